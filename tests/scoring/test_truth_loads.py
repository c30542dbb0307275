import datetime as dt
import io

import pytest
from django.core.files.storage import default_storage
from django.core.management import CommandError, call_command

from challenges.edits.loading import create_challenge
from challenges.models import Challenge
from formats.grid import Grid
from formats.truth import TruthOptions
from formats.writers import forecast_csv
from scoring import truth
from scoring.models import TruthVersion
from scoring.truth import loading
from tests.formats.truth_tables import cells, weekly
from tests.hubs.hub import importhub
from tests.scoring.weekly import series as series_of
from tests.support import DATA, api, at, browser, file, load_truth, needs_data, publish, table, upload
from web.refusals import Refusal
from web.uploads import Upload

FLU, RSV = "wk inc flu hosp", "wk inc rsv hosp"


@pytest.fixture
def make(organizer, clock):
    clock("2026-11-01T00:00Z")
    return lambda **changes: create_challenge(weekly(**changes), None, is_open=True)


def series(texas, alabama=(), first="2026-11-07"):
    return series_of({"Texas": texas, "Alabama": alabama}, first)


def current(challenge):
    return cells(truth.current_truth(challenge).read())


def previewed(organizer, data, **fields):
    return load_truth(organizer, data, preview=True, **fields).json()["preview"]


def warned(organizer, data, **fields):
    return {
        problem["code"]: problem["message"] for problem in previewed(organizer, data, **fields)["warnings"]
    }


def test_one_targets_truth_is_replaced_and_the_others_stays(make, organizer):
    challenge = make(targets=[{"name": FLU}, {"name": RSV}])
    load_truth(organizer, series([1, 2]), target=FLU)
    assert not load_truth(organizer, series([5]), target=RSV, final=True).json()["final"]
    assert load_truth(organizer, series([3]), target=FLU, final=True).json()["final"]
    assert current(challenge) == {f"Texas 11-07 {FLU}": 3, f"Texas 11-07 {RSV}": 5}
    assert (
        RSV
        in warned(organizer, f"location,date,target,count\nTexas,2026-11-07,{FLU},3".encode())[
            "targets_vanished"
        ]
    )


def test_two_loads_that_overlap_both_stay(make, monkeypatch):
    challenge, preview_truth = make(targets=[{"name": FLU}, {"name": RSV}]), loading.preview_truth

    def overtaken(*arguments):
        preview = preview_truth(*arguments)
        monkeypatch.setattr(loading, "preview_truth", preview_truth)
        truth.load_truth(challenge, [Upload("r", series([5]))], TruthOptions(target=RSV), None)
        return preview

    monkeypatch.setattr(loading, "preview_truth", overtaken)
    truth.load_truth(challenge, [Upload("f", series([3]))], TruthOptions(target=FLU), None)
    assert len(current(challenge)) == 2


@pytest.mark.parametrize("as_of", [None, dt.date(2026, 11, 12)])
def test_a_load_that_meets_an_edit_leaves_the_storage_as_it_was(make, clock, monkeypatch, as_of):
    challenge, preview_truth = make(), loading.preview_truth

    def load(as_of):
        uploads = [Upload("f", series([3]))]
        truth.load_truth(challenge, uploads, TruthOptions(as_of=as_of), None)

    def edited_meanwhile(*arguments):
        Challenge.objects.update(definition_json=challenge.definition_json + " ")
        return preview_truth(*arguments)

    clock("2026-12-01T00:00Z")
    load(dt.date(2026, 11, 10))
    before = set(default_storage.listdir("truth")[1])
    monkeypatch.setattr(loading, "preview_truth", edited_meanwhile)
    with pytest.raises(Refusal, match="edited meanwhile"):
        load(as_of)
    assert set(default_storage.listdir("truth")[1]) == before


def test_two_imports_load_the_same_truth_once(make):
    challenge = make()
    first, second = (
        truth.load_truth(challenge, [Upload("f", series([3]))], TruthOptions(), None, source="hub")
        for _ in range(2)
    )
    assert (second, challenge.truth_versions.count()) == (first, 1)


def test_a_refusal_offers_its_option_through_every_door(make, organizer, tmp_path):
    challenge, data = make(), series([700, "<5"])
    assert load_truth(organizer, data).json()["errors"][0]["option"] == "skip_unusable"
    (tmp_path / "t.csv").write_bytes(data)
    with pytest.raises(CommandError, match="--skip-unusable"):
        call_command("loadtruth", "tiny", tmp_path / "t.csv")
    client = browser(organizer)
    page = client.post("/admin/run/tiny/truth/", {"file": file(data)}, follow=True)
    assert [offer for _, offer in page.context["errors"][0]["buttons"]] == ['{"skip_unusable": true}']
    page = client.post(page.request["PATH_INFO"], {"skip_unusable": "on"}, follow=True)
    client.post(page.redirect_chain[-1][0], {"skip_unusable": "on", "apply": ""})
    assert current(challenge) == {"Texas 11-07": 700}


def test_the_preview_has_totals_and_the_largest_values_without_counting_the_nation_twice(make, organizer):
    make(locations={"shipped": "us-all-states"})
    load_truth(organizer, series([650]))
    (target,) = previewed(organizer, series([700, 800], [40]) + b"\nUS,2026-11-07,9000")["targets"]
    assert [(row["total"], row["current"]) for row in target["periods"]] == [(740, 650), (800, None)]
    assert [(row["location"], row["value"]) for row in target["largest"][:2]] == [
        ("US", 9000),
        ("Texas", 800),
    ]


