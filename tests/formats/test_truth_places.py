"""Agencies' ways to name places, and the columns that could change what a row means."""

import pytest

from tests.formats.truth_tables import countries, doubts, offers, read, refusal, values, warnings, weekly

STATES = weekly(locations={"shipped": "us-all-states", "only": ["Ohio", "Alabama", "US"]})
COUNTIES = weekly(locations={"shipped": "us-counties"})
EUROPE = countries("Greece", "Spain", "Georgia")


@pytest.mark.parametrize(
    "text",
    [
        "geography,county,fips|Ohio,All,39000|Alabama,All,1000|United States,All,0|Ohio,Franklin,39049",
        'fips,county|"39,000",All|01000,Total|00000,All|39049,Franklin',
        "state,county|Ohio,All|Alabama,All counties|US,All|Ohio,Franklin",
        "geoid,name|0400000US39,|0400000US01,|0100000US,|0500000US39049,",
        "location,geo_type|US-OH,States|al,state|us,nation|39,hsa_nci",
    ],
)
def test_the_rows_of_whole_states_are_read_among_those_of_their_parts(text):
    header, *rows = text.split("|")
    text = "|".join([f"{header},date,count", *(f"{row},2026-11-07,{n}" for n, row in enumerate(rows, 1))])
    assert values(text, definition=STATES) == {"Ohio 11-07": 1, "Alabama 11-07": 2, "US 11-07": 3}
    assert not doubts(text, definition=STATES)


@pytest.mark.parametrize("level", ["hsa_nci", "hrr", "sub-state", "never heard of", "country", "HHS Regions"])
def test_a_level_of_geography_that_is_not_a_states_is_no_state(level):
    text = f"geo_value,geo_type,date,count|39,{level},2026-11-07,4"
    assert "no_matching_cells" in refusal(text, definition=STATES)
    assert "no_matching_cells" in refusal(text, definition=STATES, where=(("geo_type", level),))


@pytest.mark.parametrize("name", ["aggregation_level", "geo_unit", "boundary"])
def test_a_level_is_known_by_its_label_under_any_name(name):
    assert "no_matching_cells" in refusal(
        f"geo_value,{name},date,count|39,hsa_nci,2026-11-07,4", definition=STATES
    )


@pytest.mark.parametrize("level", ["State/Region", "State or Province", "ST"])
def test_a_state_may_be_called_a_region_too(level):
    assert values(f"geo_value,geo_type,date,count|39,{level},2026-11-07,4", definition=STATES)


def test_a_bare_code_with_the_county_000_is_pointed_out_and_code_0_of_an_unknown_place_is_no_nation():
    text = "geo_value,date,count|39000,2026-11-07,3|39049,2026-11-07,30"
    assert "it can mean the rest" in warnings(text, definition=STATES)["unfamiliar_name"]
    text = "fips,location,date,count|00,Not stated,2026-11-07,3|39,Ohio,2026-11-07,30"
    assert values(text, definition=STATES) == {"Ohio 11-07": 30}


@pytest.mark.parametrize(
    "text", ["country,date,count|Canada,2026-11-07,3", "tag,date,count|A,2026-11-07,3|B,2026-11-14,3"]
)
def test_a_file_that_is_taken_for_the_only_place_is_asked_about_any_other(text):
    definition = weekly(locations={"shipped": "us-all-states", "only": ["US"]})
    assert doubts(text, definition=definition) == {"unread_column"}


def test_levels_count_for_countries_and_counties_too():
    text = "location,geo_type,date,count|{0},{1},2026-11-07,4|{0},{2},2026-11-14,5"
    assert values(text.format("Georgia", "country", "state"), definition=EUROPE) == {"Georgia 11-07": 4}
    assert values(text.format("39049", "county", "msa"), definition=COUNTIES) == {"Ohio-Franklin 11-07": 4}


def test_a_column_called_type_is_one_of_levels_only_if_its_labels_are():
    text = "location,type,date,count|Ohio,{},2026-11-07,4|Ohio,{},2026-11-14,5"
    assert len(values(text.format("observed", "observed"), definition=STATES)) == 2
    assert len(values(text.format("state", "catchment"), definition=STATES)) == 1


def test_the_eus_code_for_greece_is_known():
    assert values("geo,date,count|EL,2026-11-07,4|ES,2026-11-07,5", definition=EUROPE)["Greece 11-07"] == 4


