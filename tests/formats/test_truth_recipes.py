"""The options of a recipe: filters, a scale, marks that mean zero, and a stated place."""

import pytest

from formats.truth.recipes import RecipeError, as_flags, options_of, recipe_in_words, recipe_of
from tests.formats.truth_tables import countries, doubts, offers, read, refusal, values, warnings, weekly

AGES = "location,date,age,count|Texas,2026-11-07,0-4,3|Texas,2026-11-07,65+,9|Texas,2026-11-07,total,12"
FLAGGED = 'location,date,count,"count, flag"|Texas,2026-11-07,,-|Alabama,2026-11-07,,U|Texas,2026-11-14,2,'
RATES = weekly(counts=False)
WHOLE_RECIPE = {
    "column": ["count=Current week"],
    "ignore": ["notes"],
    "where": ["age=>=65"],
    "zero": ["", "-"],
    "scale": 0.01,
    "as_of": "2026-11-11",
    "location": "Texas",
    "weeks": "iso",
    "timezone": "UTC",
    "history": True,
}


def test_a_recipe_comes_back_from_its_options_and_has_flags_and_words():
    assert recipe_of(options_of(WHOLE_RECIPE, weekly())) == WHOLE_RECIPE
    assert as_flags({"where": ["age=>=65"], "zero": ["", "-"], "scale": 0.01, "sum": True}) == (
        "--where 'age=>=65' --zero '' --zero=- --scale 0.01 --sum"
    )
    assert len(recipe_in_words(WHOLE_RECIPE)) == 11


@pytest.mark.parametrize(
    "recipe",
    [
        *({"scale": scale} for scale in (0, -1, 1e-320, "nan", "inf", "1%", True, [1], 10**400)),
        {"where": ["age"]},
        {"where": [5]},
        {"where": {"age": "total"}},
        {"weeks": "cdc"},
        {"timezone": "../etc"},
        {"final": "false"},
        {"location": "a\x00"},
        {"as_of": "11/11/2026"},
        {"column": ["count=n"], "ignore": ["N"]},
    ],
    ids=str,
)
def test_a_value_that_an_option_cannot_have_is_refused(recipe):
    with pytest.raises(RecipeError):
        options_of(recipe, weekly())


def test_rows_by_age_are_refused_with_an_offer_of_the_total():
    assert offers(AGES) == {"conflicting_rows": [{"where": ["age=total"]}]}
    assert values(AGES, where=(("Age", "Total"),)) == {"Texas 11-07": 12}
    assert read(AGES, where=(("age", "total"),)).tally["filtered_rows"] == 2


def test_without_a_total_the_labels_are_offered_and_not_a_measurement():
    text = "location,date,rate,virus,count|Texas,2026-11-07,1.5,A,3|Texas,2026-11-07,2.5,B,9"
    assert offers(text)["conflicting_rows"] == [{"where": ["virus=A"]}, {"where": ["virus=B"]}]


def test_values_of_one_column_are_alternatives_and_other_columns_narrow_them():
    text = "location,date,kind,count|Texas,2026-11-07,a,1|Texas,2026-11-14,b,2"
    text += "|Alabama,2026-11-07,a,3|Texas,2026-11-21,c,4"
    where = (("kind", "a"), ("location", "Texas"), ("kind", "b"))
    assert values(text, where=where) == {"Texas 11-07": 1, "Texas 11-14": 2}


@pytest.mark.parametrize(("wanted", "count"), [("5", 1), ("<5", 2), ("", 3), ("-", 4), ("5+", 5)])
def test_a_filter_tells_signs_and_blanks_apart(wanted, count):
    rows = [f"Texas,2026-11-07,{age},{n}" for n, age in enumerate(["05.0", "<5", "", "-", "5+"], 1)]
    text = "|".join(["location,date,age,count", *rows])
    assert values(text, where=(("age", wanted),)) == {"Texas 11-07": count}


def test_a_filter_that_leaves_no_row_or_has_no_column_says_so():
    assert "It has '0-4', '65+', 'total'" in refusal(AGES, where=(("age", "all"),))
    assert "did you mean 'age'" in refusal(AGES, where=(("ages", "total"),))


def test_filtered_rows_sway_no_guess():
    text = "location,date,kind,count|Texas,2026-11-07,a,1|Texas,2026-11,b,x"
    assert values(text, where=(("kind", "a"),)) == {"Texas 11-07": 1}


