"""Week numbers, times with a zone, and the days of versions."""

import pytest

from tests.formats.truth_tables import (
    MONTHS,
    countries,
    day,
    doubts,
    offers,
    read,
    refusal,
    values,
    warnings,
    weekly,
)

JANUARY = {"length": "week", "first": "2026-01-10", "last": "2027-01-30", "horizons": 1}
SATURDAYS = countries("Spain", periods=JANUARY, rounds=["2026-01-07"])
SUNDAYS = countries(
    "Spain", periods=JANUARY | {"first": "2026-01-11", "last": "2026-01-25"}, rounds=["2026-01-07"]
)
AMERICAN = weekly(JANUARY, rounds=["2026-01-07"])


def days_in(zone):
    periods = {"length": "day", "first": "2026-01-07", "last": "2026-01-11", "horizons": 1}
    return countries("Spain", periods=periods, rounds=["2026-01-06"], timezone=zone)


def test_where_the_numberings_differ_the_warning_has_both_dates_and_offers_both():
    text = "yearweek,count|2026-W02,5"
    message = warnings(text, definition=SATURDAYS)["week_numbering"]
    assert "2026-01-11 to 2026-01-17 by MMWR, but 2026-01-05 to 2026-01-11 by ISO" in message
    mmwr, iso = offers(text, definition=SATURDAYS)["week_numbering"]
    assert values(text, definition=SATURDAYS, **mmwr) == {"Spain 01-17": 5}
    assert values(text, definition=SATURDAYS, **iso) == {"Spain 01-10": 5}
    assert not doubts(text, definition=SATURDAYS, **iso)


@pytest.mark.parametrize(
    ("text", "definition"),
    [
        ("mmwr_week,count|202602,5", SATURDAYS),
        ("location,epiweek,count|TX,202602,5", AMERICAN),
        ("week,count|202553,1|202602,5", SATURDAYS),
        ("week,count|2027-W02,5|2021-W02,1", SATURDAYS),
        ("week,count|2026-W02,5", SUNDAYS),
    ],
    ids=["name", "epi", "week 53", "same weeks", "ISO twice over"],
)
def test_nothing_is_asked_where_something_decides_or_both_agree(text, definition):
    assert values(text, definition=definition)
    assert not warnings(text, definition=definition)


def test_in_the_united_states_bare_week_numbers_are_pointed_out_and_isos_notation_is_a_doubt():
    assert warnings("location,year,week,count|TX,2026,2,5", definition=AMERICAN).keys() == {"weeks_assumed"}
    assert doubts("location,week,count|TX,2026-W02,5", definition=AMERICAN) == {"week_numbering"}


@pytest.mark.parametrize("name", ["epi_week", "episode_week"])
def test_a_name_that_does_not_say_the_numbering_leaves_isos_notation_in_doubt(name):
    assert doubts(f"{name},count|2026-W02,5", definition=SATURDAYS, columns={"week": name}) == {
        "week_numbering"
    }


@pytest.mark.parametrize("options", [{"weeks": "iso"}, {"columns": {"week": "ISO_WEEK"}}])
def test_of_both_numberings_the_stated_ones_year_and_week_are_read(options):
    text = "ISO_YEAR,ISO_WEEK,MMWR_YEAR,MMWR_WEEK,count|2026,2,2026,1,5|2026,1,2025,53,4"
    assert values(text, definition=SUNDAYS, **options) == {"Spain 01-11": 5, "Spain 01-04": 4}


def test_versions_are_numbered_as_the_rows_are():
    truth = read("iso_week,as_of,count|2026-W02,2026-W03,5", definition=SATURDAYS, nearest_period=True)
    assert truth.revisions.days == [day("2026-01-18")]


def test_the_recipe_overrules_a_columns_name_and_the_preview_says_so():
    assert warnings("iso_week,count|202602,5", definition=SATURDAYS, weeks="mmwr").keys() == {"weeks_assumed"}
    assert values("iso_week,count|202602,5", definition=SATURDAYS, weeks="mmwr") == {"Spain 01-17": 5}


