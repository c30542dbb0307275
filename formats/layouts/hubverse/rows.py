"""Finding the question, cell and slot of each row of a file in the hubverse's layout."""

import codecs
import datetime as dt
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from formats.definitions.asks import Columns
from formats.definitions.choices import output_types
from formats.definitions.definition import Definition
from formats.definitions.questions import JOINER
from formats.grid import Grid
from formats.layouts.base import Located, Stray
from formats.layouts.hubverse.periods import NO_HORIZON, RowPeriods
from formats.locations import UNKNOWN
from formats.report import Problem
from formats.tables import Column, Table
from formats.tables.table import Indexes, Mask, any_in_row, group_rows
from formats.text import is_missing, key, label_finder, listing, quote, unknown

NULL = "NA"
_SUMMARIES = {
    "unknown_target": "The target is not one of this round's in {rows}.",
    "unknown_type": "The output type is not one of its target's in {rows}.",
    "unknown_location": "The location is not one that this round has for its target in {rows}.",
    "unknown_stratum": "A value is not one that this round has for its target in {rows}.",
    "unknown_horizon": "The horizon is not one that this round has for its target in {rows}.",
    "unknown_date": "The date is not one that this round has for its target in {rows}.",
    "date_mismatch": "The date does not agree with the round and the horizon in {rows}.",
    "not_asked": "Each value is allowed, but the round does not take them together, in {rows}.",
    "unknown_level": "The quantile level is not one of its target's in {rows}.",
    "unknown_id": "The output_type_id is not one of its target's in {rows}.",
}


@dataclass(frozen=True)
class Spellings:
    """What reading a round's files needs, worked out once."""

    names: Columns
    grids: Sequence[Grid]
    # For each grid, its locations as files should write them.
    locations: Sequence[list[str]]

    @cached_property
    def allowed(self) -> list[list[Mask]]:
        """For each grid and axis, the positions that the round takes in any cell."""
        return [
            [
                reduce(np.logical_or, (block.allowed[axis] for block in grid.blocks), np.zeros(length, bool))
                for axis, length in enumerate(grid.extent)
            ]
            for grid in self.grids
        ]


def _or_null(label: str) -> str:
    return NULL if label.strip() in ("", "NaN", "nan", "NULL", "null", "<NA>") else label


