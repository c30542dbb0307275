"""A draft from the answers to a few questions, and from a file of past counts. All counts are synthetic."""

import pytest
from django.core.files.storage import default_storage

from challenges.edits.publishing import set_switches
from challenges.models import Challenge
from exchange.models import Drop
from exchange.setup.idea.defaults import unit_of
from exchange.setup.idea.forms import KINDS
from formats.proposals.wording import what_a_round_asks
from scoring.truth.versions import history_source
from tests.support import api, browser, file, save_form, upload

DENGUE = {
    "counted": "dengue cases",
    "places": "São Paulo, Bahia, Ceará",
    "length": "month",
    "since": "2030-04-10",
    "repeat": 3,
    "timezone": "São Paulo",
}


class Questions:
    def __init__(self, organizer, counts=None, name="dengue.csv", query=""):
        self.client = browser(organizer)
        self.path = "/admin/new/idea/"
        if counts:
            self.path = (
                self.client.post("/admin/new/counts/", {"file": file(counts.encode(), name)}).url + query
            )
        self.page = self.client.get(self.path)

    def send(self, **answers):
        return self.client.post(self.path, self.page.context["form"].shown_answers() | answers, follow=True)


@pytest.fixture
def questions(organizer, clock):
    return Questions(organizer)


def made():
    return Challenge.objects.get().definition


def asked():
    return {key: what_a_round_asks(made(), key) for key in made().round_ids}


def test_the_usual_answers_alone_make_a_draft(questions):
    questions.send()
    assert (made().title, len(made().rounds), made().location_index.names) == (
        "Weekly cases",
        12,
        ["Whole area"],
    )
    assert (made().rounds[0].due.strftime("%A"), Challenge.objects.get().is_open) == ("Wednesday", False)


def test_monthly_rounds_close_at_each_months_end_and_forecast_the_next_three(questions):
    questions.send(**DENGUE, time="18:00")
    assert asked() == {
        "2030-04-30": "May 2030 to July 2030",
        "2030-05-31": "June 2030 to August 2030",
        "2030-06-30": "July 2030 to September 2030",
    }
    assert made().deadline_of("2030-05-31").isoformat() == "2030-05-31T18:00:00-03:00"
    assert (made().slug, made().questions[0].unit) == ("monthly-dengue-cases", "cases")


@pytest.mark.parametrize(
    ("answers", "first_round"),
    [
        ({"ahead": 2}, "week ending 2030-04-13 to week ending 2030-04-20"),
        ({"ahead": 1, "week_ends_on": "sunday"}, "week ending 2030-04-14"),
        ({"ahead": 1, "first_horizon": 0}, "week ending 2030-04-06"),
        ({"ahead": 1, "first_horizon": 2}, "week ending 2030-04-20"),
        ({"length": "day", "ahead": 2}, "2030-04-11 to 2030-04-12"),
        ({"length": "year"}, "2030"),
        ({"length": "month", "last": "2030-08-15"}, "May 2030 to August 2030"),
    ],
)
def test_a_round_forecasts_as_far_ahead_as_was_said(questions, answers, first_round):
    questions.send(since="2030-04-10", **answers)
    assert next(iter(asked().values())) == first_round


@pytest.mark.parametrize("kind", KINDS)
def test_each_kinds_template_is_accepted(questions, organizer, owner, join, kind):
    questions.send(**DENGUE, kind=kind, slug="tiny")
    set_switches(Challenge.objects.get(), organizer, is_open=True)
    join(Challenge.objects.get(), owner)
    template = api().get("/api/v1/challenges/tiny/rounds/2030-04-30/template.csv").getvalue()
    assert upload(owner, template, "2030-04-30").status_code == 201


