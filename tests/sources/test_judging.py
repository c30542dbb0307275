"""Which answers are applied, which change nothing, and which are held."""

import datetime as dt
import json

import pytest
from django.utils import timezone

from scoring.sources import running
from scoring.sources.models import SourceRun
from scoring.tasks import run_source
from scoring.truth.versions import Knowledge
from tests.sources.feeds import FIRST_WEEK, Feed, rows, table
from tests.sources.stand_in import Socrata
from tests.support import api, at, body, browser, load_truth, mail_to, publish

SOCRATA = "/resource/abcd-1234.json"


def held_for(run, words):
    assert run["status"] == "held"
    assert run["truth_version"] is None
    return any(words in warning for warning in run["warnings"])


def roll_back(organizer, number):
    assert api(organizer).post(at(f"truth/{number}/rollback/"), {"reason": "Wrong"}).status_code == 201


def test_a_clean_answer_is_applied_and_then_changes_nothing(feed):
    run = feed.run(table())
    assert (run["status"], run["truth_version"], run["preview"]["rows"]) == ("applied", 1, 8)
    assert feed.value() == 400
    assert feed.challenge.truth_versions.get().preview["from_source"]["name"] == "Counts"
    again = feed.run()
    assert (again["status"], again["truth_version"]) == ("unchanged", 1)
    assert feed.run(table(3))["truth_version"] == 2
    assert feed.mail() == []


def test_every_distinct_answer_is_kept_even_after_the_source_is_deleted(feed):
    answers = [table(), table(), b"<html>Closed</html>"]
    runs = [feed.run(answer) for answer in answers]
    assert feed.source().answers.count() == 2
    assert feed.client.delete(feed.route).status_code == 204
    assert [body(feed.client.get(f"{feed.route}runs/{run['id']}/file")) for run in runs] == answers
    assert feed.value() == 400


def test_an_answer_is_known_from_its_loading_whatever_its_name(make_feed):
    feed = make_feed("/counts-2026-11-18.csv")
    before = timezone.now()
    assert feed.status(table()) == "applied"
    assert len(Knowledge(feed.challenge).at(before)) == 0


def test_a_day_in_the_recipe_dates_only_one_answer(make_feed):
    feed = make_feed(recipe={"as_of": "2026-11-25"})
    assert feed.status(table()) == "applied"
    assert held_for(feed.run(table(3)), "as known on 2026-11-25")


def test_an_answer_from_before_the_season_is_applied(feed):
    assert feed.status(table(0, history=3)) == "applied"


def test_a_source_leaves_other_targets_alone(make_weekly, organizer, agency):
    challenge = make_weekly(targets=[{"name": "Admissions"}, {"name": "Visits"}])
    load_truth(organizer, table(target="Visits", factor=2), final=True)
    feed = Feed(organizer, challenge, agency)
    assert feed.status(table(target="Admissions")) == "applied"
    assert (feed.value(target="Admissions"), feed.value(target="Visits")) == (400, 800)
    assert feed.status(table(3, target="Admissions")) == "applied"


@pytest.mark.parametrize("answer", [b"<html><body>Closed</body></html>", b"", table().replace(b"date", b"x")])
def test_an_answer_with_errors_is_held_and_cannot_be_applied(feed, answer):
    run = feed.run(answer)
    assert run["status"] == "held"
    assert feed.decide(run, "apply").status_code == 422
    assert feed.versions() == 0


def test_values_that_look_wrong_are_held_and_mailed_once(feed, other):
    feed.challenge.organizers.add(other)
    feed.run(table())
    first = feed.run(table(3, factor=100))
    assert [first["status"], feed.status()] == ["held", "held"]
    assert feed.value() == 400
    (mail,) = feed.mail()
    assert first["reasons"][0] in mail.body
    assert f"/sources/{feed.id}/runs/{first['id']}/" in mail.body
    assert len(mail_to(other, "is held")) == 1
    feed.run(table(3, factor=200))
    assert len(feed.mail()) == 2


