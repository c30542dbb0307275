"""What a file of past counts suggests for a challenge. The counts are synthetic."""

import pytest

from formats.limits import DEFAULT_LIMITS
from formats.past_counts.guessing import guess_uses
from formats.past_counts.proposal import Unclear, propose_from_counts
from formats.past_counts.uses import read_counts_table
from tests.support import DATA, needs_data

SATURDAY = 5
SUNDAY = 6


def proposed(text, name="counts.csv", uses=None):
    data = text if isinstance(text, bytes) else text.replace(" | ", "\n").encode()
    table = read_counts_table(data, DEFAULT_LIMITS)
    return propose_from_counts(name, table, uses or guess_uses(table))


def names(proposal):
    return [place.name for place in proposal.places]


@pytest.mark.parametrize(
    ("text", "length", "last_weekday"),
    [
        ("date,cases | 2026-01-03,1 | 2026-01-10,2", "week", SATURDAY),
        ("date,cases | 2026-01-05,1 | 2026-01-12,2", "week", SUNDAY),
        ("week_start,cases | 2026-01-04,1 | 2026-01-11,2", "week", SATURDAY),
        ("week_ending,cases | 2026-01-02,1 | 2026-01-09,2", "week", 4),
        ("yearweek,cases | 2026-W01,1 | 2026-W02,2", "week", SUNDAY),
        ("MMWR Year,MMWR Week,cases | 2026,1,1 | 2026,2,2", "week", SATURDAY),
        ("iso_year,iso_week,cases | 2026,1,1 | 2026,2,2", "week", SUNDAY),
        ("Jahr,KW,Fälle | 2026,1,1 | 2026,2,2", "week", SUNDAY),
        ("data,casos | 01/02/2026,1 | 01/03/2026,2 | 01/04/2026,2", "month", SATURDAY),
        ("date,cases | 2026-01-31,1 | 2026-02-28,2", "month", SATURDAY),
        ("month,cases | 2026-01,1 | 2026-02,2", "month", SATURDAY),
        ("year,month,cases | 2026,Jan,1 | 2026,Feb,2", "month", SATURDAY),
        ("year,Jan,Feb | 2025,1,2 | 2026,3,4", "month", SATURDAY),
        ("date,cases | 2026-01-05,1 | 2026-01-06,2", "day", SATURDAY),
        ("year,month,day,cases | 2026,1,5,1 | 2026,1,6,2", "day", SATURDAY),
        ("year,cases | 2024,2010 | 2025,2020", "year", SATURDAY),
        ("region,2024,2025 | North,1,2 | South,3,4", "year", SATURDAY),
    ],
)
def test_the_periods_are_told_from_the_dates(text, length, last_weekday):
    rhythm = proposed(text).rhythm
    assert (rhythm.length, rhythm.last_weekday) == (length, last_weekday)


@pytest.mark.parametrize(
    ("text", "places"),
    [
        ("date,Norte,Sur,Total | 2026-01-03,1,2,3", ["Norte", "Sur"]),
        ("date,where,n | 2026-01-03,Norte,1 | 2026-01-03,Sur,1", ["Norte", "Sur"]),
        ("date,region,n | 2026-01-03,Pará,1 | 2026-01-10,PARA,1 | 2026-01-03,Total,1", ["Pará"]),
        ("date,region,city,n | 2026-01-03,N,Aa,1 | 2026-01-03,N,Bb,1", ["Aa", "Bb"]),
        ("date,state,county,n | 2026-01-03,TX,Harris County,1", ["Texas-Harris"]),
        ("date,state,county,n | 2026-01-03,Ohio,All,1 | 2026-01-03,Ohio,Lake,1", ["Ohio"]),
        ("date,fips,n | 2026-01-03,1,1 | 2026-01-03,48,1", ["Alabama", "Texas"]),
        ("date,location,n | 2026-01-03,01,1 | 2026-01-03,48,1", ["01", "48"]),
        (
            "date,city,code,n | 2026-01-03,Aa,1,1 | 2026-01-03,Aa,2,1 | 2026-01-03,Bb,3,1",
            ["Aa (1)", "Aa (2)", "Bb"],
        ),
        ("date,cases,deaths | 2026-01-03,1,2", []),
    ],
)
def test_the_places_are_told_from_the_rows_or_the_header(text, places):
    assert names(proposed(text)) == places


@pytest.mark.parametrize(
    ("text", "counted", "values"),
    [
        ("date,cases | 2026-01-03,1", "cholera cases", "counts"),
        ("date,flu_admissions | 2026-01-03,1", "flu admissions", "counts"),
        ("date,disease,value | 2026-01-03,Mumps,1.5", "Mumps", "amounts"),
        ("date,percent_positive | 2026-01-03,12", "percent positive", "percentages"),
    ],
)
def test_what_is_counted_is_told_from_the_names(text, counted, values):
    proposal = proposed(text, "cholera_2020-2025.csv")
    assert (proposal.counted, proposal.values) == (counted, values)


def test_the_total_is_chosen_among_groups_and_any_other_choice_is_pointed_out():
    rows = "year,region,age,cases | 2026,N,0-4,1 | 2026,N,{},3"
    with_total = proposed(rows.format("total"))
    assert (with_total.recipe["where"], with_total.guesses) == (["age=total"], [])
    assert proposed(rows.format("5+")).guesses == [
        "Only the rows whose 'age' is '0-4' are read. The file also has '5+'."
    ]


@pytest.mark.parametrize(
    ("text", "guess"),
    [
        ("year,region,flu,rsv,population | 2026,N,1,2,900", "The numbers in 'rsv' are not read."),
        (
            "date,n | 2026-01-04,1 | 2026-01-11,1",
            "The dates are Sundays, which are taken to end their weeks.",
        ),
        ("time,n | 2026-01,1 | 2026-02,1", "Labels such as 2026-01 are taken for months, and not for weeks."),
    ],
)
def test_what_the_file_leaves_open_is_pointed_out(text, guess):
    assert proposed(text).guesses == [guess]


def test_an_unused_column_is_ignored_only_if_its_name_would_get_it_read():
    proposal = proposed("date,cases,value,note | 2026-01-03,1,2,x", uses=["date", "count", "", ""])
    assert proposal.recipe == {"column": ["date=date", "count=cases"], "ignore": ["value"]}


@pytest.mark.parametrize(
    ("uses", "message"),
    [
        (["date", "count", "count"], "Only one column"),
        (["date", "count", "of_place"], "Say which one column"),
        (["count", "date", ""], "has no numbers"),
        (["", "week", "count"], "needs a column of years"),
        (["date", "=7", "count"], "No row is left"),
    ],
)
def test_uses_that_give_no_challenge_are_refused(uses, message):
    with pytest.raises(Unclear, match=message):
        proposed("date,a,b | 2026-01-03,1,2", uses=uses)


@needs_data
def test_a_hubs_admissions_are_weekly_counts_for_its_states():
    path = DATA / "hubs" / "flusight" / "target-data" / "target-hospital-admissions.csv"
    proposal = proposed(path.read_bytes())
    assert (proposal.rhythm.length, proposal.values, len(proposal.places)) == ("week", "counts", 53)
