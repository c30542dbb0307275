"""A rehearsal from its start to its end, with real scratch portals."""

import html
import io
import re
import zipfile

import pytest

from challenges.edits.loading import update_challenge
from challenges.participants.datasets import add_dataset
from core import files
from exchange.rehearsal.models import Rehearsal
from exchange.rehearsal.scratch import processes
from formats.truth import TruthOptions
from scoring.ensembles.settings import Changes, add_ensemble
from scoring.truth import load_truth
from tests.support import FIRST, PLACES, SECOND, api, as_csv, browser, file, forecast, tiny
from web.uploads import Upload

STEPS = "/admin/run/tiny/rehearsal/"
BANNER = "the teams, forecasts and scores here are synthetic"


@pytest.fixture
def draft(draft):
    """It has history, a look, a dataset and two held ensembles, and its registration has long closed."""
    changes = {"scoring": {"hold_ensemble": True}, "participation": {"registration_closes": "2029-01-01"}}
    update_challenge(draft, tiny("quantiles", **changes), None)
    draft.images.create(
        name="logo.png", is_logo=True, content_type="image/png", file=files.store("looks", b"logo")
    )
    rows = [[place, f"2029-{month:02}", 5000] for place in PLACES for month in range(1, 13)]
    history = Upload("history.csv", as_csv([["location", "month", "count"], *rows]))
    load_truth(draft, [history], TruthOptions(history_only=True), None)
    add_dataset(draft, Upload("real.csv", b"real"), "Counts", "open", "", None)
    add_ensemble(draft, Changes(name="Plain mean", method="mean"), None)
    return draft


def inside(role, path):
    return f"{STEPS}as/{role}/{path}"


def links_of(page):
    found = re.findall(rf'<a href="({STEPS}as/[^"]+)">([^<]+)</a>', page.text)
    return {label: html.unescape(url) for url, label in found}


def test_a_whole_round_is_played_and_leaves_nothing(
    draft, organizer, owner, mail_server, everything, tmp_path
):
    client = browser(organizer)
    team = browser(owner)
    organizers_api = api(organizer)
    listed = organizers_api.get("/api/v1/challenges/").json()
    before = everything()

    def play(**fields):
        page = client.post(STEPS, fields, follow=True)
        assert "could not be played" not in page.text
        assert "warning" not in page.text
        return page

    def see(url):
        page = client.get(url)
        assert page.status_code == 200, url
        assert BANNER in page.text
        assert "<title>Synthetic: " in page.text
        assert "no-store" in page["Cache-Control"]
        return page.text

    # A later round is played, although a rank needs the first.
    play(round=SECOND)
    links = links_of(play(round=FIRST))
    assert Rehearsal.objects.get().round == SECOND
    assert "Synthetic Heron" in see(links["The list of teams"])

    assert client.get(inside("public", f"look/images/{draft.images.get().pk}")).content == b"logo"

    play(step=1)
    links = links_of(play(step=1))
    assert len(Rehearsal.objects.get().scenes) == 2
    assert "The value falls as the level rises" in see(links["The verdict on the faulty file"])
    assert "Accepted" in see(links["The verdict on a good file"])
    upload_url = inside("guest", f"challenges/tiny/submit/{SECOND}/")
    assert upload_url in see(links["Upload a file of your own"])
    verdict = client.post(upload_url, {"file": file(forecast(draft, SECOND))})
    assert "Accepted" in see(verdict["Location"])

    # Nothing else can be changed there, and nobody else gets in.
    refused = client.post(inside("organizer", "admin/run/tiny/announce/"), {"subject": "Hi"}, follow=True)
    assert "does nothing in a rehearsal" in refused.text
    assert team.get(verdict["Location"]).status_code == 404
    assert team.get(STEPS).status_code == 404
    assert browser().get(inside("public", "challenges/tiny/")).url.startswith("/accounts/login/")
    assert organizers_api.get("/api/v1/challenges/").json() == listed

    # A killed process loses nothing, and another machine could go on just as well.
    idle = processes.spare.take()
    idle.close()
    processes.spare.keep(idle)
    assert "built 'Ensemble', 'Plain mean', 'Baseline: history'" in html.unescape(play(step=2).text)
    late = client.post(upload_url, {"file": file(b"")}, headers={"X-Requested-With": "XMLHttpRequest"})
    assert late.json()["code"] == "deadline_passed"
    play(step=3)
    assert "Synthetic-Heron" not in see(inside("public", "challenges/tiny/results/"))
    links = links_of(play(step=4))
    for url in links.values():
        see(url)
    assert "The scores of your own file" in links
    board = client.get(inside("public", "api/v1/challenges/tiny/leaderboard/"))
    assert "synthetic-leaderboard.json" in board["Content-Disposition"]
    ranked = [row["model"] for row in board.json()["rows"] if row["rank"]]
    assert ranked[0] == "Synthetic-Heron"
    assert ranked[-1] == "Synthetic-Guest"
    assert len(ranked) == 4

    truth = client.get(inside("public", "challenges/tiny/results/exports/truth.csv"))
    assert "synthetic-" in truth["Content-Disposition"]
    values = [float(line.rpartition(",")[2]) for line in truth.text.splitlines()[1:]]
    assert 3000 < min(values) < max(values) < 8000
    audit_file = client.get(inside("public", "challenges/tiny/results/leaderboard.zip"))
    assert "SYNTHETIC.txt" in zipfile.ZipFile(io.BytesIO(audit_file.content)).namelist()
    chart = client.get(inside("public", "challenges/tiny/results/chart.svg"))
    assert ">Synthetic</text></svg>" in chart.text

    dataset = client.get(inside("public", f"api/v1/datasets/{draft.datasets.get().pk}/file"))
    assert b"synthetic file stands in" in dataset.getvalue()

    # Even now, the site has only one row and one file more.
    during = everything()
    changed = {name for name in during if during[name] != before.get(name)}
    assert changed == {"exchange_rehearsal", tmp_path / "files" / Rehearsal.objects.get().file}

    assert "all of it is deleted" in client.post(STEPS, {"end": Rehearsal.objects.get().pk}, follow=True).text
    assert everything() == before
    assert processes.spare.take() is None
    assert "which has ended" in client.get(verdict["Location"], follow=True).text
