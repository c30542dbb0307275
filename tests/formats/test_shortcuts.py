"""The reader's quick ways give what its plain ways give."""

from dataclasses import replace
from unittest import mock

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.limits import DEFAULT_LIMITS
from formats.report import Unreadable
from formats.tables import Column, Expected, delimited, read_table
from formats.tables.numbers import read_numbers

ROWS = st.lists(st.lists(st.sampled_from(["", " ", "x", "1", "é"]), max_size=5).map(",".join), max_size=12)


def read(data, is_ragged):
    find = delimited.find_dialect
    with mock.patch.object(
        delimited, "find_dialect", lambda *args: replace(find(*args), is_ragged=is_ragged)
    ):
        try:
            table = read_table(data, Expected(["a", "b", "c"]), DEFAULT_LIMITS)
        except Unreadable as unreadable:
            return unreadable.problem.as_json()
    values = [column.values().to_pylist() for column in table.columns]
    return values, table.lines.tolist(), table.broken_lines, table.report.as_json()


@given(ROWS, st.sampled_from(["\n", "\r\n", "\r"]), st.booleans())
def test_ragged_rows_are_read_alike_when_they_are_set_aside_beforehand(rows, end, is_finished):
    data = (end.join(["a,b,c", *rows]) + end * is_finished).encode()
    assert read(data, is_ragged=True) == read(data, is_ragged=False)


@pytest.mark.parametrize("run", [1, 16, 5000])
def test_labels_keep_their_rows_however_they_repeat(run):
    labels = [f"place {row // run % 700}" for row in range(9000)]
    column = Column.of_labels("location", pa.chunked_array([labels[:4001], labels[4001:]]))
    assert column.values().to_pylist() == labels
    assert column.distinct[0] == list(dict.fromkeys(labels))


@pytest.mark.parametrize(
    ("usual", "at", "others"),
    [
        ("ab", 0, []),
        ("", 0, []),
        ("", 7, ["a"]),
        ("ab", 1, ["ax"]),
        ("ab", 3998, ["ax"]),
        ("ab", 7, ["a", "bab"]),
        ("ab", 7, ["", "abab"]),
        ("ab", 1500, ["xy"] * 1000),
    ],
)
def test_a_column_is_taken_for_one_label_only_if_every_row_has_it(usual, at, others):
    labels = [usual] * 4000
    labels[at : at + len(others)] = others
    whole = pa.array(["cut off", *labels])
    column = Column.of_labels("unit", pa.chunked_array([whole[1:1501], whole[1501:2501], [], whole[2501:]]))
    assert column.values().to_pylist() == labels


def test_changing_the_numbers_of_one_file_leaves_those_of_the_next_alone():
    column = Column("value", pa.array(["1", "NA"]))
    read_numbers(column).values[0] = 7
    assert read_numbers(column).values[0] == 1