@pytest.mark.parametrize(
    ("time", "zone", "read_as", "is_doubt"),
    [
        ("2026-01-07T23:00:00Z", "Europe/Berlin", 8, False),
        ("2026-01-07 18:00:00-05:00", "Europe/Berlin", 8, False),
        ("01/07/2026 23:00:00 +00:00", "Europe/Berlin", 8, False),
        ("2026-01-07 11:00:00 PM UTC", "Europe/Berlin", 8, False),
        ("1767826800000", "Europe/Berlin", 8, False),
        ("2026-01-08T00:00:00.000Z", "America/New_York", 8, False),
        ("2026-01-08T00:00:00+01:00", "UTC", 8, False),
        ("2026-01-08T12:00:00Z", "America/New_York", 8, False),
        ("2026-01-07T23:00:00", "Europe/Berlin", 7, False),
        ("2026-01-07T23:30:00Z", "Europe/Berlin", 8, True),
        ("2026-01-07T23:59:59Z", "Europe/Berlin", 7, True),
        ("2026-01-07T23:00:00Z", "UTC", 7, True),
    ],
)
def test_a_moment_gets_its_local_day_and_a_warning_if_it_could_be_either(time, zone, read_as, is_doubt):
    text = f"date,count|{time},5"
    assert values(text, definition=days_in(zone)) == {f"Spain 01-0{read_as}": 5}
    assert doubts(text, definition=days_in(zone)) == ({"time_zone"} if is_doubt else set())


def test_the_recipe_can_name_the_zone():
    options = {"definition": days_in("UTC"), "timezone": "Europe/Madrid"}
    assert values("date,count|2026-01-07T23:00:00Z,5", **options) == {"Spain 01-08": 5}
    assert not warnings("date,count|2026-01-07T23:00:00Z,5", **options)


@pytest.mark.parametrize(
    ("date", "version", "known"),
    [
        ("2026-01-10", "202603", "2026-01-24"),
        ("2026-01-10", "2026-W03", "2026-01-24"),
        ("2026-01-10", "2026-14", "2026-04-11"),
        ("2026-W01", "2026-03", "2026-01-24"),
        ("2026-01-10", "2026-03", "2026-03-31"),
        ("2026-01-10", "Jan-26", "2026-01-31"),
        ("2026-01-10", "2026-01-14T23:30:00-05:00", "2026-01-14"),
    ],
)
def test_a_version_that_is_a_week_or_a_month_is_known_on_its_last_day(date, version, known):
    truth = read(f"date,as_of,count|{date},{version},5", definition=SATURDAYS)
    assert truth.revisions.days == [day(known)]


def test_in_a_monthly_challenge_six_digits_are_a_month():
    truth = read("location,month,as_of,count|TX,202611,202611,5", definition=weekly(MONTHS))
    assert truth.revisions.days == [day("2026-11-30")]


@pytest.mark.parametrize(
    "names",
    [
        ("11-11-2026", "11-18-2026"),
        ("11.11.2026", "18.11.2026"),
        ("11Nov2026", "18Nov2026"),
        ("November 11, 2026", "Nov 18th 2026"),
        ("11112026", "11182026"),
        ("20261111093000", "20261118093000"),
        ("11-11-26", "11-18-26"),
    ],
)
def test_snapshots_are_dated_in_any_order_of_day_and_month(names):
    files = [(f"flu_{name}.csv", f"location,date,count|TX,2026-11-07,{n}") for n, name in enumerate(names)]
    assert read(*files).revisions.days == [day("2026-11-11"), day("2026-11-18")]


def test_of_two_orders_the_one_soon_after_the_values_counts():
    assert read(("a 01-02-2027.csv", "location,date,count|TX,2026-12-26,1")).revisions.days == [
        day("2027-01-02")
    ]


def test_a_name_that_can_be_read_in_two_ways_dates_nothing():
    first, second = [(f"a 0{n}-06-2027.csv", f"location,date,count|TX,2026-11-07,{n}") for n in (3, 4)]
    assert "2027-03-06 or 2027-06-03" in warnings(first)["undated_by_name"]
    assert "conflicting_rows" in refusal(first, second)
