import numpy as np
import pytest

from formats.definition_files import build_definition
from formats.locations import Location, shipped_list
from formats.locations.atlas import Atlas
from formats.truth import Observations
from formats.truth.overview import comparisons
from tests.formats.truth_tables import MONTHS, read, refusal, values, warnings, weekly

TWO = [{"name": "wk inc flu hosp"}, {"name": "wk inc rsv hosp"}]


@pytest.mark.parametrize(
    ("header", "place"),
    [
        ("fips,location_name", "40139,Texas County"),
        ("fips,location_name", "40139,Texas"),
        ("location", "Texas County"),
        ("location", '"Texas County, Oklahoma"'),
        ("state,county", "Oklahoma,Texas"),
        ("state,location", "Texas,Houston"),
        ("state,fips", "Texas,48201"),
        ("state,city", "Texas,Houston"),
        ("state,Admin2", "Texas,Harris"),
        ("location,geo_type", "Texas,county"),
    ],
)
def test_a_smaller_place_is_not_taken_for_a_state(header, place):
    alabama = ",".join(
        "Alabama" * (name in ("fips", "location", "location_name", "state")) for name in header.split(",")
    )
    text = f"date,{header},count|2026-11-07,{alabama},40|2026-11-07,{place},3"
    assert values(text) == {"Alabama 11-07": 40}
    assert "places_left_out" in warnings(text)


def test_a_county_with_a_states_name_is_found_among_counties():
    counties = weekly(locations={"own": [{"name": name} for name in ("Nevada", "Kern", "Yolo")]})
    assert values("date,location,count|2026-11-07,Nevada County,3", definition=counties) == {
        "Nevada 11-07": 3
    }


@pytest.mark.parametrize(
    "header", ["location,location_name", "fips,name", "geo,where", "loc_code,state", "a,b"]
)
@pytest.mark.parametrize("place", ["01,Texas", "06,Texas", "01,California"])
def test_a_code_and_a_name_that_disagree_are_refused(header, place):
    assert "[conflicting_location]" in refusal(f"date,{header},count|2026-11-07,{place},7")


def test_a_column_for_what_the_places_lie_in_is_no_conflict():
    nation = weekly(locations={"shipped": "us-all-states"})
    text = "date,country,region,state,count|2026-11-07,US,South,Texas,7"
    assert values(text, definition=nation) == {"Texas 11-07": 7}


def test_a_code_beside_an_unknown_name_is_trusted_with_a_warning():
    assert "'Alabma'" in warnings("date,fips,location,count|2026-11-07,01,Alabma,7")["unfamiliar_name"]


@pytest.mark.parametrize(
    ("separator", "counts", "meant"),
    [
        (";", ["950", "2.000", "1.204"], [950, 2000, 1204]),
        (";", ["2.000", "1.204"], [2000, 1204]),
        (";", ["2.000", "1.200.000"], [2000, 1_200_000]),
        (",", ["950", '"1,204"'], [950, 1204]),
        (",", ["2.000", "0.000"], [2, 0]),
        (";", ["2.000", "3.000"], None),
        (";", ["2.000", "1500"], None),
        (",", ["950", "1.204"], None),
        (",", ['"2,000"'], None),
    ],
)
def test_thousands_are_read_only_where_the_column_shows_them(separator, counts, meant):
    rows = [
        ["location", "date", "count"],
        *(["Texas", f"2026-11-{7 + 7 * at:02}", n] for at, n in enumerate(counts)),
    ]
    text = "|".join(map(separator.join, rows))
    if meant:
        assert list(values(text).values()) == meant
    else:
        assert "[ambiguous_number]" in refusal(text, skip_unusable=True)


def test_a_rate_with_three_decimals_is_doubtful_only_among_semicolons():
    rates = weekly(counts=False)
    assert values("location,date,value|Texas,2026-11-07,1.204", definition=rates) == {"Texas 11-07": 1.204}
    assert "[ambiguous_number]" in refusal("location;date;value|Texas;2026-11-07;1.204", definition=rates)


def test_unusable_values_are_refused_or_listed_and_never_become_zero():
    text = "location,date,count|Alabama,2026-11-07,<5|Alabama,2026-11-14,-4|Texas,2026-11-07,700"
    assert "[not_a_number]" in refusal(text)
    assert values(text, skip_unusable=True, missing_is_zero=True) == {"Texas 11-07": 700, "Texas 11-14": 0}
    assert (
        "Line 3: Alabama, Admissions, week ending 2026-11-14"
        in warnings(text, skip_unusable=True)["unusable_skipped"]
    )


