"""The demo's source, and the ready ones on a stand-in with CDC's layouts and synthetic values."""

import datetime as dt

import numpy as np
import pytest

from challenges.models import Challenge
from portal.demo.agency import add_demo_source
from portal.demo.weekly import SEED, add_weekly
from scoring.sources.starting import start_run
from scoring.truth.versions import current_truth
from tests.sources.feeds import Feed
from tests.sources.stand_in import Socrata
from tests.support import api, at

WEEKS = [f"{day}T00:00:00.000" for day in ("2026-10-31", "2026-11-07", "2026-11-14")]
ADMISSIONS = [
    {"weekendingdate": week, "jurisdiction": place}
    | {"totalconfc19newadm": "11.0", "totalconfflunewadm": "22.0", "totalconfrsvnewadm": "33.0"}
    | {f"numinptbeds{number}": "5" for number in range(180)}
    for week in WEEKS
    for place in ("AL", "OH", "TX", "UT", "GU", "USA", "Region 1", "Region 10")
]
VISITS = [
    {"week_end": week, "geography": place, "county": county, "hsa": county, "fips": "48000"}
    | {"percent_visits_covid": "0.62", "percent_visits_influenza": "1.5", "percent_visits_rsv": "0.07"}
    for week in WEEKS
    for place in ("Alabama", "Ohio", "Texas", "Utah", "Iowa", "United States")
    for county in ("All", "Washington")
]


@pytest.mark.parametrize(
    ("id", "value"),
    [
        ("cdc-covid-admissions", 11),
        ("cdc-flu-admissions", 22),
        ("cdc-rsv-admissions", 33),
        ("cdc-covid-ed-visits", 0.0062),
        ("cdc-flu-ed-visits", 0.015),
        ("cdc-rsv-ed-visits", 0.0007),
    ],
)
def test_a_ready_source_reads_its_layout(make_weekly, organizer, agency, id, value):
    challenge = make_weekly(**({"unit": "proportion", "counts": False} if "visits" in id else {}))
    (ready,) = [
        each for each in api(organizer).get(at("ready-sources/")).json()["results"] if each["id"] == id
    ]
    agency.serve("/resource/mpgq-jmmr.json", Socrata(ADMISSIONS, 10))
    agency.serve("/resource/rdmq-nq56.json", Socrata(VISITS, 10))
    path = ready["url"].removeprefix("https://data.cdc.gov")
    feed = Feed(organizer, challenge, agency, path, recipe=ready["recipe"], schedule=ready["schedule"])
    run = feed.run()
    assert (run["status"], run["reasons"]) == ("applied", [])
    assert (run["preview"]["matched_cells"], feed.value()) == (8, pytest.approx(value))


@pytest.mark.slow
@pytest.mark.parametrize("today", ["2030-04-01", "2030-04-03", "2030-04-06"])
def test_the_demos_source_applies_something_with_no_network(workers, clock, today):
    clock(f"{today}T15:00Z")
    add_weekly(np.random.default_rng(SEED), dt.date.fromisoformat(today))
    challenge = Challenge.objects.get()
    add_demo_source(challenge)
    before = current_truth(challenge).read()
    source = challenge.sources.get()

    def run():
        return source.runs.get(pk=start_run(source, None).pk)

    first = run()
    assert (first.status, first.last_error) == ("applied", ""), first.reasons
    assert first.preview["changes"]["changed"] > 12
    assert len(current_truth(challenge).read()) == len(before)
    assert run().status == "unchanged"
    clock("2030-04-17T19:00Z")
    later = run()
    assert (later.status, later.reasons) == ("applied", [])
