from unittest.mock import Mock

import pytest
from django.core.files.storage import default_storage
from django.db import connection

from challenges.edits.publishing import set_switches
from challenges.models import Challenge, Image
from exchange.importing.uploaded import unpacked
from exchange.models import Import
from formats.grid import Grid
from formats.proposals.wording import what_a_round_asks
from submissions.models import Submission
from tests.formats.saving import zipped
from tests.formats.test_proposals import hub_file
from tests.support import (
    FIRST,
    SECOND,
    OpenForm,
    api,
    as_csv,
    browser,
    file,
    forecast,
    load_truth,
    mail_to,
    rows_of,
    save_form,
    tiny,
    truth,
    upload,
)
from web.colours import contrast, tint
from web.refusals import invalid

PNG = b"\x89PNG\r\n\x1a\n" + bytes(20)


class Proposed:
    def __init__(self, organizer, data, name="template.csv"):
        self.client = browser(organizer)
        self.page = self.client.post("/admin/new/", {"file": file(data, name)}, follow=True)
        self.path = self.page.redirect_chain[-1][0]
        self.fields = {
            own.name: own.value() for own in self.page.context["form"] if own.value() not in (None, False)
        }
        self.fields |= {"starting": self.page.context["form"].initial.get("starting", ""), "slug": "tiny"}

    def send(self, **changes):
        return self.client.post(self.path, self.fields | changes, follow=True)


def asked():
    definition = Challenge.objects.get().definition
    return {key: what_a_round_asks(definition, key) for key in definition.round_ids}


@pytest.fixture
def monthly(organizer, clock):
    return Proposed(organizer, forecast(tiny("quantiles")))


def test_one_rounds_file_cannot_tell_what_later_rounds_forecast_so_the_page_asks(monthly):
    assert "The files cannot tell" in monthly.send(repeat=6).text
    assert not Challenge.objects.exists()


@pytest.mark.parametrize(
    ("how", "last"),
    [
        ("remaining", "October 2030 to December 2030"),
        ("same", "May 2030 to December 2030"),
        ("moving", "October 2030 to May 2031"),
    ],
)
def test_later_rounds_forecast_what_the_organizer_said(monthly, how, last):
    monthly.send(repeat=6, how=how)
    assert (asked()[FIRST], asked()["2030-09-30"], len(asked())) == ("May 2030 to December 2030", last, 6)


def test_the_table_shows_the_rounds_and_saves_nothing(monthly):
    assert "September 2030 to December 2030" in monthly.send(repeat=5, how="remaining", preview="").text
    assert not Challenge.objects.exists()


def test_an_error_names_the_field_to_change(monthly):
    page = monthly.send(repeat=12, how="remaining")
    assert "Last period: no month is left for the round of 2030-12-31" in page.text
    assert "To: give either this or a number" in monthly.send(repeat=2, until="2030-06-30", how="same").text


def test_a_year_stays_the_same_year_when_rounds_are_added_later(organizer, clock):
    Proposed(organizer, forecast(tiny()), f"{FIRST}_team.csv").send(how="same")
    save_form(organizer, "setup/rounds", repeat=10)
    assert set(asked().values()) == {"2030"}


def test_weekly_rounds_are_set_in_words_and_keep_the_files_reference_date(organizer, clock):
    data = hub_file("2030-04-06", {0: "2030-04-06", 1: "2030-04-13"})
    words = {
        "every": "wednesday",
        "time": "23:00",
        "timezone": "Eastern",
        "since": "2030-04-01",
        "until": "2030-04-20",
    }
    page = Proposed(organizer, data).send(**words, how="moving", starting=0, count=4)
    definition = Challenge.objects.get().definition
    assert definition.round_ids == ["2030-04-06", "2030-04-13", "2030-04-20"]
    assert definition.deadline_of("2030-04-13").isoformat() == "2030-04-10T23:00:00-04:00"
    assert asked()["2030-04-20"] == "week ending 2030-04-20 to week ending 2030-05-11"
    assert Grid(definition, "2030-04-20").horizons == [0, 1, 2, 3]
    assert "template.csv would be rejected" in page.text  # It lacks the two further weeks.