def test_two_columns_that_could_be_the_value_are_both_named():
    text = "location,date,cases,value|Texas,2026-11-07,700,2"
    assert "Both 'value' and 'cases'" in refusal(text)
    assert values(text, columns={"count": "cases"}) == {"Texas 11-07": 700}


def by_age(places=("Alabama", "Texas"), **ages_by_target):
    fields = weekly(locations={"shipped": "us-all-states", "only": places}).model_dump(
        mode="json", exclude_defaults=True
    )
    shared = {name: fields.pop(name) for name in ("kind", "levels", "unit", "targets")}
    questions = [
        shared | {"targets": [{"name": target}], "dimension": {"name": "age", "values": ages}}
        for target, ages in ages_by_target.items()
    ]
    return build_definition(fields | {"format": 2, "questions": questions})


def test_a_row_of_an_unknown_age_group_is_not_reported_as_an_unknown_place():
    text = "location,date,age,count|Texas,2026-11-07,young,1|Texas,2026-11-07,all,2|Ohio,2026-11-07,all,3"
    truth = read(text, definition=by_age(flu=["young", "old"]))
    found = {problem["code"]: problem["message"] for problem in truth.report.as_json()["warnings"]}
    assert (
        found["strata_left_out"] == "Groups outside the challenge were left out in 1 row. Line 3: age 'all'."
    )
    assert ("Ohio" in found["places_left_out"], "Texas" in found["places_left_out"]) == (True, False)
    assert truth.tally["rows_of_other_places"] == 2


@pytest.mark.parametrize("files", [1, 2])
def test_unknown_groups_make_one_warning_over_all_questions_and_files(files):
    rows = ["flu,young,1", "flu,all,2", "rsv,all,3", "rsv,old,4"]
    text = "|".join(["location,date,target,age,count", *(f"Texas,2026-11-07,{row}" for row in rows)])
    report = read(*[text] * files, definition=by_age(flu=["young", "old"], rsv=["young"])).report
    (found,) = (problem for problem in report.warnings if problem.code == "strata_left_out")
    assert (found.count, f"in {3 * files} rows" in found.summary) == (3 * files, True)
    assert ("age 'old', which is only for another target" in found.message) == (files == 1)


def test_a_refusal_does_not_blame_the_places_alone_for_unknown_groups():
    text = "location,date,age,count|Texas,2026-11-07,all,2"
    assert "1 of other places or groups," in refusal(text, definition=by_age(flu=["young", "old"]))


def test_the_totals_name_the_nation_once_however_many_groups_it_has():
    definition = by_age(("Texas", "US"), flu=["young", "old"])
    new = read("location,date,age,count|Texas,2026-11-07,old,2", definition=definition).observations
    (found,) = comparisons(definition, new, Observations(), Observations())
    assert found.as_json()["not_in_totals"] == ["US"]


def test_equal_values_of_two_age_groups_are_not_counted_once():
    assert "differ in 'age'" in refusal(
        "location,date,age,count|Texas,2026-11-07,young,1|Texas,2026-11-07,old,1"
    )


@pytest.mark.parametrize(
    "text",
    [
        "week_ending,Alabama,Texas,Ohio|2026-11-07,40,700,1|2026-11-14,,800,2",
        "year,week,01,TX|2026,44,40,700|2026,45,NA,800",
        "state,2026-11-07,2026-11-14|Alabama,40,|Texas,700,800",
        "state,population,X2026.11.07,X2026.11.14|Alabama,5,40,|Texas,30,700,800",
        "fips,2026-W44,2026-W45|01,40,|48,700,800",
        "fips,year,week 44,week 45|01,2026,40,|48,2026,700,800",
    ],
)
def test_a_column_for_each_location_or_period_is_read(text):
    assert values(text) == {"Alabama 11-07": 40, "Texas 11-07": 700, "Texas 11-14": 800}


def test_a_column_for_each_month_is_read():
    assert values("state,year,Nov,Dec|Texas,2026,7,8", definition=weekly(MONTHS)) == {
        "Texas 11-30": 7,
        "Texas 12-31": 8,
    }


