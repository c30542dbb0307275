"""A CSV whose whole lines are in quotes."""

import pytest

from formats.limits import Limits
from formats.tables.reader import read_table
from formats.tables.table import Expected

LINES = ["location,target,value", '"Harris, Texas",cases,1.5', "Bedford,cases,2", "Autauga,cases,3"]
ROWS = [["Harris, Texas", "cases", "1.5"], ["Bedford", "cases", "2"], ["Autauga", "cases", "3"]]


def quoted(line):
    return '"' + line.replace('"', '""') + '"'


def read(lines, end="\n", columns=("location", "target", "value")):
    return read_table(end.join(lines).encode(), Expected(columns), Limits())


def rows(table):
    return [[column.text(row) for column in table.columns] for row in range(len(table))]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", ";;\r\n"])
def test_it_is_read_and_its_lines_keep_their_numbers(end):
    table = read(map(quoted, LINES), end)
    assert (rows(table), list(table.lines), table.report.errors) == (ROWS, [2, 3, 4], [])


def test_it_is_read_with_a_plain_header_or_with_unknown_columns():
    assert rows(read([LINES[0], *map(quoted, LINES[1:])])) == ROWS
    assert rows(read(map(quoted, LINES), columns=())) == ROWS


def test_it_is_read_if_the_quotes_within_were_not_doubled():
    assert rows(read(f'"{line}"' for line in LINES)) == ROWS


def test_a_quoted_header_leaves_well_formed_rows_alone():
    assert rows(read([quoted(LINES[0]), *(",".join(map(quoted, row)) for row in ROWS)])) == ROWS


@pytest.mark.parametrize("header", ["location", '"location"', '"County, state"'])
def test_a_list_of_names_with_commas_stays_one_column(header):
    names = ["Harris, Texas", "Bedford, Virginia"]
    assert rows(read([header, *map(quoted, names)])) == [[name] for name in names]


def test_a_single_such_line_is_named_as_the_cause():
    (problem,) = read([*LINES[:2], quoted(LINES[2]), LINES[3]]).report.errors
    assert "Line 3 is in quotes as a whole" in problem.examples[0]
