"""The exceptions and limits of docs/reference/truth-files.md, each on the smallest file that shows it."""

import datetime as dt

import numpy as np
import pytest

from formats.definition_files import build_definition
from formats.truth import Observations
from formats.truth.oddities import oddities
from formats.truth.overview import comparisons
from tests.formats.test_truth import TRAPS
from tests.formats.test_truth import read as read_counties
from tests.formats.test_truth_columns import TWO, by_age
from tests.formats.test_truth_periods import SUNDAYS
from tests.formats.truth_tables import MONTHS, YEARS, cells, day, read, refusal, values, warnings, weekly
from tests.scoring.weekly import series

HEADER = "location,date,count"


def asking(rounds=("2026-11-04", "2026-11-11"), **question):
    """The weekly challenge with one question that has those fields."""
    fields = weekly().model_dump(mode="json", exclude_defaults=True)
    shared = {name: fields.pop(name) for name in ("kind", "levels", "unit", "targets")}
    if question.get("kind", "quantiles") != "quantiles":
        del shared["levels"]
    return build_definition(fields | {"rounds": list(rounds), "questions": [shared | question]})


def outcomes(truth):
    return truth.observations.table["outcome"].to_pylist()


def days_from(first, count):
    rows = (f"Texas,{day(first) + dt.timedelta(days=number)},1" for number in range(count))
    return "|".join([HEADER, *rows])


def test_days_add_up_to_months_and_to_years():
    assert values(days_from("2026-11-01", 30), definition=weekly(MONTHS), sum=True) == {"Texas 11-30": 30}
    assert values(days_from("2026-01-01", 365), definition=weekly(YEARS), sum=True) == {"Texas 12-31": 365}


def test_a_file_without_versions_is_of_the_day_that_as_of_gives():
    text = f"{HEADER}|Texas,2026-11-07,7|Texas,2026-11-14,8"
    truth = read(text, as_of=day("2026-11-10"))
    assert truth.revisions.days == [day("2026-11-10")]
    assert cells(truth.observations) == {"Texas 11-07": 7}


def test_rows_without_a_version_are_left_out_only_with_as_of_and_among_rows_with_one():
    text = f"as_of,{HEADER}|2026-11-11,Texas,2026-11-07,7|,Alabama,2026-11-07,3"
    assert values(text, as_of=day("2026-11-12")) == {"Texas 11-07": 7}
    assert "undated_left_out" in warnings(text, as_of=day("2026-11-12"))
    assert values(text) == {"Texas 11-07": 7, "Alabama 11-07": 3}


def test_a_period_that_ends_on_the_day_of_its_version_is_observed():
    assert values(f"as_of,{HEADER}|2026-11-07,Texas,2026-11-07,7") == {"Texas 11-07": 7}


def test_a_load_of_history_takes_only_what_lies_before_the_challenge():
    text = f"{HEADER}|Texas,2026-10-31,6|Texas,2026-11-07,7"
    assert values(text, history_only=True) == {"Texas 10-31": 6}


def test_a_states_code_and_a_countys_code_are_joined():
    assert read_counties("statefp,countyfp,count\n1,1,4\n")[1] == {"Alabama-Autauga": [4]}


def test_a_column_of_any_name_may_hold_the_places():
    assert values("whereabouts,date,count|Texas,2026-11-07,7") == {"Texas 11-07": 7}


def test_the_date_may_be_left_out_only_with_one_period():
    assert values("location,count|Texas,7", definition=weekly(YEARS)) == {"Texas 12-31": 7}
    assert "[missing_column]" in refusal("location,count|Texas,7")


def test_the_target_may_be_left_out_only_with_one_target():
    assert "no column 'target'" in refusal(f"{HEADER}|Texas,2026-11-07,7", definition=weekly(targets=TWO))


def test_the_value_of_a_question_of_categories_is_one_of_its_categories():
    definition = asking(kind="categories", categories=["down", "up"])
    assert outcomes(read(f"{HEADER}|Texas,2026-11-07,up", definition=definition)) == ["up"]
    assert "[unknown_category]" in refusal(f"{HEADER}|Texas,2026-11-07,flat", definition=definition)