def test_a_column_for_each_target_is_found_by_a_word_or_said():
    text, both = "time,geo_value,{},rsv|2026-11-07,Texas,7,3", weekly(targets=TWO)
    flu, rsv = {"Texas 11-07 wk inc flu hosp": 7}, {"Texas 11-07 wk inc rsv hosp": 3}
    assert values(text.format("flu"), definition=both) == flu | rsv
    assert values(text.format("flu"), definition=both, target="wk inc rsv hosp") == rsv
    assert values(text.format("grippe"), definition=both, columns={"wk inc flu hosp": "grippe"}) == flu


def test_a_column_that_fits_two_targets_is_refused():
    three = weekly(targets=[*TWO, {"name": "flu deaths"}])
    assert "'wk inc flu hosp' or 'flu deaths'" in refusal(
        "date,state,flu|2026-11-07,Texas,7", definition=three
    )


def test_files_can_be_said_to_hold_one_target():
    options = {"definition": weekly(targets=TWO), "target": "wk inc rsv hosp", "missing_is_zero": True}
    found = values("date,state,count|2026-11-07,Texas,7", **options)
    assert found == {"Texas 11-07 wk inc rsv hosp": 7, "Alabama 11-07 wk inc rsv hosp": 0}
    assert "[no_matching_cells]" in refusal(
        "date,state,target,count|2026-11-07,Texas,wk inc flu hosp,7", **options
    )


def test_rows_of_unknown_targets_are_left_out_and_do_not_conflict():
    text = "date,state,target,count|2026-11-07,Texas,a,1|2026-11-07,Texas,b,2|2026-11-07,Texas,Admissions,3"
    assert (values(text), read(text).report.problems) == ({"Texas 11-07": 3}, [])


@pytest.mark.parametrize("rate", [0.29999999999999993, float(np.float32(0.3)), 0.3])
def test_a_rate_at_a_bins_edge_falls_in_the_upper_bin(rate):
    kind = weekly(kind="bins", levels=[], bins=[0, 0.3, 1], counts=False).main_kind
    assert kind.outcome_index(np.array([rate, 0.2999])).tolist() == [1, 0]


def test_the_lists_have_the_nation_and_the_countries():
    states, countries = shipped_list("us-all-states"), shipped_list("countries")
    assert len(states) == 53 and len(shipped_list("us-states")) == 49
    people = {place.code: place.population for place in states}
    assert sum(people.values()) - people["72"] == 2 * people["US"]
    assert next(place.name for place in countries if place.code == "NA") == "Namibia"


@pytest.mark.parametrize(
    ("codes", "names"),
    [
        (["US", "01", "72"], ["US", "Alabama", "Puerto Rico"]),
        (["DE", "NO", "CA"], ["Germany", "Norway", "Canada"]),
        (["COD", "UGA"], ["Democratic Republic of the Congo", "Uganda"]),
        (["48201"], ["Texas-Harris"]),
        (["CA", "DE"], [None, None]),
        (["01", "02"], [None, None]),
        (["01", "02", "03", "05"], [None] * 4),
    ],
)
def test_codes_get_names_only_where_one_list_fits_them_all(codes, names):
    known = Atlas([Location(name=code, code=code) for code in codes]).known
    assert [place and place.name for place in known] == names


@pytest.mark.parametrize("place", ["county|Texas", "region|1", "geo_type,geo_value|hhs,1"])
def test_a_county_or_a_region_alone_is_no_state(place):
    header, row = place.split("|")
    assert "1 of other places" in refusal(f"date,{header},count|2026-11-07,{row},5")


def test_a_province_is_not_its_country():
    text = "date,country,province,count|2026-11-07,Canada,Ontario,5|2026-11-07,France,,7"
    assert values(text, definition=weekly(locations={"shipped": "countries"})) == {"France 11-07": 7}


def test_another_diseases_rows_are_not_relabelled():
    text, options = (
        "date,state,target,count|2026-11-07,Texas,{},7",
        {"definition": weekly(targets=TWO), "target": TWO[0]["name"]},
    )
    assert "1 of other targets" in refusal(text.format("RSV"), **options)
    assert "'Influenza' was read as" in warnings(text.format("Influenza"), **options)["unread_column"]


def test_a_wide_column_of_words_is_refused_and_row_numbers_are_no_place():
    assert "[not_a_number]" in refusal("date,Alabama,Texas|2026-11-07,Suppressed,2", missing_is_zero=True)
    states = weekly(locations={"shipped": "us-all-states"})
    assert values("id,date,Texas|1,2026-11-07,6", definition=states) == {"Texas 11-07": 6}