def europe(name, *labels):
    rows = zip(["Spain,2026-11-07", "Spain,2026-11-14", "Greece,2026-11-07"], labels, strict=True)
    return "|".join([f"location,date,{name},count", *(f"{row},{label},5" for row, label in rows)])


@pytest.mark.parametrize(
    ("text", "offered"),
    [
        (europe("comunidad", "", "Galicia", ""), "comunidad="),
        (europe("x1y", "Spain", "Galicia", "Greece"), None),
        (europe("grp", "total", "0-4", "total"), "grp=total"),
        (europe("coverage", "national", "regional", "national"), "coverage=national"),
        (europe("nuts2", "ES11", "ES11", "EL30"), "nuts2=ES11"),
        (europe("district_id", "", "12", ""), "district_id="),
        (europe("geo2", "", "DE21", ""), "geo2="),
        (europe("health_zone", "Beni", "Beni", "Goma"), "health_zone=Beni"),
        (europe("Altersgruppe", "00-14", "00-14", "00-14"), "Altersgruppe=00-14"),
        (europe("age", "65+", "65+", "65+"), "age=65+"),
        (europe("pathogen", "flu", "rsv", "flu"), "pathogen=flu"),
    ],
)
def test_a_column_that_could_change_a_rows_meaning_is_asked_about(text, offered):
    if offered is None:
        # A column of places is read as one, and its unknown name is pointed out.
        assert "Galicia" in str(warnings(text, definition=EUROPE))
        return
    assert doubts(text, definition=EUROPE) == {"unread_column"}
    first, *_, ignoring = offers(text, definition=EUROPE)["unread_column"]
    assert first == {"where": [offered]}
    assert not warnings(text, definition=EUROPE, ignore=tuple(ignoring["ignore"]))
    assert not warnings(text, definition=EUROPE, where=(tuple(offered.split("=")),))


@pytest.mark.parametrize(
    "text",
    [
        europe("age", "total", "All ages", ""),
        europe("stderr", "", "0.5", "1e-3"),
        europe("source", "ecdc", "ecdc", "ecdc"),
        europe("updated", "2026-11-20T10:00Z", "2026-11-21T10:00Z", ""),
        europe("sex", "T", "T", "T"),
        europe("sub_theme", "lung", "lung", "lung"),
        europe("WHOREGION", "EUR", "EUR", "EUR"),
        europe("area", "505990", "505990", "131957"),
        europe("age_adjusted_rate", "1.5", "", "2.5"),
        europe("subregion", "South", "South", "South"),
        europe("pathogen", "flu", "flu", "flu"),
        europe("comunidad", "", "", "") + "|France,2026-11-07,Corse,1",
    ],
)
def test_a_column_that_cannot_is_not(text):
    assert not warnings(text, definition=EUROPE).keys() - {"places_left_out"}


@pytest.mark.parametrize(
    "column", [("trend", "Up", "Down", "Up"), ("notes", "", "late", ""), ("x7", "", "75", "")]
)
def test_labels_that_only_vary_are_pointed_out_and_are_no_doubt(column):
    text = europe(*column)
    assert offers(text, definition=EUROPE) == {"unused_labels": [{"ignore": [column[0]]}]}
    assert not doubts(text, definition=EUROPE)


def test_a_place_without_a_row_gets_no_zeros_while_another_row_finds_no_place():
    text = "location,date,count|Hellas,2026-11-07,4|Hellas,2026-11-14,4|Spain,2026-11-14,5"
    options = {"definition": EUROPE, "missing_is_zero": True}
    assert values(text, **options) == {"Spain 11-07": 0, "Spain 11-14": 5}
    assert doubts(text, **options) == {"unmatched_places"}
    assert values(text, zero_unmatched=True, **options)["Greece 11-07"] == 0


def test_a_place_that_changes_its_name_gets_no_zeros_under_the_new_one():
    text = "location,date,count|TX,2026-11-07,3|Tex.,2026-11-21,4|AL,2026-11-21,5"
    zeros = {"Texas 11-14": 0, "Alabama 11-07": 0, "Alabama 11-14": 0}
    assert values(text, missing_is_zero=True) == {"Texas 11-07": 3, "Alabama 11-21": 5, **zeros}