def test_an_oracles_outcome_that_the_question_lacks_is_left_out():
    definition = asking(kind="categories", categories=["down", "up"])
    text = "location,date,output_type,output_type_id,oracle_value|Texas,2026-11-07,pmf,up,1"
    truth = read(f"{text}|Alabama,2026-11-07,pmf,flat,1", definition=definition)
    assert outcomes(truth) == ["up"]
    assert [problem.code for problem in truth.report.warnings] == ["outcomes_left_out"]


def test_presence_is_0_or_1():
    text = "fips,target,year,month,present\n48201,aegypti,2030,4,2\n"
    assert [problem.code for problem in read_counties(text, kind="binary")[0].report.errors] == [
        "not_presence"
    ]


def test_a_table_is_wide_only_if_it_has_no_value_column():
    assert values(f"{HEADER},2026-11-14|Texas,2026-11-07,7,8") == {"Texas 11-07": 7}
    assert "[missing_column]" in refusal("date,count,Texas|2026-11-07,7,8")


def test_a_wide_table_may_have_a_column_for_each_stratum():
    truth = read("location,date,young,old|Texas,2026-11-07,1,2", definition=by_age(flu=["young", "old"]))
    rows = truth.observations.table.to_pylist()
    assert {row["stratum"]: row["value"] for row in rows} == {"young": 1, "old": 2}


def test_a_word_that_every_target_has_names_none_of_them():
    assert "[missing_column]" in refusal("date,state,hosp|2026-11-07,Texas,7", definition=weekly(targets=TWO))


def test_any_row_that_found_a_species_makes_it_present():
    rows = "Texas,Harris,2030,4,3,0,0,0,0\nTexas,Harris,2030,4,3,5,0,1,0\nTexas,Harris,2030,4,3,0,0,0,0\n"
    found = np.reshape(read_counties(TRAPS + rows, kind="binary")[1]["Texas-Harris"], (2, -1))
    assert found[:, 0].tolist() == [1, 0]


def test_a_last_day_that_is_not_the_months_is_refused_only_if_the_row_lies_mostly_in_another_month():
    text = "location,end_date,count|Texas,{},7"
    assert values(text.format("2026-12-28"), definition=weekly(MONTHS)) == {"Texas 12-31": 7}
    assert "[misaligned_period]" in refusal(text.format("2026-12-03"), definition=weekly(MONTHS))


def test_a_first_day_that_is_not_the_years_is_refused_only_if_the_row_lies_mostly_in_another_year():
    text = "location,start_date,count|Texas,{},7"
    assert values(text.format("2026-06-15"), definition=weekly(YEARS)) == {"Texas 12-31": 7}
    assert "[misaligned_period]" in refusal(text.format("2026-07-15"), definition=weekly(YEARS))


def test_a_misaligned_week_before_the_challenge_is_only_left_out_of_the_history():
    text = "location,week_ending,count|Texas,2026-10-04,6|Texas,2026-11-07,7"
    assert values(text) == {"Texas 11-07": 7}
    assert "history_left_out" in warnings(text)


def test_a_column_named_for_mmwr_weeks_has_them_even_where_weeks_end_on_sunday():
    assert "end on Saturday" in refusal(
        "location,mmwr_week,count|Texas,2026-45,1", definition=weekly(SUNDAYS)
    )


def test_a_label_that_could_be_a_month_is_a_week_under_a_name_with_week():
    assert values("location,year_week,count|Texas,2027-01,7") == {"Texas 01-09": 7}
    assert "holds months" in refusal("location,date,count|Texas,2027-01,7")


def test_a_label_that_could_be_a_month_is_a_week_beside_one_that_could_not():
    text = "location,date,count|Texas,2026-52,6|Texas,2027-01,7"
    assert values(text) == {"Texas 01-02": 6, "Texas 01-09": 7}