@pytest.mark.parametrize(
    ("data", "codes"),
    [
        (series([105, 310, 720, 400, 150], [10, 30, 70, 40, 20]), set()),
        (series([1, 3, 7, 4], [0, 1, 1, 0]), {"total_far_off"}),
        (series([100, 300, 700, 400, 90_000], [10, 30, 70, 40]), {"total_far_off"}),
        (series([100, 300, 700, 400]), {"locations_vanished"}),
        (series([100, 300], [10, 30]), {"periods_vanished"}),
        (series([100, 300, 700, 400], [10, 30]), {"locations_vanished"}),
        (series([10, 30, 70, 40], [100, 300, 700, 400]), {"values_far_off", "seems_swapped"}),
        (
            series([100, 300, 700, 400], [10, 30, 70, 40], "2026-11-14"),
            {"seems_shifted", "total_far_off", "periods_vanished"},
        ),
        (series([100, 300, 700, 400], [30, 70, 40, 20]), {"seems_shifted"}),
        (series([100, 300, 700, 400], [10, 30, 70, 6_000_000]), {"beyond_bounds", "total_far_off"}),
    ],
    ids=[
        "revised",
        "rates",
        "leap",
        "location",
        "periods",
        "cells",
        "swapped",
        "all shifted",
        "one shifted",
        "population",
    ],
)
def test_the_preview_points_out_what_looks_wrong(make, organizer, clock, data, codes):
    make()
    clock("2027-02-01T00:00Z")
    load_truth(organizer, series([100, 300, 700, 400], [10, 30, 70, 40]))
    assert warned(organizer, data).keys() == codes


def known(organizer, query):
    return [float(row["observed"]) for row in table(api(organizer).get(at(f"exports/truth.csv?{query}")))]


def test_undated_truth_is_known_from_its_loading(make, organizer, clock):
    make()
    for moment, count in (("2026-11-11T23:00Z", 640), ("2026-11-12T01:00Z", 700)):
        clock(moment)
        load_truth(organizer, series([count]))
    assert [known(organizer, f"known_at=2026-11-{day}") for day in ("04", "11")] == [[], [640]]
    assert known(organizer, "as_of=2026-11-12") == [700]


def test_snapshots_stay_through_later_loads_and_go_with_a_rollback(make, organizer, clock, tmp_path):
    make()
    clock("2026-12-01T00:00Z")
    load_truth(organizer, series([1]))
    (tmp_path / "in").mkdir()
    for day, count in (("10", 640), ("17", 700)):
        (tmp_path / f"in/flu_2026-11-{day}.csv").write_bytes(series([count]))
    call_command("loadtruth", "tiny", tmp_path / "in", stdout=io.StringIO())
    load_truth(organizer, series([690]), as_of="2026-11-15")
    load_truth(organizer, series([710, 800]))
    days = ("11-09", "11-14", "11-15", "11-20", "12-01")
    assert [known(organizer, f"as_of=2026-{day}") for day in days] == [[], [640], [690], [700], [710, 800]]
    api(organizer).post(at("truth/1/rollback/"), {"reason": "Wrong"})
    assert known(organizer, "known_at=2026-11-11") == []


def test_what_was_known_is_private_like_all_truth(make, organizer):
    make()
    load_truth(organizer, series([1]))
    assert api().get(at("exports/truth.csv?as_of=2026-11-20")).status_code == 403


@pytest.fixture
def verdict(make, owner, join):
    challenge = make()
    join(challenge, owner)
    grid = Grid(challenge.definition, "2026-11-11")

    def on(alabama):
        values = grid.template() + 1
        values[0, -1] = alabama
        found = upload(owner, forecast_csv(grid, values).encode(), grid.round_id).json()
        assert found["status"] == "accepted"
        return next((w["message"] for w in found["warnings"] if w["code"] == "implausible_value"), "")

    return on


def test_a_forecast_above_the_population_draws_a_warning(verdict):
    assert (verdict(5_000_000), "more than the population" in verdict(6_000_000)) == ("", True)


def test_a_forecast_a_hundred_times_anything_observed_there_draws_a_warning(verdict, organizer):
    load_truth(organizer, series([700], [40]))
    publish(organizer, "truth")
    assert verdict(4000) == ""
    assert "Alabama, 2026-11-14 reaches 4,001, over 100 times anything observed there (40)" in verdict(4001)


def test_the_warning_does_not_give_unpublished_truth_away(verdict, organizer):
    load_truth(organizer, series([700, 90_000], [40]))
    assert verdict(100_000) == ""
    assert verdict(100_001).endswith("anything observed.")


@needs_data
@pytest.mark.parametrize(
    ("hub", "name", "flags", "cell", "value"),
    [
        ("flusight", "target-hospital-admissions.csv", ["--target", FLU], f"US 05-23 {FLU}", 1088),
        (
            "flusight",
            "target-ed-visits-prop.csv",
            ["--target", "wk inc flu prop ed visits"],
            "Nevada 05-23 wk inc flu prop ed visits",
            0.0061,
        ),
        ("ontario", "season_2025_2026", [], f"Ontario 04-25 {RSV}", 72),
        ("metrocast-2025", "latest-data.csv", [], "Bronx, NY 01-25 ILI ED visits", 1809),
        ("example", "time-series.csv", [], f"Massachusetts 11-19 {FLU}", 79),
    ],
)
def test_real_truth_files_load_as_they_are(workers, hub, name, flags, cell, value):
    importhub(DATA / "hubs" / hub, "--slug=tiny", "--config-only")
    call_command(
        "loadtruth", "tiny", DATA / "hubs" / hub / "target-data" / name, *flags, stdout=io.StringIO()
    )
    rows = TruthVersion.objects.get().read()
    year = {"metrocast-2025": 2025, "example": 2022}.get(hub, 2026)
    assert (
        cells(rows.where(rows.matching("day", [day for day in rows.days if day.year == year])))[cell] == value
    )
