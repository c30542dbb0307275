"""A challenge with long tables, from dropped files to scores and exports. All files here are synthetic."""

import io

import pytest
from django.core.management import CommandError, call_command

from challenges.edits.loading import create_challenge
from challenges.models import Challenge
from core import files
from exchange.models import Import
from formats.definition_files import build_definition
from formats.hubs.converting import in_hubverse_layout
from submissions.models import Submission
from tests.challenges.test_setting_up import Proposed
from tests.formats.long_tables import (
    MONDAY,
    NEXT_MONDAY,
    OWN_ROLES,
    OWN_TYPES,
    SUNDAY,
    THURSDAY,
    TUESDAY_BEFORE,
    after,
    covid_file,
    covid_rows,
    nowcast_file,
    own_file,
)
from tests.formats.saving import zipped
from tests.formats.test_long_tables import proposed
from tests.support import api, as_csv, at, board, browser, file, load_truth, publish, table

OPEN_TO_ALL = {"slug": "tiny", "eligibility": {"rounds": "any", "description": "no"}}
TRUTH = as_csv(
    [
        ["date", "location", "location_name", "value"],
        *(
            [day, *place, 90]
            for day in ("2030-05-04", "2030-05-11")
            for place in (["US", "US"], ["06", "California"])
        ),
    ]
)


def opened(definition, **changes):
    return create_challenge(
        build_definition(definition.model_dump() | OPEN_TO_ALL | changes), None, is_open=True
    )


def send(team, data, name, slug="tiny"):
    return api(team).post(f"/api/v1/challenges/{slug}/submissions/?wait=5", {"file": file(data, name)}).json()


@pytest.fixture
def covid(workers, clock):
    return proposed(covid_file(), covid_file(NEXT_MONDAY))


def test_an_upload_finds_its_round_by_an_early_date_in_its_name_or_rows(covid, owner, join):
    join(opened(covid), owner)
    for date, name in ((SUNDAY, f"{SUNDAY}-Owner-model.csv"), (after(MONDAY, 1), "forecast.csv")):
        assert send(owner, covid_file(date), name)["status"] == "accepted"
    first, second = Submission.objects.order_by("pk")
    assert (first.round.key, second.round.key) == (MONDAY, NEXT_MONDAY)
    assert files.load_original(first.original) == covid_file(SUNDAY)
    assert send(owner, covid_file(SUNDAY), f"{NEXT_MONDAY}-Owner-model.csv")["code"] == "conflicting_rounds"


def test_the_public_page_explains_the_targets_and_early_dates(covid):
    opened(covid)
    page = browser().get("/challenges/tiny/target/").text
    assert "with its horizon, such as “1 wk ahead inc death”" in page
    assert "up to 6 days earlier" in page


def test_scores_equal_those_of_the_same_forecast_in_the_hubverse_layout(covid, owner, organizer, join, later):
    header = ["reference_date", "target", "horizon", "target_end_date", "location"]
    rows = [
        [MONDAY, "inc death", target[0], end, place, type.replace("point", "median"), level, value]
        for _, target, end, place, type, level, value in covid_rows()
    ]
    twin = as_csv([[*header, "output_type", "output_type_id", "value"], *rows])
    for slug, definition, data in (
        ("tiny", covid, covid_file(SUNDAY)),
        ("twin", in_hubverse_layout(covid), twin),
    ):
        join(opened(definition, slug=slug), owner)
        assert send(owner, data, "forecast.csv", slug)["status"] == "accepted"
    later("2030-07-01T00:00Z")
    scores = []
    for slug in ("tiny", "twin"):
        route = f"/api/v1/challenges/{slug}"
        api(organizer).post(f"{route}/truth/", {"file": file(TRUTH, "truth-Incident Deaths.csv")})
        rows = api(organizer).get(f"{route}/leaderboard/").json()["rows"]
        scores.append(next(row["scores"] for row in rows if row["model"] == "Owner-model"))
    assert scores[0] == scores[1]
    assert scores[0]["ae_median"] == 17.5


def test_a_zipped_archive_is_proposed_imported_scored_and_exported(organizer, later, tmp_path):
    later("2030-07-01T00:00Z")
    forecasts = [("a", TUESDAY_BEFORE, 10), ("a", SUNDAY, 100), ("b", MONDAY, 200), ("b", NEXT_MONDAY, 300)]
    members = {
        f"hub-main/data-processed/lab-{model}/{date}-lab-{model}.csv": covid_file(date, centre=centre)
        for model, date, centre in forecasts
    }
    members["hub-main/data-processed/lab-a/metadata-lab-a.txt"] = b"team_name: Lab\nmodel_name: A\n"
    members["hub-main/data-truth/truth-Incident Deaths.csv"] = TRUTH
    page = Proposed(organizer, zipped(members), "hub.zip")
    assert "was left out" not in page.page.text
    page.send()
    report = Import.objects.get().report
    assert report[-1].startswith("Files imported: 4; description")
    assert report[-1].endswith("not imported: 0.")
    assert "The files in data-truth were not read. Load them under Truth." in report

    load_truth(organizer, TRUTH)
    later("2030-07-01T01:00Z")
    assert board(organizer)["lab-a"]["scores"]["ae_median"] == 17.5
    download = table(api(organizer).get(at(f"exports/forecasts.csv?round={MONDAY}")))
    points = {row["model"]: row["value"] for row in download if row["type"] == "point"}
    assert {float(value) for value in points.values()} >= {111, 161, 211}

    publish(organizer, "forecasts", "truth")
    call_command("exporthub", "tiny", str(tmp_path / "hub"), stdout=io.StringIO())
    assert (tmp_path / "hub/model-output/lab-a").is_dir()
    call_command("importhub", str(tmp_path / "hub"), slug="again", stdout=io.StringIO())
    rows = api(organizer).get("/api/v1/challenges/again/leaderboard/").json()["rows"]
    assert 17.5 in [row["scores"].get("ae_median") for row in rows]