def test_a_row_without_a_period_holds_for_the_round_that_it_names_and_otherwise_for_its_season():
    definition = asking(periods="none")
    assert values("location,round,count|Texas,2026-11-11,7", definition=definition) == {"Texas 11-11": 7}
    assert values("location,count|Texas,7", definition=definition) == {"Texas 11-04": 7, "Texas 11-11": 7}
    assert "season_truth" in warnings("location,count|Texas,7", definition=definition)


def test_several_dates_of_one_cell_in_a_season_are_rounds():
    text = f"{HEADER}|Texas,2026-11-04,7|Texas,2026-11-11,9"
    assert values(text, definition=asking(periods="none")) == {"Texas 11-04": 7, "Texas 11-11": 9}


@pytest.mark.parametrize(("second", "rounds"), [("2026-12-30", 2), ("2026-12-31", 1)])
def test_only_a_pause_of_over_eight_weeks_ends_a_season(second, rounds):
    definition = asking(rounds=["2026-11-04", second], periods="none")
    assert len(values(f"{HEADER}|Texas,2026-11-05,7", definition=definition)) == rounds


def test_a_row_whose_season_is_not_known_is_left_out():
    definition = asking(rounds=["2026-11-04", "2027-11-03"], periods="none")
    text = "location,season,count|Texas,2026-27,7|Alabama,,3"
    assert values(text, definition=definition) == {"Texas 11-04": 7}
    assert any(
        "nothing says which" in own.message for own in read(text, definition=definition).report.warnings
    )


def test_a_plain_number_shows_thousands_only_among_counts():
    text = "location;date;value|Texas;2026-11-07;950|Texas;2026-11-14;2.000"
    assert values(text)["Texas 11-14"] == 2000
    assert "[ambiguous_number]" in refusal(text, definition=weekly(counts=False))


def test_a_value_with_two_separators_shows_thousands_even_among_rates():
    text = "location,date,value|Texas,2026-11-07,1.200.000|Texas,2026-11-14,2.000"
    assert values(text, definition=weekly(counts=False))["Texas 11-14"] == 2000


def test_a_plain_fraction_shows_decimals():
    text = "location;date;value|Texas;2026-11-07;0.5|Texas;2026-11-14;1.204"
    assert values(text, definition=weekly(counts=False))["Texas 11-14"] == 1.204


def test_equal_values_for_one_cell_are_copies_only_if_they_are_zero_or_their_rows_are_the_same():
    text = "location,date,age,count|Texas,2026-11-07,young,{0}|Texas,2026-11-07,{1},{0}"
    assert values(text.format(0, "old")) == {"Texas 11-07": 0}
    assert values(text.format(3, "young")) == {"Texas 11-07": 3}


def test_two_rows_that_differ_in_another_column_may_both_show_presence():
    rows = "48201,aegypti,2030,4,north,1\n48201,aegypti,2030,4,south,1\n"
    assert read_counties(f"fips,target,year,month,trap,present\n{rows}", kind="binary")[0].report.errors == []


@pytest.mark.parametrize("cases", ["7", ""])
def test_a_second_value_column_is_no_rival_if_it_is_the_same_or_blank(cases):
    assert values(f"location,date,value,cases|Texas,2026-11-07,7,{cases}") == {"Texas 11-07": 7}


@pytest.mark.parametrize(("edge", "margin"), [(0.3, 1e-7), (1000, 1e-4), (10_000_000, 0.01)])
def test_the_margin_of_a_bins_edge_grows_with_it_up_to_a_limit(edge, margin):
    kind = weekly(kind="bins", levels=[], bins=[0, edge, 2 * edge], counts=False).main_kind
    assert kind.outcome_index(np.array([edge - 0.9 * margin, edge - 1.1 * margin])).tolist() == [1, 0]


def snapshot(name, *weeks, place="Texas"):
    return name, "|".join([HEADER, *(f"{place},2026-11-{week:02},7" for week in weeks)])


