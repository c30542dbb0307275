"""A truth table, written in any mix of forms, gives its own values or a refusal."""

import datetime as dt
import gzip

import pytest
from epiweeks import Week
from hypothesis import given, settings
from hypothesis import strategies as st

from formats.truth import TruthOptions, read_truth
from tests.formats.saving import workbook
from tests.formats.truth_tables import cells, weekly
from tests.support import as_csv

DEFINITION = weekly()
WEEKS = list(DEFINITION.period_ends)
CODES, LETTERS = {"Alabama": "01", "Texas": "48"}, {"Alabama": "AL", "Texas": "TX"}
PLACES = [
    lambda name: {"location": name},
    lambda name: {"State": name.upper()},
    lambda name: {"fips": int(CODES[name])},
    lambda name: {"geo_value": LETTERS[name].lower()},
    lambda name: {"location": CODES[name], "location_name": name},
]
DATES = [
    str,
    lambda day: f"{day.month}/{day.day}/{day:%y}",
    lambda day: f"{day:%d/%m/%Y}",
    lambda day: f"{day:%d-%b-%y}",
    lambda day: f"{day} 00:00:00",
    lambda day: day.toordinal() - dt.date(1899, 12, 30).toordinal(),
]
# Each gives a week's columns, from its last day and a way to write dates.
TIMES = [
    lambda end, write: {"date": write(end)},
    lambda end, write: {"date": write(end - dt.timedelta(days=6))},
    lambda end, write: {"week_ending": write(end)},
    lambda end, write: {"week_ending": write(end + dt.timedelta(days=1))},
    lambda end, write: {"week_start": write(end - dt.timedelta(days=6))},
    lambda end, write: {"week_start": write(end - dt.timedelta(days=5))},
    lambda end, write: {"year_week": "{}-{:02}".format(*Week.fromdate(end).weektuple())},
    lambda end, write: {"date": "{}-W{:02}".format(*Week.fromdate(end).weektuple())},
    lambda end, write: {"epiweek": Week.fromdate(end).cdcformat()},
    lambda end, write: dict(zip(("year", "week"), Week.fromdate(end).weektuple(), strict=True)),
]
NUMBERS = [
    str,
    "{:,}".format,
    lambda count: f"{count:,}".replace(",", "."),
    lambda count: f"{count:,}".replace(",", " "),
    "{:.1f}".format,
    "{:.3f}".format,
    lambda count: f"{count:.3f}".replace(".", ","),
]
tables = st.dictionaries(
    st.tuples(st.sampled_from(list(CODES)), st.sampled_from(WEEKS)),
    st.one_of(st.integers(0, 20), st.integers(0, 3_000_000), st.sampled_from([1000, 2000, 1204])),
    min_size=1,
    max_size=8,
)


def written(table, draw):
    place, time, write, number = (draw(st.sampled_from(forms)) for forms in (PLACES, TIMES, DATES, NUMBERS))
    shape = draw(st.sampled_from(["long", "by location", "by period", "days", "versions"]))
    if shape == "by location":
        ends = sorted({end for _, end in table})
        return [
            time(end, write)
            | {name: number(table[name, end]) if (name, end) in table else "" for name in CODES}
            for end in ends
        ]
    if shape == "by period":
        ends = sorted({end for _, end in table})
        return [
            place(name) | {str(end): number(table[name, end]) if (name, end) in table else "" for end in ends}
            for name in CODES
        ]
    rows = []
    for (name, end), count in table.items():
        if shape == "days":
            parts = [count // 7 + (at < count % 7) for at in range(7)]
            rows += [
                place(name) | {"date": write(end - dt.timedelta(days=at)), "count": number(part)}
                for at, part in enumerate(parts)
            ]
        elif shape == "versions":
            for later, value in ((3, count // 2), (10, count)):
                rows.append(
                    place(name)
                    | time(end, write)
                    | {"as_of": end + dt.timedelta(days=later), "count": number(value)}
                )
        else:
            rows.append(place(name) | time(end, write) | {"count": number(count)})
    return rows


def saved(rows, draw):
    names = draw(st.permutations(list(rows[0])))
    table = [names, *([row[name] for name in names] for row in draw(st.permutations(rows)))]
    form = draw(st.sampled_from(["csv", "semicolons", "tabs", "gzip", "xlsx"]))
    if form == "xlsx":
        return workbook([[str(value) for value in row] for row in table])
    data = as_csv(
        table,
        "utf-16" if form == "tabs" else "utf-8",
        delimiter={"semicolons": ";", "tabs": "\t"}.get(form, ","),
    )
    return gzip.compress(data) if form == "gzip" else data


@settings(max_examples=400)
@given(tables, st.data(), st.booleans(), st.booleans())
@pytest.mark.slow
def test_any_mix_of_forms_gives_the_same_values_or_a_refusal(table, data, add_up, nearest):
    file = saved(written(table, data.draw), data.draw)
    truth = read_truth([("t", file)], DEFINITION, TruthOptions(sum=add_up, nearest_period=nearest))
    if truth.observations is not None:
        assert cells(truth.observations) == {
            f"{name} {end:%m-%d}": count for (name, end), count in table.items()
        }


@settings(max_examples=60)
@given(tables, st.sampled_from(PLACES), st.sampled_from(TIMES))
def test_plain_numbers_and_dates_are_never_refused(table, place, time):
    rows = [place(name) | time(end, str) | {"count": count} for (name, end), count in table.items()]
    file = as_csv([list(rows[0]), *(row.values() for row in rows)])
    assert len(read_truth([("t", file)], DEFINITION, TruthOptions(nearest_period=True)).observations) == len(
        table
    )