@pytest.mark.parametrize(
    ("answers", "count", "shipped"),
    [
        ({"ticked": ["countries:BR", "countries:AR"]}, 2, "countries"),
        ({"ticked": ["us-counties:10001"]}, 3, "us-counties"),
        ({"ticked": ["us-all-states", "us-all-states:48"]}, 53, "us-all-states"),
        ({"ticked": ["us-all-states:48"], "places": "texas\nNuevo León"}, 2, None),
        ({"ticked": ["us-all-states:06", "countries:CA"]}, 2, None),
    ],
)
def test_places_are_ticked_and_typed(questions, answers, count, shipped):
    questions.send(**answers)
    assert (len(made().places), made().locations.shipped) == (count, shipped)


def test_the_preview_shows_the_template_and_the_rounds_and_saves_nothing(questions):
    text = questions.send(**DENGUE, skip="2030-05-31", preview="").text
    assert "81 rows like these" in text
    assert ("<strong>2 rounds</strong>" in text, "July 2030 to September 2030" in text) == (True, True)
    assert not Challenge.objects.exists()


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ({"timezone": "Portland"}, "fits several time zones"),
        ({"levels": "0.5, 0.1"}, "Quantile levels: "),
        ({"last": "2030-05-01"}, "no month is left for the round of 2030-05-31"),
        ({"until": "2030-09-01"}, "Or until: give either"),
        ({"since": "9999-12-01"}, "the dates must lie between"),
        ({"places": "a\tb\tc"}, "Places: "),
        ({"ticked": "us-counties", "ahead": 100}, "rows"),
    ],
)
def test_a_wrong_answer_is_named_and_the_others_are_kept(questions, answers, message):
    text = questions.send(**DENGUE | answers).text
    assert (message in text, "dengue cases" in text, Challenge.objects.exists()) == (True, True, False)


def test_a_second_draft_of_one_title_gets_another_short_name(questions):
    questions.send()
    questions.send()
    assert sorted(Challenge.objects.values_list("slug", flat=True)) == ["weekly-cases", "weekly-cases-2"]


@pytest.mark.parametrize(
    ("counted", "values", "unit"),
    [
        ("deaths from cholera", "counts", "deaths"),
        ("measles", "counts", "cases"),
        ("dog bites", "counts", "bites"),
        ("West Nile virus", "counts", "cases"),
        ("ILI per 100,000", "amounts", "per 100,000"),
        ("positive tests", "percentages", "percent"),
    ],
)
def test_the_unit_is_taken_from_the_name(counted, values, unit):
    assert unit_of(counted, values) == unit


def monthly_counts(last_month=3):
    lines = ["estado;ano;mes;casos;populacao"]
    for state, size in (("Bahia", 100), ("Ceará", 10)):
        lines += [f"{state};2030;{month};{size + month};9000" for month in range(1, last_month + 1)]
    return "\n".join(lines)


def history():
    challenge = Challenge.objects.get()
    return sorted(history_source(challenge).read().of(made().questions[0]).values.tolist())


@pytest.mark.parametrize("kind", ["quantiles", "bins", "median"])
def test_past_counts_answer_the_questions_and_become_the_history(organizer, clock, kind):
    questions = Questions(organizer, monthly_counts())
    assert "6 values for 2 of 2 places, from January 2030 to March 2030" in questions.page.text
    assert "kept as its history" in questions.send(kind=kind).text
    assert (made().title, made().location_index.names) == ("Monthly dengue casos", ["Bahia", "Ceará"])
    assert history() == [11, 12, 13, 101, 102, 103]
    assert (Drop.objects.count(), default_storage.listdir("drops")[1]) == (0, [])
    assert questions.send().status_code == 404


def test_past_counts_tell_whether_there_was_any(organizer, clock):
    Questions(organizer, "month,cases\n2030-01,0\n2030-02,7\n").send(kind="binary")
    assert history() == [0, 1]


def test_sample_truth_may_be_from_before_the_season_and_is_read_by_the_saved_recipe(organizer, clock):
    questions = Questions(organizer, monthly_counts())
    questions.send(slug="tiny")
    sample = {"truth": file(monthly_counts(last_month=2).encode())}
    page = questions.client.post("/admin/run/tiny/checklist/", sample, follow=True)
    assert "gives 4 values for 2 of 2" in page.text


