"""A table of text whose rows remember their line in the user's own file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from formats.report import EXAMPLES, Problem, Report
from formats.text import counted, key

Mask = NDArray[np.bool_]
Indexes = NDArray[np.int64]
Floats = NDArray[np.float64]
HEADER_SEARCH_ROWS = 100
_PROBED_ROWS, _MANY_ROWS = 200, 3000


def any_in_row(matrix: Mask) -> Mask:
    if matrix.size and ((is_full := matrix.all()) or not matrix.any()):  # Usual, and far quicker.
        return np.full(len(matrix), is_full)
    return np.asarray(matrix.any(axis=1))


def group_rows(*columns: NDArray[Any]) -> tuple[Indexes, Indexes]:
    """Group the rows that agree in all of these whole numbers: each group's first row, and each row's group.

    The groups are in the order of their values.
    """
    combined, size = np.zeros(len(columns[0]), np.int64), 1
    for column in columns if len(combined) else ():
        low = int(column.min())
        span = int(column.max()) - low + 1
        if size * span >= 1 << 62:
            distinct, combined = np.unique(combined, return_inverse=True)
            size = len(distinct)
        if span > 1:
            combined, size = combined * span + (column.astype(np.int64) - low), size * span
    if size > 8 * len(combined):
        _, first, group = np.unique(combined, return_index=True, return_inverse=True)
        return first, group
    # Few values are possible, so a table of them all is quicker than sorting.
    firsts = np.full(size, len(combined))
    np.minimum.at(firsts, combined, np.arange(len(combined)))
    is_used = firsts < len(combined)
    return firsts[is_used], (np.cumsum(is_used) - 1)[combined]


def _has_runs(values: pa.Array) -> bool:
    return len(pc.run_end_encode(values.slice(0, _PROBED_ROWS)).values) <= _PROBED_ROWS / 4


def _is_constant(values: pa.ChunkedArray) -> bool:
    """Whether all texts are the same. It compares their bytes in bulk, and not text by text."""
    if values[0] != values[-1]:
        return False
    first = values[0].as_buffer()
    for chunk in filter(len, values.chunks):
        _, offsets, data = chunk.buffers()
        starts = np.frombuffer(offsets, np.int32, len(chunk) + 1, 4 * chunk.offset)
        if chunk[0] != values[0] or (np.diff(starts) != first.size).any():
            return False
        # Texts of one length are all the same if moving them along by one text changes nothing.
        if first.size and not data[starts[0] : starts[-2]].equals(data[starts[1] : starts[-1]]):
            return False
    return True


def _codes(labels: pa.DictionaryArray) -> Indexes:
    """In the type that NumPy indexes with. It would convert another at every use."""
    return np.asarray(labels.indices.to_numpy(), np.int64)


def labelled(labels: Sequence[Any], positions: Indexes, kind: pa.DataType | None = None) -> pa.Array:
    """The label at each position, as text unless another type is given."""
    return pa.array(labels, kind or pa.string()).take(pa.array(positions, pa.int64()))


def map_distinct(function: Callable[[int], int], values: Indexes) -> Indexes:
    """`function` of every value, called once for each distinct one."""
    first, group = group_rows(values)
    return np.array([function(value) for value in values[first].tolist()], np.int64)[group]


@dataclass(frozen=True)
class Expected:
    """What the caller hopes to find. It guides the search for the header and the encoding."""

    columns: Sequence[str]
    # Columns with many distinct values, which are not worth a dictionary.
    numeric: Sequence[str] = ()
    knows_label: Callable[[str], bool] = lambda label: False

    @cached_property
    def _keys(self) -> frozenset[str]:
        return frozenset(key(name) for name in self.columns)

    def header_score(self, cells: Sequence[str]) -> int:
        return len(self._keys & {key(cell[:200]) for cell in cells})

    def header_row(self, rows: Sequence[Sequence[str]]) -> tuple[int, int]:
        """The position and score of the likeliest header. Failing a match, the widest row."""
        ranks = [(self.header_score(row), sum(bool(c.strip()) for c in row)) for row in rows]
        best = max(ranks, default=(0, 0))
        return (ranks.index(best) if ranks else 0), best[0]


@dataclass(frozen=True)
class Column:
    """A column of text. With `codes`, `texts` holds each distinct value once, and `codes` each row's."""

    name: str
    texts: pa.Array
    codes: NDArray[Any] | None = None

    @classmethod
    def of(cls, name: str, values: pa.Array | pa.ChunkedArray) -> "Column":
        if isinstance(values, pa.ChunkedArray):
            values = values.combine_chunks()
        if pa.types.is_dictionary(values.type):
            return cls(name, values.dictionary, _codes(values))
        return cls(name, values)

    @classmethod
    def of_labels(cls, name: str, values: pa.ChunkedArray) -> "Column":
        """A column with few distinct values, each of which is kept once."""
        if len(values) >= _MANY_ROWS and _is_constant(values):
            return cls(name, pa.array([values[0].as_py()]), np.zeros(len(values), np.int64))
        if len(values) < _MANY_ROWS or not _has_runs(values.chunk(0)):
            return cls.of(name, values.dictionary_encode())
        # Where a label repeats from row to row, finding the runs first is twice as quick.
        runs = pc.run_end_encode(values).chunks
        labels = pa.concat_arrays([run.values for run in runs]).dictionary_encode()
        starts = accumulate(map(len, runs), initial=0)
        ends = np.concatenate(
            [[0], *(run.run_ends.to_numpy() + at for run, at in zip(runs, starts, strict=False))]
        )
        return cls(name, labels.dictionary, np.repeat(_codes(labels), np.diff(ends)))

    def _coded(self) -> "Column":
        return self if self.codes is not None else Column.of(self.name, self.texts.dictionary_encode())

    @cached_property
    def distinct(self) -> tuple[list[str], NDArray[Any]]:
        """The distinct values, and each row's position among them."""
        column = self._coded()
        assert column.codes is not None
        return column.texts.to_pylist(), column.codes

    def per_row(self, per_text: NDArray[Any]) -> NDArray[Any]:
        return per_text if self.codes is None else per_text.take(self.codes)

    def resolve(self, meaning: Callable[[str], int]) -> Indexes:
        """`meaning` of every row, called once for each distinct value."""
        labels, codes = self.distinct
        return np.fromiter(map(meaning, labels), np.int64, len(labels)).take(codes)

    def positions(self, names: pa.Array, find: Callable[[str], int]) -> Indexes:
        """Each row's position among the distinct `names`. `find` is asked only about other values."""
        column = self._coded()
        found = np.array(pc.index_in(column.texts, names).fill_null(-1), np.int64)
        if (others := np.flatnonzero(found < 0)).size:
            found[others] = list(map(find, column.texts.take(others).to_pylist()))
        return column.per_row(found)

    def blank(self) -> Mask:
        lengths = pc.binary_length(pc.utf8_trim_whitespace(self.texts)).to_numpy()
        return self.per_row(lengths == 0)

    def text(self, row: int) -> str:
        return str(self.texts[int(row if self.codes is None else self.codes[row])].as_py())

    def values(self) -> pa.Array:
        return self.texts if self.codes is None else self.texts.take(self.codes)

    def take(self, rows: Indexes) -> "Column":
        if self.codes is None:
            return Column(self.name, self.texts.take(rows))
        return Column(self.name, self.texts, self.codes[rows])

    def compact(self) -> "Column":
        """The same rows, without the distinct values that none of them has."""
        if self.codes is None:
            return self
        is_used = np.zeros(len(self.texts), bool)
        is_used[self.codes] = True
        if is_used.all():
            return self
        return Column(self.name, self.texts.filter(is_used), (np.cumsum(is_used) - 1)[self.codes])

    @classmethod
    def constant(cls, name: str, text: str, rows: int) -> "Column":
        return cls(name, pa.array([text]), np.zeros(rows, np.int32))

    @classmethod
    def joined(cls, columns: Sequence["Column"], join: Callable[[list[str]], str]) -> "Column":
        """One column from several. `join` is called once for each distinct combination."""
        first, group = group_rows(*(column.distinct[1] for column in columns))
        labels = [join([column.text(row) for column in columns]) for row in first.tolist()]
        return cls(columns[0].name, pa.array(labels, pa.string()), group)