def test_an_error_page_that_differs_each_time_is_mailed_once(feed):
    for moment in (b"12:00", b"13:00"):
        assert feed.status(b"<html><body>Closed at %s</body></html>" % moment) == "held"
    assert len(feed.mail()) == 1


def test_a_doubt_that_was_accepted_holds_nothing_while_nothing_changes(make_feed):
    feed = make_feed(recipe={"strict": True})
    feed.run(table())
    assert feed.accept(table(3, factor=100))["truth_version"] == 2
    assert feed.status() == "unchanged"


def test_a_held_answer_stays_held_when_its_doubt_has_gone(feed, clock):
    clock("2026-11-19T12:00Z")
    assert feed.status(table(3)) == "held"
    clock("2026-11-25T12:00Z")
    assert feed.status() == "held"
    assert len(feed.mail()) == 1


def test_a_question_about_the_reading_is_asked_once(feed):
    run = feed.run(table(age_group="65+"))
    assert run["status"] == "held"
    assert "reading" in [warning["doubt"] for warning in run["preview"]["warnings"]]
    feed.decide(run, "apply")
    assert feed.status(table(3, age_group="65+")) == "applied"


def test_at_a_new_address_a_question_is_asked_again_only_of_another_table(feed, agency):
    feed.accept(table(1, age_group="65+"))
    feed.change(url=agency.serve("/moved.csv", table(2, age_group="65+")))
    assert feed.status() == "applied"
    feed.change(url=agency.serve("/other.csv", table(3, age_group="65+", note="")))
    assert feed.status() == "held"


def test_changed_columns_are_held_even_if_no_value_changes(feed):
    feed.run(table())
    assert held_for(feed.run(table(note="")), "New: 'note'")
    feed.accept(table(note=""))
    assert held_for(feed.run(table(3)), "Gone: 'note'")


def test_another_order_of_columns_is_no_change(feed):
    feed.run(table())
    lines = [b",".join(reversed(line.split(b","))) for line in table(3).splitlines()]
    assert feed.status(b"\n".join(lines) + b"\n") == "applied"


@pytest.mark.parametrize("sends_headers", [True, False])
def test_socrata_may_omit_an_unused_field_that_is_empty(make_feed, sends_headers):
    feed = make_feed(SOCRATA)
    feed.accept(Socrata(rows(1, footnote="late"), 3, sends_headers=sends_headers))
    assert feed.status(Socrata(rows(2, footnote=None), 3, sends_headers=sends_headers)) == "applied"
    assert feed.status(Socrata(rows(3, footnote="late"), 3, sends_headers=sends_headers)) == "applied"


def test_a_field_that_socrata_no_longer_lists_is_a_change(make_feed):
    feed = make_feed(SOCRATA)
    feed.accept(Socrata(rows(1, footnote="late")))
    assert held_for(feed.run(Socrata(rows(2))), "Gone: 'footnote'")


def test_socrata_may_not_omit_the_field_that_was_read(make_feed):
    feed = make_feed(SOCRATA)
    feed.accept(Socrata(rows(1), sends_headers=False))
    renamed = [{"location": row["location"], "date": row["date"], "value": row["count"]} for row in rows()]
    assert held_for(feed.run(Socrata(renamed, sends_headers=False)), "Gone: 'count'")


def test_an_answer_that_has_lost_only_old_rows_is_held(feed):
    feed.run(table(history=38))
    assert held_for(feed.run(table(3, history=20)), "92 rows, and the last accepted one had 160")
    assert feed.status(table(3, history=35)) == "applied"


def test_an_answer_that_stops_within_a_line_is_held_unless_the_last_did(feed):
    feed.run(table(history=1))
    assert held_for(feed.run(table(3, history=1)[:-2]), "stops within a line")
    feed.accept(table(3, history=1)[:-1])
    assert feed.status(table(3, history=1, factor=1.02)[:-1]) == "applied"


def test_an_answer_that_was_in_effect_already_is_compared_with_too(feed, organizer):
    load_truth(organizer, table(history=38))
    assert feed.status(table(history=38)) == "unchanged"
    assert held_for(feed.run(table(3)), "may be cut off")


