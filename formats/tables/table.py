"""A table of text whose rows remember their line in the user's own file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from formats.report import EXAMPLES, Offer, Problem, Report
from formats.text import counted, key

Mask = NDArray[np.bool_]
Indexes = NDArray[np.int64]
Floats = NDArray[np.float64]

# The header is looked for among this many rows at the top of a file.
HEADER_SEARCH_ROWS = 100
# Only this many characters of an entry are compared with the expected column names.
_LONGEST_COLUMN_NAME = 200
# The shortcuts for repeated labels are only tried on a column with at least this many rows.
_MANY_ROWS = 3000
_PROBED_ROWS = 200
# A code for a combination of values stays below this, so that it fits into 64 bits.
_MOST_COMBINATIONS = 1 << 62
_MOST_LOOKUP_ENTRIES_PER_ROW = 8
_BYTES_PER_OFFSET = 4


def any_in_row(matrix: Mask) -> Mask:
    """Return, for each row of a boolean matrix, whether any of its entries is true."""
    if matrix.size:
        # Usually the whole matrix is true or false, which is far quicker to test than each row.
        if matrix.all():
            return np.full(len(matrix), True)
        if not matrix.any():
            return np.full(len(matrix), False)
    return np.asarray(matrix.any(axis=1))


def group_rows(*columns: NDArray[Any]) -> tuple[Indexes, Indexes]:
    """Group the rows that agree in all of these columns of whole numbers.

    Return each group's first row, and each row's group. The groups are in the order of their values,
    so the one column [7, 3, 7] gives the first rows [1, 0] and the groups [1, 0, 1].
    """
    codes, possible_codes = _combine_into_codes(columns)
    row_count = len(codes)
    if possible_codes > _MOST_LOOKUP_ENTRIES_PER_ROW * row_count:
        _, first_rows, group_of_row = np.unique(codes, return_index=True, return_inverse=True)
        return first_rows, group_of_row

    # Few codes are possible, so a lookup table of them all is quicker than sorting.
    first_row_of_code = np.full(possible_codes, row_count)
    np.minimum.at(first_row_of_code, codes, np.arange(row_count))
    is_used = first_row_of_code < row_count
    group_of_code = np.cumsum(is_used) - 1
    return first_row_of_code[is_used], group_of_code[codes]


def _combine_into_codes(columns: Sequence[NDArray[Any]]) -> tuple[Indexes, int]:
    """Return one code for each row's combination of whole numbers, and how many codes are possible.

    Each column is one digit of the code, so the codes sort as the rows' values do.
    """
    codes = np.zeros(len(columns[0]), np.int64)
    possible_codes = 1
    if not len(codes):
        return codes, possible_codes
    for column in columns:
        lowest = int(column.min())
        possible_values = int(column.max()) - lowest + 1
        if possible_codes * possible_values >= _MOST_COMBINATIONS:
            # Numbering only the codes that occur makes room for the next digit.
            used_codes, codes = np.unique(codes, return_inverse=True)
            possible_codes = len(used_codes)
        if possible_values > 1:
            codes = codes * possible_values + (column.astype(np.int64) - lowest)
            possible_codes *= possible_values
    return codes, possible_codes


def labelled(labels: Sequence[Any], positions: Indexes, kind: pa.DataType | None = None) -> pa.Array:
    """Return an Arrow array of the label at each position, as text unless `kind` gives another type."""
    return pa.array(labels, kind or pa.string()).take(pa.array(positions, pa.int64()))


def map_distinct(function: Callable[[int], int], values: Indexes) -> Indexes:
    """Return `function` of every value, calling it only once for each distinct value."""
    first_rows, group_of_row = group_rows(values)
    results = [function(value) for value in values[first_rows].tolist()]
    return np.array(results, np.int64)[group_of_row]


def _starts_with_long_runs(values: pa.Array) -> bool:
    """Tell whether the first values come in runs, in which one label repeats from row to row."""
    runs = pc.run_end_encode(values.slice(0, _PROBED_ROWS))
    return len(runs.values) <= _PROBED_ROWS / 4


def _is_constant(values: pa.ChunkedArray) -> bool:
    """Tell whether all texts are the same, by comparing their bytes in bulk and not text by text."""
    if values[0] != values[-1]:
        return False
    text_size = values[0].as_buffer().size
    for chunk in values.chunks:
        if not len(chunk):
            continue
        _, offsets, data = chunk.buffers()
        # These are the byte at which each text starts, and then the byte at which the last one ends.
        starts = np.frombuffer(
            offsets, np.int32, count=len(chunk) + 1, offset=_BYTES_PER_OFFSET * chunk.offset
        )
        if chunk[0] != values[0] or (np.diff(starts) != text_size).any():
            return False
        # Texts of one length are all the same if moving them along by one text changes nothing.
        if text_size:
            without_last = data[starts[0] : starts[-2]]
            without_first = data[starts[1] : starts[-1]]
            if not without_last.equals(without_first):
                return False
    return True


def _codes_of(labels: pa.DictionaryArray) -> Indexes:
    """Return each row's position in the dictionary, in the type that NumPy indexes with.

    NumPy would convert any other type at every use.
    """
    return np.asarray(labels.indices.to_numpy(), np.int64)


def _encode_by_runs(values: pa.ChunkedArray) -> tuple[pa.Array, Indexes]:
    """Return the distinct labels and each row's position among them, looking up each run only once."""
    chunks = pc.run_end_encode(values).chunks
    label_of_run = pa.concat_arrays([chunk.values for chunk in chunks]).dictionary_encode()
    # Each chunk counts the ends of its runs from its own first row.
    run_ends = []
    rows_before = 0
    for chunk in chunks:
        run_ends.append(chunk.run_ends.to_numpy() + rows_before)
        rows_before += len(chunk)
    run_lengths = np.diff(np.concatenate([[0], *run_ends]))
    return label_of_run.dictionary, np.repeat(_codes_of(label_of_run), run_lengths)