class HubverseRows:
    def __init__(
        self, definition: Definition, spellings: Spellings, table: Table, columns: Mapping[str, Column]
    ) -> None:
        self.definition, self.spellings, self.table = definition, spellings, table
        self.headers = {name: column.name for name, column in columns.items()}
        self.columns = columns = {name: replace(column, name=name) for name, column in columns.items()}
        self.names, count = spellings.names, len(table)
        self.targets, self.places = self._column(self.names.target), self._column(self.names.location)
        self.types, self.ids = self._column("output_type"), self._column("output_type_id")
        self.periods = RowPeriods(table, columns, self.names, spellings.grids)
        self.questions, self.cells, self.slots = np.full((3, count), UNKNOWN)
        self._in_play = np.ones(count, bool)
        self._respelled = np.zeros(count, bool)
        # By code: the rows at fault, what to say of each, and the column by which to vary the examples.
        self._faults: dict[str, list[tuple[Indexes, Callable[[int], str], Column]]] = {}

    def _column(self, joined: str | None) -> Column:
        """The column of that name, or several joined. One that the layout or the file lacks is all NA."""
        parts = [
            self.columns.get(name) or Column.constant(name, NULL, len(self.table))
            for name in (joined or "").split(JOINER)
        ]
        return (
            parts[0]
            if len(parts) == 1
            else Column.joined(parts, lambda texts: JOINER.join(map(_or_null, texts)))
        )

    def leave_out(self, rows: Mask) -> None:
        self._in_play &= ~rows

    def _fault(self, code: str, rows: Indexes, column: Column, describe: Callable[[int], str]) -> None:
        """Note faulty rows for the report, unless their column is missing, which has been reported."""
        if rows.size and column.name in self.columns:
            self._faults.setdefault(code, []).append((rows, describe, column))

    def locate(self) -> Located:
        targets = self._find_questions()
        for grid in self.spellings.grids:
            if (rows := np.flatnonzero(self.questions == grid.question.position)).size:
                self._find_cells(grid, rows, targets[rows])
                self._find_slots(grid, rows)
        for code in filter(self._faults.__contains__, _SUMMARIES):
            self._report(code)
        values = self.columns.get("value")
        stated = None
        if self._faults.keys() & {"date_mismatch", "unknown_horizon"}:
            stated = np.where(self.periods.horizons == NO_HORIZON, np.nan, self.periods.horizons)
        return Located(
            self.table, values, self.questions, self.cells, self.slots, self.ids, self._strays, stated
        )

    def _report(self, code: str) -> None:
        faults = self._faults[code]
        source, labels = np.full((2, len(self.table)), UNKNOWN)
        for at, (rows, _, column) in enumerate(faults):
            source[rows], labels[rows] = at, column.distinct[1][rows]
        self.table.flag(
            code, source != UNKNOWN, _SUMMARIES[code], lambda row: faults[source[row]][1](row), labels
        )

    def _find_questions(self) -> Indexes:
        """Set each row's question, and return its target's position among those of that question."""
        definition, grids = self.definition, self.spellings.grids
        names = definition.target_names
        asked = list(dict.fromkeys(name for grid in grids if grid.blocks for name in grid.axes.targets))
        if self.targets.name in self.columns:
            named = self.targets.resolve(definition.find_target)
            self._note_respelled(self.targets, slice(None), named, names)
        else:
            named = np.full(len(self.table), names.index(asked[0]) if len(asked) == 1 else UNKNOWN)
        type_names = list(dict.fromkeys(output_types().values()))
        types = self.types.resolve(label_finder(type_names))
        self._note_respelled(self.types, slice(None), types, type_names)
        self._pass_over_unsupported()
        # The last row and column stand for UNKNOWN.
        questions, positions = np.full((2, len(names) + 1, len(type_names) + 1), UNKNOWN)
        is_asked = np.zeros(questions.shape, bool)
        for grid, allowed in zip(grids, self.spellings.allowed, strict=True):
            for position, name in enumerate(grid.axes.targets):
                at = names.index(name), type_names.index(grid.question.output_type)
                questions[at], positions[at], is_asked[at] = (
                    grid.question.position,
                    position,
                    allowed[1][position],
                )
        self.questions = np.where(self._in_play, questions[named, types], UNKNOWN)
        is_stray, has_target = self._in_play & ~is_asked[named, types], any_in_row(is_asked)[named]

        def describe_type(row: int) -> str:
            own = [name for name, is_own in zip(type_names, is_asked[named[row]], strict=False) if is_own]
            return f"{quote(self.types.text(row))}; {names[named[row]]} takes {', '.join(own)}"

        def describe_target(row: int) -> str:
            return unknown(self.targets.text(row), asked)

        self._fault("unknown_target", np.flatnonzero(is_stray & ~has_target), self.targets, describe_target)
        self._fault("unknown_type", np.flatnonzero(is_stray & has_target), self.types, describe_type)
        return np.asarray(positions[named, types])

    def _pass_over_unsupported(self) -> None:
        hub = self.definition.hub
        if hub and hub.unsupported_targets:
            rows = self._in_play & self.targets.resolve(hub.unsupported_targets.__contains__).astype(bool)
            summary = "The portal does not support the target in {rows}."
            self.table.flag(
                "unsupported_rows",
                rows,
                summary,
                lambda row: quote(self.targets.text(row)),
                self.targets.distinct[1],
            )
            self.leave_out(rows)

    def _note_respelled(
        self, column: Column, rows: Indexes | slice, found: Indexes, proper: Sequence[str]
    ) -> None:
        """Note the rows whose label was understood but is not spelt properly. `column` has only `rows`."""
        positions = {label: at for at, label in enumerate(proper)}
        exact = column.resolve(lambda label: positions.get(label, UNKNOWN))
        self._respelled[rows] |= (found != UNKNOWN) & (exact != found) & (column.name in self.columns)

    def _find_on_axis(
        self,
        code: str,
        column: Column,
        rows: Indexes,
        find: Callable[[str], int],
        proper: list[str],
        allowed: Mask,
    ) -> Indexes:
        own = column.take(rows).compact()
        if column.name not in self.columns and allowed.sum() == 1:
            return np.full(len(rows), allowed.argmax())
        found = own.resolve(lambda label: find(_or_null(label)))
        self._note_respelled(own, rows, np.where(own.blank(), UNKNOWN, found), proper)
        if allowed.any():
            choices = [label for label, is_allowed in zip(proper, allowed, strict=True) if is_allowed]
            prefix = f"{column.name} " * (code == "unknown_stratum")
            strays = rows[~np.append(allowed, False)[found]]
            self._fault(code, strays, column, lambda row: prefix + unknown(column.text(row), choices))
        return found

    def _find_cells(self, grid: Grid, rows: Indexes, targets: Indexes) -> None:
        question = grid.question
        allowed, written = (
            self.spellings.allowed[question.position],
            self.spellings.locations[question.position],
        )
        locations = self._find_on_axis(
            "unknown_location", self.places, rows, question.location_index.find, written, allowed[0]
        )
        strata = np.zeros(len(rows), np.int64)
        if question.dimension:
            column, find = self._column(question.dimension.name), label_finder(question.strata)
            strata = self._find_on_axis("unknown_stratum", column, rows, find, question.strata, allowed[3])
        own = question.dimension.name.split(JOINER) if question.dimension else []
        for column in (column for name, column in self._further_columns.items() if name not in own):
            is_filled = ~column.take(rows).compact().resolve(is_missing).astype(bool)
            self._fault("unknown_stratum", rows[is_filled], column, _should_be_null(column))
        periods, faults = self.periods.find(grid, rows, allowed[2])
        for code, where, column, describe in faults:
            self._fault(code, rows[where], column, describe)
        coordinates = (locations, targets, periods, strata)
        self.cells[rows] = cells = grid.cell_at(*coordinates)
        if not grid.asked.all():
            each_fits = [np.append(mask, False)[at] for mask, at in zip(allowed, coordinates, strict=True)]
            strays = rows[np.logical_and.reduce(each_fits) & ~np.append(grid.asked, True)[cells]]
            self._fault("not_asked", strays, self.types, lambda row: grid.describe(self.cells[row]))

    @cached_property
    def _further_columns(self) -> dict[str, Column]:
        names = self.names
        roles = JOINER.join(
            filter(None, (names.round, names.target, names.horizon, names.location, names.date))
        )
        taken = {*roles.split(JOINER), "output_type", "output_type_id", "value"}
        return {name: column for name, column in self.columns.items() if name not in taken}

    def _find_slots(self, grid: Grid, rows: Indexes) -> None:
        kind, ids = grid.kind, self.ids.take(rows).compact()
        if kind.has_free_slots:
            self._check_sample_ids(grid, rows, ids)
            return
        self.slots[rows] = slots = kind.find_slots(replace(self.table, lines=self.table.lines[rows]), ids)
        if not kind.observes_numbers:
            self._note_respelled(ids, rows, slots, kind.ids)
        allowed = grid.slot_rules()[0]
        cells = self.cells[rows]
        is_judged = (slots != UNKNOWN) & np.append(grid.asked, False)[cells]
        is_stray = slots == UNKNOWN
        is_stray[is_judged] = ~allowed[cells[is_judged], slots[is_judged]]
        expected = [
            label or NULL for label, is_own in zip(kind.ids, any_in_row(allowed.T), strict=True) if is_own
        ]
        self._fault(
            "unknown_level" if grid.question.levels else "unknown_id",
            rows[is_stray],
            self.ids,
            lambda row: f"{quote(self.ids.text(row))}; {grid.question.label} takes {listing(expected, 30)}",
        )

    def _check_sample_ids(self, grid: Grid, rows: Indexes, ids: Column) -> None:
        """Report missing or malformed sample ids.

        A sample's slot is found later, among the ids of its joint cells.
        """
        rules = grid.question.samples
        pattern = re.compile(
            r"[+-]?\d+(\.0*)?" if rules.ids == "integer" else rf"(?s).{{1,{rules.id_length}}}"
        )
        is_absent = ids.resolve(lambda label: label.strip() in ("", NULL)).astype(bool)
        self.slots[rows] = np.where(is_absent, UNKNOWN, 0)
        fits = ids.resolve(lambda label: bool(pattern.fullmatch(label.strip()))).astype(bool)
        need = (
            "a whole number" if rules.ids == "integer" else f"an id of at most {rules.id_length} characters"
        )
        self._fault(
            "unknown_id",
            rows[is_absent | ~fits],
            self.ids,
            lambda row: f"{quote(self.ids.text(row))}; a sample needs {need}",
        )

    def _strays(self) -> list[Stray]:
        rows = np.flatnonzero(self._in_play & ((self.cells == UNKNOWN) | (self.slots == UNKNOWN)))
        columns = [self.targets, self.types, self.places, self.ids, *self._further_columns.values()]
        horizons, days = self.periods.horizons, self.periods.days
        first, _ = group_rows(horizons[rows], days[rows], *(column.distinct[1][rows] for column in columns))
        return [
            Stray(
                self.targets.text(row).strip(),
                key(self.types.text(row)),
                _or_null(self.places.text(row).strip()),
                tuple((name, _or_null(c.text(row).strip())) for name, c in self._further_columns.items()),
                None if horizons[row] == NO_HORIZON else int(horizons[row]),
                dt.date.fromordinal(days[row]) if days[row] else None,
                self.ids.text(row).strip(),
            )
            for row in np.sort(rows[first]).tolist()
        ]

    def warn_of_what_a_hub_refuses(self, data: bytes, round_id: str) -> None:
        """Warn of what the reader forgives and hubValidations does not."""
        table, examples = self.table, []
        header = (
            data[:4000]
            .removeprefix(codecs.BOM_UTF8)
            .decode(errors="replace")
            .replace("\r", "\n")
            .partition("\n")[0]
        )
        is_plain = [name.strip('"') for name in header.split(",")] == [
            column.name for column in table.columns
        ]
        if not data.startswith(b"PAR1") and (not is_plain or table.decimal_mark == ","):
            examples.append(
                "It is neither Parquet nor a plain CSV with commas, in UTF-8, that starts with its header"
            )
        examples += [
            f"The column {quote(written)} should be spelt {quote(name)}"
            for name, written in self.headers.items()
            if written != name and key(written) == key(name)
        ]
        self._respelled |= self.periods.respelled()
        if self.names.round and (column := self.columns.get(self.names.round)):
            self._respelled |= column.resolve(round_id.__ne__).astype(bool)
        lines = table.lines[self._respelled & (self.cells != UNKNOWN)]
        if lines.size:
            examples.append(f"From line {lines[0]} on, a label or a date is not written as in the template")
        if examples:
            summary = "The portal can read this file, but the hub's own validator would refuse it."
            table.report.add(Problem("hub_would_refuse", summary, len(examples), examples, lines))


def _should_be_null(column: Column) -> Callable[[int], str]:
    return lambda row: f"{column.name} is {quote(column.text(row))}, and should be {NULL}"