def test_a_file_without_dates_can_become_a_monthly_challenge(organizer, clock):
    proposed = Proposed(organizer, forecast(tiny("binary"), SECOND))
    proposed.send(since=FIRST, repeat=2, length="month", how="moving", starting=1, count=1)
    assert asked() == {FIRST: "May 2030", SECOND: "June 2030"}


def test_the_checklist_tries_samples_without_storing_results_and_opens_the_draft(monthly):
    assert "template.csv would be accepted" in monthly.send(how="same").text
    path = "/admin/run/tiny/checklist/"
    assert "would be refused" in monthly.client.post(path, {"truth": file(b"a,b\n1,2\n")}, follow=True).text
    assert (
        "48 values for 6 of 6"
        in monthly.client.post(path, {"truth": file(truth(tiny("quantiles")))}, follow=True).text
    )
    monthly.client.post(path, {"open": ""})
    assert (Challenge.objects.get().is_open, Challenge.objects.get().truth_versions.count()) == (True, 0)


def test_a_proposal_makes_one_draft_for_its_own_organizer(monthly, owner):
    assert browser(owner).get(monthly.path).status_code == 403
    monthly.send(how="same")
    assert (monthly.send(how="same", slug="again").status_code, Challenge.objects.count()) == (404, 1)


@pytest.fixture
def archive(organizer, clock):
    files = {
        f"season/Forecasts/{key}_{team}.csv": forecast(tiny(), key)
        for key in (FIRST, SECOND)
        for team in "AB"
    }
    return Proposed(
        organizer, zipped(files | {"season/Forecasts/2030-05-31_C.csv": b"nothing"}), "season.zip"
    )


def test_an_archive_is_imported_in_the_background_with_a_report(archive, workers):
    workers.hold()
    assert "Starting." in archive.send(how="same").text
    workers.release()
    page = archive.client.get("/admin/run/tiny/imports/").text
    assert ("imported: 4; not imported: 1" in page, Submission.objects.count()) == (True, 4)
    archive.client.post("/admin/run/tiny/imports/", {"file": file(forecast(tiny()), f"{FIRST}_A.csv")})
    assert Import.objects.first().report == ["Files here already: 1; not imported: 0."]


def test_the_dropped_files_are_unpacked_outside_any_transaction(archive, monkeypatch):
    depths = []

    def noting(uploads):
        depths.append(len(connection.atomic_blocks))
        return unpacked(uploads)

    monkeypatch.setattr("exchange.setup.drafts.unpacked", noting)
    archive.send(how="same")
    assert depths == [len(connection.atomic_blocks)]


def test_a_second_import_is_refused_meanwhile_and_leaves_no_file(archive, workers):
    workers.hold()
    archive.send(how="same")
    before = default_storage.listdir("drops")
    page = archive.client.post("/admin/run/tiny/imports/", {"file": file(forecast(tiny()), f"{FIRST}_A.csv")})
    assert ("An import is under way." in page.text, default_storage.listdir("drops")) == (True, before)


def test_organizers_are_told_of_an_import_that_fails(archive, organizer, monkeypatch):
    monkeypatch.setattr(
        "exchange.importing.uploaded.ArchiveImport.run", Mock(side_effect=invalid("It is <empty>."))
    )
    archive.send(how="same")
    (mail,) = mail_to(organizer, "an import has failed")
    assert ("It is <empty>." in mail.body, "/admin/run/tiny/imports/" in mail.body) == (True, True)


def test_a_draft_is_deleted_with_all_that_is_in_it(archive, organizer):
    archive.send(how="same")
    load_truth(organizer, truth(tiny()))
    stored = Submission.objects.first().original
    archive.client.post("/admin/run/tiny/delete/", {"is_meant": "on"})
    assert (Challenge.objects.count(), default_storage.exists(stored)) == (0, False)


def test_a_challenge_with_teams_is_not_deleted_even_as_a_draft(challenge, enrollment, organizer):
    set_switches(challenge, organizer, is_open=False)
    assert "no team has enrolled" in save_form(organizer, "delete", is_meant="on").text


def edit_question(organizer, number=1, **changes):
    form = OpenForm(organizer, f"setup/questions/{number}")
    form.fields = {name: value for name, value in form.fields.items() if value is not False}
    return form.send(**changes)