def test_an_answer_that_was_rolled_back_is_not_compared_with(feed, organizer):
    feed.run(table())
    feed.accept(table(note=""))
    roll_back(organizer, 1)
    assert feed.status(table(3)) == "applied"


def test_a_new_address_is_compared_with_nothing_and_supersedes_a_held_answer(feed, agency):
    feed.run(table(history=38))
    held = feed.run(table(3))
    feed.change(url=agency.serve("/new.csv", table(3, note="")))
    assert feed.decide(held, "apply").json()["code"] == "not_held"
    assert feed.status() == "applied"


def test_a_new_recipe_may_read_new_columns_but_excuses_no_cut(feed):
    feed.run(table(history=38))
    feed.change(recipe={"column": ["count=count"]})
    assert feed.status(table(3)) == "held"
    held = feed.run(table(3, history=38).replace(b"count", b"n_adm"))
    feed.change(recipe={"column": ["count=n_adm"]})
    assert feed.decide(held, "apply").json()["code"] == "preview_outdated"
    assert held_for(feed.run(table(3).replace(b"count", b"n_adm")), "may be cut off")
    assert feed.status(table(3, history=38).replace(b"count", b"n_adm")) == "applied"


def test_a_newer_answer_supersedes_a_held_one(feed):
    feed.run(table())
    held = feed.run(table(3, factor=100))
    assert feed.status(table(3)) == "applied"
    assert [run["closure"] for run in feed.runs()] == ["", "superseded", ""]
    assert [feed.decide(held, what).status_code for what in ("apply", "dismiss")] == [409, 409]


def test_a_held_answer_is_not_applied_over_newer_truth_or_twice(feed, organizer):
    feed.run(table())
    held = feed.run(table(3, factor=100))
    load_truth(organizer, table(3))
    refusal = feed.decide(held, "apply").json()
    assert (refusal["code"], feed.value()) == ("preview_outdated", 400)
    assert "Truth version 2" in refusal["detail"]
    again = feed.run()
    assert [feed.decide(again, "apply").status_code for _ in range(2)] == [200, 409]
    assert feed.versions() == 3


def test_a_dismissed_answer_stays_out_until_an_organizer_thinks_again(feed):
    feed.run(table())
    feed.decide(feed.run(table(3, note="")), "dismiss")
    feed.run()
    run = feed.run()
    assert (run["status"], run["closure"], run["truth_version"]) == ("unchanged", "dismissed", None)
    assert (feed.versions(), len(feed.mail())) == (1, 1)
    assert feed.decide(run, "apply").json()["status"] == "applied"
    assert feed.run()["closure"] == ""


def test_dismissed_values_are_applied_once_their_columns_are_mended(feed):
    feed.run(table())
    dismissed = feed.run(table(3, note=""))
    feed.decide(dismissed, "dismiss")
    assert feed.status(table(3)) == "applied"
    assert feed.decide(dismissed, "apply").json()["code"] == "not_held"


@pytest.mark.parametrize("has_other_bytes", [False, True])
def test_values_that_were_rolled_back_are_not_applied_again(feed, organizer, has_other_bytes):
    feed.run(table())
    feed.run(table(3))
    roll_back(organizer, 1)
    header, *lines = table(3).splitlines(keepends=True)
    assert held_for(feed.run(b"".join([header, *lines[:: -1 if has_other_bytes else 1]])), "rolled back")
    assert feed.status(table(3, factor=1.02)) == "applied"


def test_a_correction_by_hand_is_not_undone(feed, organizer):
    feed.run(table())
    load_truth(organizer, table().replace(b",400", b",410"))
    assert held_for(feed.run(), "loaded in another way")
    assert feed.value() == 410


def test_the_source_itself_may_go_back_to_earlier_values(feed):
    assert [feed.status(table(factor=factor)) for factor in (1, 1.02, 1)] == ["applied"] * 3


def test_final_truth_is_neither_replaced_nor_made_provisional(feed, organizer):
    load_truth(organizer, table(), final=True)
    assert feed.status(table()) == "unchanged"
    assert held_for(feed.run(table(factor=1.02)), "marked as final")
    assert feed.challenge.truth_versions.get().is_final