def test_a_running_period_is_allowed_only_among_several_snapshots():
    first = snapshot("flu-2026-11-11.csv", 7, 14)
    assert read(first).revisions is None
    assert len(read(first, snapshot("flu-2026-11-18.csv", 7, 14)).revisions.days) == 2


def test_a_snapshot_may_have_only_one_running_period():
    files = snapshot("flu-2026-11-11.csv", 7, 14, 21), snapshot("flu-2026-11-18.csv", 7, 14)
    assert read(*files).revisions is None


def test_snapshots_that_share_no_cell_may_have_any_names():
    files = snapshot("texas-2026-11-11.csv", 7), snapshot("alabama-2026-11-12.csv", 7, place="Alabama")
    assert read(*files).revisions.days == [day("2026-11-11"), day("2026-11-12")]


@pytest.mark.parametrize(("second", "is_warned"), [("rsv", True), ("flu", False)])
def test_an_unread_column_of_diseases_draws_a_warning_only_if_it_has_several(second, is_warned):
    text = f"{HEADER},disease|Texas,2026-11-07,7,flu|Alabama,2026-11-07,3,{second}"
    assert ("unread_column" in warnings(text)) is is_warned


def test_a_count_just_below_the_last_edge_draws_no_warning():
    assert read_counties("fips,count\n48201,999\n")[0].report.warnings == []


def compared(new, old=None, definition=None):
    """Compare values by place, each list beginning in the first week, with the current version's."""
    definition = definition or weekly()
    loaded = [
        read(series(by_place).decode(), definition=definition).observations if by_place else Observations()
        for by_place in (new, old)
    ]
    (comparison,) = comparisons(definition, *loaded, Observations())
    return comparison


def odd(new, old=None, definition=None):
    return [problem.code for problem in oddities(compared(new, old, definition), history_only=False)]


def test_a_national_total_counts_where_no_smaller_place_has_a_value():
    definition = weekly(locations={"shipped": "us-all-states"})
    assert compared({"US": [900]}, definition=definition).as_json()["periods"][0]["total"] == 900


def test_a_country_among_countries_is_no_total():
    definition = weekly(locations={"shipped": "countries"})
    assert compared({"US": [900], "FR": [50]}, definition=definition).as_json()["periods"][0]["total"] == 950


@pytest.mark.parametrize(
    ("new", "old", "is_far"),
    [(151, 100, True), (150, 100, False), (100, 151, True), (12, 2, True), (11, 2, False)],
)
def test_a_total_is_far_from_the_current_one_beyond_a_ratio_and_a_gap(new, old, is_far):
    assert odd({"Texas": [new]}, {"Texas": [old]}) == ["total_far_off"] * is_far


def test_rates_need_no_gap_of_ten():
    assert odd({"Texas": [0.4]}, {"Texas": [0.2]}, weekly(counts=False)) == ["total_far_off"]


@pytest.mark.parametrize(("new", "is_far"), [(3001, True), (3000, False), (19, True), (20, False)])
def test_a_new_total_is_far_off_only_if_it_is_far_from_every_earlier_one(new, is_far):
    assert odd({"Texas": [200, 300, new]}, {"Texas": [200, 300]}) == ["total_far_off"] * is_far


@pytest.mark.parametrize(("new", "is_far"), [(91, True), (90, False), (9, True), (10, False)])
def test_a_location_is_far_off_beyond_three_times_or_a_third(new, is_far):
    found = odd({"Texas": [900], "Alabama": [new]}, {"Texas": [900], "Alabama": [30]})
    assert found == ["values_far_off"] * is_far


def test_locations_are_not_listed_where_the_total_is_far_off():
    assert odd({"Texas": [900]}, {"Texas": [90]}) == ["total_far_off"]


@pytest.mark.parametrize(("value", "is_beyond"), [(101, True), (100, False)])
def test_a_value_above_the_questions_maximum_is_pointed_out(value, is_beyond):
    assert odd({"Texas": [value]}, definition=asking(maximum=100)) == ["beyond_bounds"] * is_beyond