@pytest.mark.parametrize("kind", ["binary", "bins", "quantiles"])
def test_saving_a_question_as_it_stands_changes_nothing(make_challenge, organizer, kind):
    before = make_challenge(kind).definition_json
    assert "Question: saved" in edit_question(organizer).text
    assert Challenge.objects.get().definition_json == before


def test_a_questions_kind_and_levels_are_edited_and_errors_use_the_labels(challenge, organizer):
    assert (
        "Quantile levels: give 0.5"
        in edit_question(organizer, own_kind="quantiles", own_levels="0.1, 0.2, 0.3").text
    )
    edit_question(organizer, own_kind="quantiles", own_levels="0.1, 0.5, 0.9")
    definition = Challenge.objects.get().definition
    assert (definition.kind, definition.levels, definition.file_layout) == (
        "quantiles",
        (0.1, 0.5, 0.9),
        "cdc",
    )


def test_a_second_question_asks_before_the_layout_changes(challenge, organizer):
    second = {"own_kind": "categories", "own_targets": "Trend", "categories": "down\nup"}
    assert "hubverse" in edit_question(organizer, 2, **second).text
    assert len(Challenge.objects.get().definition.questions) == 1
    edit_question(organizer, 2, **second, confirmed="on")
    assert [own.kind for own in Challenge.objects.get().definition.questions] == ["bins", "categories"]
    edit_question(organizer, 2, remove="on")
    assert len(Challenge.objects.get().definition.questions) == 1


def test_only_the_locations_that_are_made_optional_may_be_left_out(organizer, owner, join, clock):
    data = hub_file("2030-04-06", {1: "2030-04-13"})
    Proposed(organizer, data).send(how="moving")
    set_switches(Challenge.objects.get(), organizer, is_open=True)
    edit_question(organizer, optional_locations="South")
    join(Challenge.objects.get(), owner)
    without = {
        place: as_csv(row for row in rows_of(data) if place not in row) for place in ("North", "South")
    }
    assert [upload(owner, own, "2030-04-06").status_code for own in without.values()] == [422, 201]


@pytest.mark.parametrize("wanted", ["ffff00", "ffffff", "005ea2"])
def test_an_accent_colour_keeps_its_contrast(challenge, organizer, client, wanted):
    browser(organizer).post("/admin/run/tiny/look/", {"accent": f"#{wanted}"})
    used = client.get("/challenges/tiny/").text.split("/look/")[1][:6]
    assert min(contrast(used, "ffffff"), contrast(used, tint(used))) >= 4.5
    assert (used == wanted, used in client.get(f"/look/{used}.css").text) == (wanted == "005ea2", True)
    assert "/look/" not in client.get("/").text


def test_pages_show_the_logo_and_the_challenges_own_images_alone(make_challenge, organizer, client):
    challenge = make_challenge(pages={"overview": "![Cases](my-map.png) ![Other](https://example.org/x.png)"})
    page = browser(organizer).post("/admin/run/tiny/look/", {"logo": file(b"<script>", "x.png")})
    assert "must be a PNG" in page.text
    browser(organizer).post(
        "/admin/run/tiny/look/", {"logo": file(PNG, "l.png"), "images": file(PNG, "my map.png")}
    )
    logo, picture = (own.get_absolute_url() for own in Image.objects.all())
    text = client.get("/challenges/tiny/").text
    assert (f'src="{logo}"' in text, f'<img src="{picture}" alt="Cases"' in text, "x.png" in text) == (
        True,
        True,
        False,
    )
    assert "sandbox" in client.get(picture).headers["Content-Security-Policy"]
    set_switches(challenge, organizer, is_open=False)
    assert api().get(picture).status_code == 404


def test_last_seasons_file_follows_the_rounds_into_their_year(monthly):
    monthly.send(since="2033-04-30", repeat=2, how="remaining")
    assert asked()["2033-05-31"] == "June 2033 to December 2033"


def test_the_file_layout_stays_once_forecasts_are_stored(challenge, rivals, organizer):
    assert "needs another file layout" in edit_question(organizer, optional="on", confirmed="on").text