def test_a_crash_after_loading_leaves_no_version_and_the_retry_loads_once(feed, monkeypatch, clock):
    with monkeypatch.context() as patch:
        patch.setattr(running, "_finish", lambda *arguments: 1 / 0)
        run = feed.run(table())
    assert (run["status"], feed.versions()) == ("failed", 0)
    clock("2026-12-02T12:05Z")
    run_source(id=run["id"])
    assert ([each["status"] for each in feed.runs()], feed.versions()) == (["applied"], 1)


def test_a_worker_that_has_lost_its_lease_loads_nothing(feed, monkeypatch):
    keep = running._keep

    def keep_and_be_replaced(run, fetched):
        keep(run, fetched)
        SourceRun.objects.update(lease="another")

    monkeypatch.setattr(running, "_keep", keep_and_be_replaced)
    assert (feed.status(table()), feed.versions()) == ("pending", 0)


@pytest.mark.parametrize("is_deleted", [False, True])
def test_a_run_does_not_load_by_settings_that_were_changed_meanwhile(feed, monkeypatch, is_deleted):
    keep = running._keep

    def keep_and_change(run, fetched):
        keep(run, fetched)
        feed.client.delete(feed.route) if is_deleted else feed.change(recipe={"scale": 2})

    monkeypatch.setattr(running, "_keep", keep_and_change)
    assert feed.status(table()) == ("failed" if is_deleted else "applied")
    assert feed.versions() == (0 if is_deleted else 1)
    assert is_deleted or feed.value(day=FIRST_WEEK + dt.timedelta(weeks=1)) == 802


@pytest.mark.parametrize(("path", "status"), [("/counts.json", "held"), ("/resource/counts.json", "applied")])
def test_exactly_a_thousand_rows_are_held_unless_the_pages_were_followed(make_feed, path, status):
    thousand = [row | {"count": "5"} for row in rows(history=248)]
    feed = make_feed(path)
    assert feed.status(Socrata(thousand, sends_headers=False)) == status


def test_the_truth_tab_names_the_source_and_its_run_warns_of_open_rounds(feed, organizer, clock):
    clock("2026-11-10T12:00Z")
    publish(organizer, "truth")
    assert "still open" in feed.accept(table(weeks=2))["warnings"][-1]
    assert "from the source Counts" in browser(organizer).get("/admin/run/tiny/truth/").text


def test_json_that_says_that_more_follows_is_held(feed):
    run = feed.run(json.dumps({"rows": rows(), "links": {"next": "/2"}}).encode())
    assert (run["status"], run["preview"]["errors"][0]["code"]) == ("held", "cut_off")


def without_newest_row_of(place, answer):
    return answer.replace(next(line for line in answer.splitlines(True) if line.startswith(place)), b"")


@pytest.mark.parametrize("recipe", [{}, {"missing_is_zero": True}])
def test_an_answer_that_is_cut_off_within_the_newest_week_is_held(make_feed, recipe):
    feed = make_feed(recipe=recipe)
    feed.run(table(2, history=8))
    assert held_for(feed.run(without_newest_row_of(b"Utah", table(3, history=8))), "values before: Utah")


def test_a_place_that_always_reports_late_is_held_only_once(feed):
    feed.accept(without_newest_row_of(b"Utah", table(2, history=8)))
    assert feed.status(without_newest_row_of(b"Utah", table(3, history=8))) == "applied"


def test_a_small_count_may_drop_to_zero(make_feed):
    feed = make_feed(recipe={"missing_is_zero": True})
    feed.run(table(2, history=8, factor=0.2))
    assert feed.status(without_newest_row_of(b"Utah", table(3, history=8, factor=0.2))) == "applied"


def test_places_may_come_and_go_where_they_always_have(feed):
    def patchy(weeks):
        absent = {("Utah", "2026-11-07"), ("Utah", "2026-11-21"), ("Ohio", "2026-11-21")}
        return json.dumps([row for row in rows(weeks, 8) if (row["location"], row["date"]) not in absent])

    feed.accept(patchy(2).encode())
    assert feed.status(patchy(3).encode()) == "applied"