@dataclass(frozen=True)
class Expected:
    """What the caller hopes to find in a file. It guides the search for the header and the encoding."""

    columns: Sequence[str]
    # These columns have many distinct values, and so are not worth a dictionary.
    numeric: Sequence[str] = ()
    # This tells whether a text is a label that the caller knows, such as a location's name.
    knows_label: Callable[[str], bool] = lambda label: False
    # This says whether a list of objects in JSON is read as a table too.
    accepts_json: bool = False
    # This says whether a workbook's entry that shows 12.5% is read as that text, and not as 0.125.
    percentages_as_shown: bool = False

    @cached_property
    def _column_keys(self) -> frozenset[str]:
        """Return the expected column names, without case, accents, spaces or punctuation."""
        return frozenset(key(name) for name in self.columns)

    def header_score(self, entries: Sequence[str]) -> int:
        """Count how many of the expected column names are among a row's entries."""
        entry_keys = {key(entry[:_LONGEST_COLUMN_NAME]) for entry in entries}
        return len(self._column_keys & entry_keys)

    def header_row(self, rows: Sequence[Sequence[str]]) -> tuple[int, int]:
        """Return the position of the row that is likeliest to be the header, and its `header_score`.

        Among rows of the same score, it is the first of those with the most entries that are not blank.
        """
        if not rows:
            return 0, 0
        merits = []
        for row in rows:
            filled_entries = sum(bool(entry.strip()) for entry in row)
            merits.append((self.header_score(row), filled_entries))
        best_merit = max(merits)
        best_score, _ = best_merit
        return merits.index(best_merit), best_score