@dataclass
class Table:
    columns: list[Column]
    lines: Indexes
    header_line: int = 1
    # "," or "." where the file shows which it uses.
    decimal_mark: str = ""
    guessed_encoding: str = ""
    report: Report = field(default_factory=Report)
    # The text of lines that could not be split into the columns.
    broken_lines: Mapping[int, str] = field(default_factory=dict)
    # Between the values of a text file.
    separator: str = ""

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Indexes) -> "Table":
        return replace(self, columns=[c.take(rows) for c in self.columns], lines=self.lines[rows])

    def find(self, *names: str) -> Column | None:
        """The column with the first of these names that the table has."""
        by_key = {key(column.name): column for column in reversed(self.columns)}
        return next((by_key[key(name)] for name in names if key(name) in by_key), None)

    def flag_header(self, code: str, summary: str, examples: Sequence[str] = ()) -> None:
        count = max(len(examples), 1)
        self.report.add(Problem(code, summary, count, examples, [self.header_line]))

    def flag(
        self,
        code: str,
        rows: Mask,
        summary: str,
        describe: Callable[[int], str],
        group: NDArray[Any] | None = None,
    ) -> None:
        """Report the marked rows, if any. `{rows}` in the summary becomes their count.

        With `group`, the examples are rows of different groups, so that one mistake made many
        times does not hide the next.
        """
        found = np.flatnonzero(rows)
        if not found.size:
            return
        shown = found
        if group is not None:
            shown = found[np.sort(np.unique(group[found], return_index=True)[1])]
        examples = [f"Line {self.lines[row]}: {describe(row)}" for row in shown[:EXAMPLES]]
        summary = summary.replace("{rows}", counted(found.size, "row"))
        self.report.add(Problem(code, summary, found.size, examples, self.lines[found]))