def write_files(folder, contents):
    for name, data in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def test_only_the_challenges_own_disease_is_imported_and_uploaded(workers, clock, tmp_path, owner, join):
    names = {disease: f"{THURSDAY}-net-{disease}-lab-a.csv" for disease in ("sari", "flu")}
    challenge = opened(proposed((names["sari"], nowcast_file())))
    write_files(
        tmp_path,
        {f"in/submissions/net/{disease}/lab-a/{name}": nowcast_file() for disease, name in names.items()},
    )
    errors = io.StringIO()
    call_command("importarchive", "tiny", str(tmp_path / "in"), stdout=io.StringIO(), stderr=errors)
    assert [(row.enrollment.model, row.file_name) for row in Submission.objects.all()] == [
        ("lab-a", names["sari"])
    ]
    assert "It is for net-flu, and this challenge is for net-sari." in errors.getvalue()

    for model in ("own-a", "own-b"):
        join(challenge, owner, model)
    verdict = send(owner, nowcast_file(centre=7), f"{THURSDAY}-net-sari-own-b.csv")
    assert (verdict["status"], verdict["model"]) == ("accepted", "own-b")


def test_a_models_files_for_different_countries_do_not_replace_each_other(workers, clock, tmp_path):
    contents = {
        f"in/lab-a/{MONDAY}-{country}-lab-a.csv": covid_file(places=(code,))
        for country, code in (("Germany", "GM"), ("Poland", "PL"))
    }
    challenge = opened(proposed(*contents.values()))
    write_files(tmp_path, contents | {"in/lab-a/metadata-lab-a.txt": b"team_name: Lab\n"})
    out = io.StringIO()
    call_command("importarchive", "tiny", str(tmp_path / "in"), stdout=out)
    assert {row.model for row in challenge.enrollments.all() if row.descriptions.exists()} == {
        "Germany-lab-a",
        "Poland-lab-a",
    }
    assert "count as different models" in out.getvalue()


def test_a_refused_import_gives_each_reason_once(covid, tmp_path):
    opened(covid)
    write_files(tmp_path, {f"in/2031-01-1{number}-lab-m{number}.csv": b"a,b\n" for number in range(8)})
    out, errors = io.StringIO(), io.StringIO()
    with pytest.raises(CommandError):
        call_command("importarchive", "tiny", str(tmp_path / "in"), stdout=out, stderr=errors)
    assert out.getvalue().count("is not a round") == errors.getvalue().count("is not a round") == 1
    assert "Not imported (8):" in errors.getvalue()
    assert "and 3 more: " in errors.getvalue()


def test_the_organizer_says_which_column_is_which(organizer, clock):
    client = browser(organizer)
    page = client.post("/admin/new/", {"file": file(own_file(), "<b>.csv")}, follow=True)
    path = page.redirect_chain[-1][0]
    assert "<td>Norte</td>" in page.text
    assert page.context["form"]["column_rodada"].value() == ""
    assert client.get(path.removesuffix("columns/")).url == path

    answers = dict(zip(page.context["form"].fields, OWN_ROLES.values(), strict=False))
    assert "Say what this type means" in client.post(path, answers).text
    answers |= {f"type_{word}": meaning for word, meaning in OWN_TYPES.items()}
    assert "Only one column can be" in client.post(path, answers | {"column_nota": "value"}).text
    proposal = client.post(path, answers, follow=True)
    assert "3 quantiles from 0.025 to 0.975" in proposal.text
    assert client.get(path).context["form"]["type_ponto"].value() == "mean"

    fields = {field.name: field.value() for field in proposal.context["form"] if field.value() is not None}
    client.post(proposal.redirect_chain[-1][0], fields | {"how": "moving", "repeat": 2})
    definition = Challenge.objects.get().definition
    assert (definition.long_table.value, definition.round_ids) == ("casos", [MONDAY, NEXT_MONDAY])


def test_a_wrong_guess_can_be_corrected_by_its_own_organizer_alone(organizer, other, clock):
    page = Proposed(organizer, nowcast_file())
    path = f"{page.path}columns/"
    assert path in page.page.text
    answers = {field.name: field.value() for field in page.client.get(path).context["form"]}
    assert "different values" in page.client.post(path, answers | {"column_agegroup": "ignore"}).text
    assert "as a mean" not in page.client.post(path, answers | {"type_mean": "skip"}, follow=True).text

    other.is_staff = True
    other.save()
    assert browser(other).get(path).status_code == 404


def test_weeks_that_are_dated_by_their_first_day_stay_so_in_the_draft(organizer, clock):
    rows = [[MONDAY, after(MONDAY, days), 5] for days in (7, 14)]
    client = browser(organizer)
    data = as_csv([["made", "week_start", "n"], *rows])
    path = client.post("/admin/new/", {"file": file(data, "a.csv")}, follow=True).redirect_chain[-1][0]
    answers = {"column_made": "round", "column_weekstart": "date", "column_n": "value"}
    proposal = client.post(path, answers, follow=True)
    fields = {field.name: field.value() for field in proposal.context["form"] if field.value() is not None}
    client.post(proposal.redirect_chain[-1][0], fields | {"how": "moving"})
    challenge = Challenge.objects.get()
    assert str(challenge.definition.periods.first) == "2030-05-12"
    assert "The first day of the week" in client.get(f"/challenges/{challenge.slug}/target/").text


def test_the_public_page_calls_a_day_a_day(workers, clock):
    opened(proposed(covid_file(targets=("day ahead inc hosp",))))
    assert "The day that is forecast" in browser().get("/challenges/tiny/target/").text