@dataclass(frozen=True)
class Column:
    """A named column of text, in one of two forms.

    Without `codes`, `texts` has the text of every row. With `codes`, `texts` has each distinct text
    once, and `codes` has each row's position in `texts`.
    """

    name: str
    texts: pa.Array
    codes: NDArray[Any] | None = None

    @classmethod
    def of(cls, name: str, values: pa.Array | pa.ChunkedArray) -> "Column":
        """Make a column from Arrow's texts. It has codes if they are dictionary-encoded."""
        if isinstance(values, pa.ChunkedArray):
            values = values.combine_chunks()
        if pa.types.is_dictionary(values.type):
            return cls(name, values.dictionary, _codes_of(values))
        return cls(name, values)

    @classmethod
    def of_labels(cls, name: str, values: pa.ChunkedArray) -> "Column":
        """Make a column from texts with few distinct values, each of which is kept only once."""
        if len(values) >= _MANY_ROWS:
            if _is_constant(values):
                return cls(name, pa.array([values[0].as_py()]), np.zeros(len(values), np.int64))
            # Where a label repeats from row to row, finding the runs first is twice as quick.
            if _starts_with_long_runs(values.chunk(0)):
                labels, codes = _encode_by_runs(values)
                return cls(name, labels, codes)
        return cls.of(name, values.dictionary_encode())

    @classmethod
    def constant(cls, name: str, text: str, rows: int) -> "Column":
        """Make a column that has the same text in each of that many rows."""
        return cls(name, pa.array([text]), np.zeros(rows, np.int32))

    @classmethod
    def joined(cls, columns: Sequence["Column"], join: Callable[[list[str]], str]) -> "Column":
        """Make one column from several, under the first one's name, by joining each row's texts.

        `join` is called once for each distinct combination of texts.
        """
        codes_by_column = [column.distinct[1] for column in columns]
        first_rows, group_of_row = group_rows(*codes_by_column)
        labels = []
        for row in first_rows.tolist():
            labels.append(join([column.text(row) for column in columns]))
        return cls(columns[0].name, pa.array(labels, pa.string()), group_of_row)

    def _with_codes(self) -> "Column":
        """Return this column in the form that has codes, encoding it if it has none."""
        if self.codes is not None:
            return self
        return Column.of(self.name, self.texts.dictionary_encode())

    @cached_property
    def distinct(self) -> tuple[list[str], NDArray[Any]]:
        """Return the distinct texts, and each row's position among them."""
        column = self._with_codes()
        assert column.codes is not None
        return column.texts.to_pylist(), column.codes

    def per_row(self, per_text: NDArray[Any]) -> NDArray[Any]:
        """Turn an array with one value for each of `texts` into an array with one for each row."""
        if self.codes is None:
            return per_text
        return per_text.take(self.codes)

    def resolve(self, meaning: Callable[[str], int]) -> Indexes:
        """Return `meaning` of every row's text, calling it only once for each distinct text."""
        labels, codes = self.distinct
        meanings = np.fromiter(map(meaning, labels), np.int64, len(labels))
        return meanings.take(codes)

    def positions(self, names: pa.Array, find: Callable[[str], int]) -> Indexes:
        """Return the position of each row's text among the distinct `names`.

        For a text that is not exactly one of the names, the position is whatever `find` returns.
        """
        column = self._with_codes()
        position_of_text = np.array(pc.index_in(column.texts, names).fill_null(-1), np.int64)
        unmatched = np.flatnonzero(position_of_text < 0)
        if unmatched.size:
            unmatched_texts = column.texts.take(unmatched).to_pylist()
            position_of_text[unmatched] = [find(text) for text in unmatched_texts]
        return column.per_row(position_of_text)

    def blank(self) -> Mask:
        """Mark the rows whose text is empty or only white space."""
        lengths = pc.binary_length(pc.utf8_trim_whitespace(self.texts)).to_numpy()
        return self.per_row(lengths == 0)

    def text(self, row: int) -> str:
        """Return the text of one row."""
        position = row if self.codes is None else self.codes[row]
        return str(self.texts[int(position)].as_py())

    def values(self) -> pa.Array:
        """Return the text of every row, as an Arrow array."""
        if self.codes is None:
            return self.texts
        return self.texts.take(self.codes)

    def take(self, rows: Indexes) -> "Column":
        """Return a column of only these rows. If it has codes, it keeps all of the distinct texts."""
        if self.codes is None:
            return Column(self.name, self.texts.take(rows))
        return Column(self.name, self.texts, self.codes[rows])

    def compact(self) -> "Column":
        """Return a column of the same rows, without the distinct texts that none of them has."""
        if self.codes is None:
            return self
        is_used = np.zeros(len(self.texts), bool)
        is_used[self.codes] = True
        if is_used.all():
            return self
        new_code_of_old = np.cumsum(is_used) - 1
        return Column(self.name, self.texts.filter(is_used), new_code_of_old[self.codes])


@dataclass
class Table:
    """The columns that were read from a file, with a report of what is wrong with them."""

    columns: list[Column]
    # This is each row's line in the file, counted from 1.
    lines: Indexes
    header_line: int = 1
    # This is "," or "." if the file shows which it uses.
    decimal_mark: str = ""
    # This names the encoding of a text file if it had to be guessed.
    guessed_encoding: str = ""
    report: Report = field(default_factory=Report)
    # This has the text of each line that could not be split into the columns, by its line number.
    broken_lines: Mapping[int, str] = field(default_factory=dict)
    # This is the character between the entries of a text file.
    separator: str = ""

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Indexes) -> "Table":
        """Return a table of only these rows, which shares this table's report."""
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def find(self, *names: str) -> Column | None:
        """Return the column with the first of these names that the table has, or None.

        Case, accents, spaces and punctuation are ignored. Of two columns with one name, the left is taken.
        """
        columns_by_key = {key(column.name): column for column in reversed(self.columns)}
        for name in names:
            if key(name) in columns_by_key:
                return columns_by_key[key(name)]
        return None

    def flag_header(self, code: str, summary: str, examples: Sequence[str] = ()) -> None:
        """Add a problem to the table's report, and point it at the line of the header."""
        count = max(len(examples), 1)
        self.report.add(Problem(code, summary, count, examples, [self.header_line]))

    def flag(
        self,
        code: str,
        rows: Mask,
        summary: str,
        describe: Callable[[int], str],
        group: NDArray[Any] | None = None,
        *,
        offers: Sequence[Offer] = (),
        subject: str = "",
    ) -> None:
        """Add a problem with the marked rows to the table's report, if any row is marked.

        `{rows}` in the summary becomes their count, and `describe` words one row as an example. If `group`
        gives each row's group, the examples are rows of different groups, so that one mistake made many
        times does not hide the next.
        """
        marked_rows = np.flatnonzero(rows)
        if not marked_rows.size:
            return
        example_rows = marked_rows
        if group is not None:
            _, first_of_group = np.unique(group[marked_rows], return_index=True)
            example_rows = marked_rows[np.sort(first_of_group)]
        examples = [f"Line {self.lines[row]}: {describe(row)}" for row in example_rows[:EXAMPLES]]
        summary = summary.replace("{rows}", counted(marked_rows.size, "row"))
        lines = self.lines[marked_rows]
        self.report.add(
            Problem(code, summary, marked_rows.size, examples, lines, offers=offers, subject=subject)
        )
