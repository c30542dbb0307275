"""Setting up a source, and deciding on its answers, in the admin."""

import html
import re
from urllib.parse import parse_qs, urlsplit

import pytest

from scoring.sources.models import Source
from scoring.tasks import start_sources, tidy
from tests.sources.feeds import table
from tests.sources.stand_in import Reply
from tests.support import body, browser, load_truth

SOURCES = "/admin/run/tiny/sources/"


@pytest.fixture
def admin(organizer, challenge):
    return browser(organizer)


def text(response):
    return html.unescape(body(response).decode())


def send_form(admin, path, **changes):
    form = admin.get(path).context["form"]
    fields = {field.name: field.value() for field in form if field.value() not in (None, False)}
    return admin.post(path, fields | changes, follow=True)


def press_main_button(admin, address):
    return admin.post(address, parse_qs(urlsplit(address).query) | {"apply": ""}, follow=True)


def review_address(admin, feed, run):
    return re.search(r'href="([^"]*/review/[^"]*)"', text(admin.get(f"{feed.page}runs/{run['id']}/")))[1]


def test_a_source_is_tried_before_it_is_saved(admin, agency, challenge, clock):
    url = agency.serve("/a.csv", table(age_group="65+"))
    tried = send_form(admin, SOURCES + "add/", name="Counts", url=url, day="3", time="14:30", key="hush")
    assert "Save the source" in text(tried)
    assert "no source yet" in text(admin.get(SOURCES))

    saved = press_main_button(admin, tried.redirect_chain[-1][0] + "scale=2")
    source = Source.objects.get()
    assert "Every Wednesday at 14:30, America/New_York time" in text(saved)
    assert (source.schedule, source.recipe, challenge.truth_versions.count()) == (
        "30 14 * * 3",
        {"scale": 2},
        0,
    )

    # The question about the age group was seen in the trial.
    ran = admin.post(f"{SOURCES}{source.pk}/run/", follow=True)
    assert "loaded as truth version 1" in text(ran)
    assert {request.headers["Authorization"] for request in agency.requests} == {"Bearer hush"}


def test_a_trial_that_fails_says_why_and_is_forgotten(admin, agency, organizer, clock, tmp_path):
    failed = send_form(admin, SOURCES + "add/", name="Counts", url=agency.serve("/a", Reply(status=503)))
    assert "answered 503" in text(failed)
    back = re.search(r'href="([^"]*/edit/)"', text(failed))[1]
    assert "Save the source" in text(send_form(admin, back, url=agency.serve("/b", table())))
    assert "503" not in text(admin.get("/admin/"))
    clock("2026-12-20T00:00Z")
    start_sources()
    assert len(agency.requests) == 2
    tidy()
    assert (Source.objects.count(), list((tmp_path / "files").rglob("*.zst"))) == (0, [])


def test_a_page_that_waits_reloads_by_itself(admin, feed, workers, monkeypatch):
    monkeypatch.setattr("scoring.sources.answer_pages.BRIEF_WAIT", 0)
    workers.hold()
    assert admin.post(feed.page + "run/", follow=True)["Refresh"]
    assert send_form(admin, feed.page + "edit/")["Refresh"]


def test_trying_an_edit_changes_nothing_until_it_is_saved(admin, make_feed, agency):
    feed = make_feed(key="hush", recipe={"scale": 2, "final": False})
    url = agency.serve("/new.csv", table())
    address = send_form(admin, feed.page + "edit/", url=url).redirect_chain[-1][0]
    assert feed.source().url == feed.created["url"]
    press_main_button(admin, address)
    source = Source.objects.get()
    assert (source.pk, source.url, source.recipe, source.has_key) == (feed.id, url, {"scale": 2}, True)


def test_a_trial_is_not_saved_over_a_change_made_meanwhile(admin, feed):
    feed.run(table())
    address = send_form(admin, feed.page + "edit/").redirect_chain[-1][0]
    feed.change(name="Renamed")
    assert press_main_button(admin, address).status_code == 409
    assert feed.source().name == "Renamed"


@pytest.mark.parametrize(
    ("fields", "schedule"),
    [
        ({"day": "*", "time": "06:05"}, "5 6 * * *"),
        ({"day": "cron", "cron_line": "0 13,17 * * 3"}, "0 13,17 * * 3"),
        ({"day": "3", "cron_line": "0 13,17 * * 3"}, "0 12 * * *"),
        ({"day": "cron", "cron_line": "often"}, "0 12 * * *"),
        ({"day": "3", "time": ""}, "0 12 * * *"),
    ],
)
def test_a_schedule_is_a_day_and_a_time_or_a_cron_line(admin, feed, fields, schedule):
    send_form(admin, feed.page + "edit/", save="", **fields)
    assert feed.source().schedule == schedule


def test_a_form_that_is_refused_does_not_send_secrets_back(admin):
    page = send_form(admin, SOURCES + "add/", name="", url="https://me:hush@a.test/?token=hush", key="hush")
    assert "Type the key again" in text(page)
    assert "hush" not in text(page)


def test_a_ready_source_fills_in_the_form(admin):
    send_form(admin, SOURCES + "add/?ready=cdc-flu-ed-visits", save="")
    source = Source.objects.get()
    assert ("rdmq-nq56" in source.url, source.recipe["scale"], source.runs.count()) == (True, 0.01, 0)


def test_mending_the_recipe_of_a_held_answer_saves_it_but_not_final(admin, make_feed):
    feed = make_feed(recipe={"column": ["count=count"]})
    feed.run(table())
    run = feed.run(table(3).replace(b"count", b"n_adm"))
    assert "An answer is held" in text(admin.get("/admin/"))
    address = review_address(admin, feed, run)
    assert "cannot be loaded" in text(admin.get(address))
    press_main_button(admin, address.replace("%3Dcount", "%3Dn_adm") + "&final=on")
    assert (feed.source().recipe, feed.runs()[0]["status"]) == ({"column": ["count=n_adm"]}, "applied")
    assert feed.challenge.truth_versions.first().is_final
    assert "An answer is held" not in text(admin.get("/admin/"))
    assert feed.status() == "unchanged"


def test_the_review_says_that_an_answer_is_older_than_the_truth(admin, feed, organizer):
    feed.run(table())
    run = feed.run(table(3, note=""))
    load_truth(organizer, table(3, factor=1.02))
    assert "It is older than truth version 2" in text(admin.get(review_address(admin, feed, run)))


def test_an_answer_that_was_superseded_meanwhile_is_not_applied(admin, feed):
    feed.run(table())
    address = review_address(admin, feed, feed.run(table(3, note="")))
    feed.run(table(3, remark=""))
    assert "Review the answer that is held now" in text(press_main_button(admin, address))
    assert feed.versions() == 1


def test_dismissing_pausing_and_deleting(admin, feed):
    run = feed.run(b"<html>")
    assert "Dismissed" in text(admin.post(f"{feed.page}runs/{run['id']}/dismiss/", follow=True))
    assert "Resume" in text(admin.post(feed.page + "pause/", follow=True))
    assert "Next run" in text(admin.post(feed.page + "resume/", follow=True))
    assert not feed.source().is_paused
    assert "Deleted sources" in text(admin.post(feed.page + "delete/", follow=True))
    assert "Download" in text(admin.get(feed.page))