def test_the_next_file_is_read_by_the_same_recipe(organizer, clock):
    questions = Questions(organizer, monthly_counts())
    questions.send(slug="tiny", since="2030-03-31")
    sent = {"file": file(monthly_counts(last_month=4).encode())}
    page = questions.client.post("/admin/run/tiny/truth/", sent, follow=True)
    assert ("its recipe is filled in" in page.text, page.context["facts"]["matched_cells"]) == (True, 2)


@pytest.mark.parametrize(
    ("page", "changes", "is_open", "is_saved"),
    [
        ("cells", {"places": "Bahia"}, False, True),
        ("questions/1", {"own_levels": "0.1, 0.5, 0.9"}, False, True),
        ("questions/1", {"own_kind": "bins", "own_bins": "0, 10, 100"}, False, True),
        ("cells", {"places": "Bahia, Ceara Norte"}, False, False),
        ("questions/1", {"own_targets": "deaths"}, False, False),
        ("cells", {"places": "Bahia"}, True, False),
    ],
)
def test_history_binds_a_draft_only_where_it_would_be_lost(
    organizer, clock, page, changes, is_open, is_saved
):
    Questions(organizer, monthly_counts()).send(slug="tiny")
    Challenge.objects.update(is_open=is_open)
    answer = save_form(organizer, f"setup/{page}", **changes)
    assert (": saved." in answer.text, "would change the meaning" in answer.text) == (is_saved, not is_saved)


def test_the_organizer_corrects_a_columns_use(organizer, clock):
    Questions(organizer, monthly_counts(), query="?column-4=&column-5=count").send()
    assert history() == [9000] * 6


def test_days_are_added_up_if_the_challenge_is_by_week(organizer, clock):
    days = "".join(f"2030-03-{day:02},{day}\n" for day in range(3, 17))
    Questions(organizer, f"date,cases\n{days}").send(length="week")
    assert history() == [sum(range(3, 10)), sum(range(10, 17))]


def test_daily_rates_are_not_added_up(organizer, clock):
    days = "".join(f"2030-03-{day:02},{day}.5\n" for day in range(3, 17))
    assert "This cannot be loaded" in Questions(organizer, f"date,rate\n{days}").send(length="week").text


def test_a_forecast_of_percentages_cannot_pass_100(questions):
    questions.send(values="percentages")
    assert (made().questions[0].maximum, made().questions[0].counts) == (100, False)


def test_a_file_with_a_doubt_is_not_loaded_until_its_preview_is_applied(organizer, clock):
    questions = Questions(organizer, "place,year,week,cases\nNorte,2026,2,5\nNorte,2026,3,6\n")
    assert "the portal asks you about this" in questions.page.text
    preview = questions.send()
    assert ("Say how the weeks are numbered" in preview.text, history_source(Challenge.objects.get())) == (
        True,
        None,
    )
    recipe = {**preview.context["recipe"], "weeks": "mmwr", "history": "on"}
    answer = questions.client.post(f"{preview.redirect_chain[-1][0]}&weeks=mmwr", recipe | {"apply": ""})
    assert (answer.url.endswith("/checklist/"), history()) == (True, [5, 6])


def test_a_file_without_dates_says_what_to_choose(organizer, clock):
    page = Questions(organizer, "place,cases\nNorte,5\n").page
    assert ("Say which column has the date" in page.text, "Create the draft" in page.text) == (True, False)


def test_past_counts_are_only_for_their_own_organizer(organizer, clock, django_user_model):
    path = Questions(organizer, monthly_counts()).path
    other = django_user_model.objects.create(email="other@example.org", name="Other", is_staff=True)
    assert browser(other).get(path).status_code == 404
    assert browser(organizer).get(path.replace("counts/", "")).status_code == 404


def test_the_usual_ranges_of_percentages_end_at_100(questions):
    questions.send(values="percentages", kind="bins")
    assert made().questions[0].bins[-1] == 100