@pytest.mark.parametrize(
    ("text", "scale", "value"), [("0.62", 0.01, 0.0062), ("1.1 %", 0.01, 0.011), ("0", 9, 0)]
)
def test_scaled_values_have_no_float_noise(text, scale, value):
    assert values(f"location,date,count|TX,2026-11-07,{text}", definition=RATES, scale=scale) == {
        "Texas 11-07": value
    }


def test_counts_must_be_whole_after_the_scale_and_not_before():
    assert values("location,date,count|TX,2026-11-07,1.204", scale=1000) == {"Texas 11-07": 1204}
    assert "not_a_count" in refusal("location,date,count|TX,2026-11-07,5", scale=0.1)


@pytest.mark.parametrize("mark", ["-", "nil", "-99", "", "–"])
def test_a_mark_can_mean_zero(mark):
    text = f"location,date,count|Texas,2026-11-07,{mark}|Alabama,2026-11-07,NA|Texas,2026-11-14,2"
    assert values(text, zero=(mark,)) == {"Texas 11-07": 0, "Texas 11-14": 2}


@pytest.mark.parametrize("mark", ["-", ""])
def test_a_dash_in_a_flag_column_can_mean_zero_and_another_flag_stays_unobserved(mark):
    assert values(FLAGGED, zero=(mark,)) == {"Texas 11-07": 0, "Texas 11-14": 2}
    assert not doubts(FLAGGED, zero=(mark,))


@pytest.mark.parametrize("mark", ["-", ""])
def test_each_column_of_a_wide_table_may_have_its_flags(mark):
    text = "date,Texas,Texas_flag,Alabama,Alabama_flag|2026-11-07,3,,,-|2026-11-14,,U,2,"
    assert values(text, zero=(mark,)) == {"Texas 11-07": 3, "Alabama 11-07": 0, "Alabama 11-14": 2}
    assert doubts(text) == {"unread_marks"}


def test_a_dash_is_a_doubt_that_offers_zero():
    assert doubts(FLAGGED) == {"unread_marks"}
    assert offers(FLAGGED)["unread_marks"] == [{"zero": ["-"]}]
    assert offers("location,date,count|TX,2026-11-07,–|AL,2026-11-07,<5")["not_a_number"][0] == {
        "zero": ["–"]
    }


def test_a_blank_is_pointed_out_only_if_missing_rows_mean_zero():
    text = "location,date,count|Texas,2026-11-07,|Alabama,2026-11-07,3"
    assert offers(text) == {}
    assert offers(text, missing_is_zero=True) == {"blanks_unobserved": [{"zero": [""]}]}


def test_an_ignored_column_loses_the_role_of_its_name():
    text = "location,date,count,value|Texas,2026-11-07,3,9"
    assert "ambiguous_column" in refusal(text)
    assert values(text, ignore=("count",)) == {"Texas 11-07": 9}


def test_a_file_about_the_only_place_needs_no_column_for_it():
    assert values("date,count|2026-11-07,3", definition=countries("Spain")) == {"Spain 11-07": 3}
    assert "missing_column" in refusal("date,count|2026-11-07,3")


@pytest.mark.parametrize(
    "text",
    [
        "date,count|2026-11-07,3",
        "location,date,count|Lone Star,2026-11-07,3",
        "location,date,count|Texas,2026-11-07,3|Alabama,2026-11-07,4",
    ],
)
def test_a_stated_place_gets_the_rows_that_name_it_or_no_other(text):
    assert values(text, location="TX", missing_is_zero=True) == {"Texas 11-07": 3}


@pytest.mark.parametrize("place", ["Alabama", "Ohio", "Texas-Harris", "Franklin County"])
def test_a_stated_place_never_gets_the_rows_of_another(place):
    assert "no_matching_cells" in refusal(f"location,date,count|{place},2026-11-07,3", location="Texas")


def test_an_unknown_name_that_is_taken_for_the_stated_place_is_pointed_out():
    assert warnings("location,date,count|Lone Star,2026-11-07,3", location="TX").keys() == {"unfamiliar_name"}


def test_a_stated_place_must_be_a_location():
    assert "did you mean 'Texas'" in refusal("date,count|2026-11-07,3", location="Texs")


def test_periods_that_are_not_over_can_be_left_out_with_their_zeros():
    text = "location,date,count|Texas,2026-11-07,3|Texas,2026-11-14,x|Texas,2026-11-21,0"
    options = {"skip_unfinished": True, "missing_is_zero": True, "final": True}
    today = weekly().periods.end(1)
    assert values(text, today=today, **options) == {"Texas 11-07": 3, "Alabama 11-07": 0}
    assert not warnings(text, today=today, **options)