@pytest.mark.parametrize("other_row", ["TX,Admissions,2025-11-01,3", "TX,Deaths,2026-11-07,3"])
def test_a_row_of_another_year_or_target_does_not_match_a_place(other_row):
    definition = weekly(targets=[{"name": "Admissions"}, {"name": "Deaths"}])
    text = f"location,target,date,count|{other_row}|Tejas,Admissions,2026-11-07,4|AL,Admissions,2026-11-07,5"
    assert "Texas 11-07" not in values(text, definition=definition, missing_is_zero=True)


def test_a_broken_line_is_not_forgiven_where_its_place_would_become_zero():
    assert "ragged_row" in refusal(
        "location,date,count|AL,2026-11-07,5|Tex.,2026-11-07,1,204|", missing_is_zero=True
    )


@pytest.mark.parametrize(("kept", "texas"), [("total", None), ("", None), ("measles", 0)])
def test_a_cell_whose_rows_are_filtered_out_is_zero_only_if_they_are_no_parts_of_it(kept, texas):
    text = f"location,date,kind,count|TX,2026-11-07,{kept},3|TX,2026-11-14,x,4|AL,2026-11-14,{kept},5"
    observed = values(text, missing_is_zero=True, where=(("kind", kept),))
    assert (observed.get("Texas 11-14"), observed["Alabama 11-07"]) == (texas, 0)


def test_parts_beside_their_totals_raise_no_doubt_about_zeros():
    text = "location,date,age,count|TX,2026-11-14,all,3|TX,2026-11-14,65+,1"
    assert not warnings(text, missing_is_zero=True, where=(("age", "all"),))


@pytest.mark.parametrize("other", ["France", "Total", "Unknown"])
def test_a_row_that_is_surely_about_no_location_holds_back_no_zeros(other):
    text = f"location,date,count|{other},2026-11-07,4|Spain,2026-11-07,5"
    assert values(text, definition=EUROPE, missing_is_zero=True)["Greece 11-07"] == 0


@pytest.mark.parametrize("where", [(), (("county", "All"),)])
def test_a_state_that_has_only_the_rows_of_its_counties_is_not_zero(where):
    text = "state,county,date,count|Texas,Harris,2026-11-07,4|Alabama,All,2026-11-07,5"
    assert values(text, missing_is_zero=True, where=where) == {"Alabama 11-07": 5}


def test_among_very_many_places_without_a_row_only_the_lookalikes_are_held_back():
    text = "location,date,count|Texas-Haris,2026-11-07,4|Ohio-Franklin,2026-11-07,5"
    observed = values(text, definition=COUNTIES, missing_is_zero=True)
    assert (len(observed), "Texas-Harris 11-07" in observed) == (3107, False)
    assert doubts(text, definition=COUNTIES, missing_is_zero=True) == {"unmatched_places"}


GOOD = "location,date,as_of,count|Texas,2026-11-07,2026-11-20,5|Texas,2026-10-31,2026-11-20,4"


@pytest.mark.parametrize(
    "row",
    [
        "Guam,2026-11,2026-11-20,1",
        "Guam,2026-11-07,never,1",
        "Guam,2026-11-07,2026-11-20,1.234|Ohio,2026-11-07,2026-11-20,x",
        "Guam,2026-11-07",
        "Source: the department of health",
        "Texas,2019-13-45,2026-11-20,1",
        "Texas,2019-05,2026-11-20,1",
        "Texas,2026-10-24,never,1",
        "Texas,2019-05-04,2019-11-20,1,2",
    ],
)
def test_a_faulty_row_outside_the_challenge_is_counted_and_left_out(row):
    truth = read(f"{GOOD}|{row}|")
    assert values(f"{GOOD}|{row}|") == {"Texas 11-07": 5, "Texas 10-31": 4}
    assert truth.tally["rows"] == 3 + row.count("|")


@pytest.mark.parametrize(
    "row",
    [
        "Alabama,2026-11,2026-11-20,1|",
        "Alabama,2026-13-45,2026-11-20,1|",
        "Alabama,soon,2026-11-20,1|",
        "Alabama,2026-11-07,never,1|",
        "Alabama,2026-11-07|",
        "x,AL,2026-11-07,2026-11-20,1|",
        "Alabama;2026-11-07;2026-11-20;1|",
        "Guam,2026-11-07",
    ],
)
def test_a_faulty_row_that_may_belong_to_it_refuses_the_file_and_so_does_a_cut(row):
    assert refusal(f"{GOOD}|{row}")
