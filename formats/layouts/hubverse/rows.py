"""Finding the question, cell and slot of each row of a file in the hubverse's layout."""

import datetime as dt
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np

from formats.definitions.definition import Definition
from formats.definitions.questions import JOINER
from formats.grid import LOCATION_AXIS, PERIOD_AXIS, STRATUM_AXIS, Grid
from formats.layouts.base import Located, Stray, flag_labels
from formats.layouts.hubverse.periods import NO_HORIZON, Fault, RowPeriods
from formats.layouts.hubverse.spellings import Spellings
from formats.locations import UNKNOWN
from formats.tables import Column, Table
from formats.tables.dates import NO_DATE
from formats.tables.table import Indexes, Mask, any_in_row, group_rows
from formats.text import is_missing, key, label_finder, listing, quote, unknown

NULL = "NA"
_OTHER_NULLS = ("", "NaN", "nan", "NULL", "null", "<NA>")
# Faults are reported in this order.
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


class HubverseRows:
    """The rows of one file, while their questions, cells and slots are being found.

    Arrays have an item for each row of the table, and `rows` always holds positions in the table. UNKNOWN
    is -1, so an array that is indexed by positions gets one more item at its end, which stands for UNKNOWN.
    """

    def __init__(
        self, definition: Definition, spellings: Spellings, table: Table, columns: Mapping[str, Column]
    ) -> None:
        self.definition = definition
        self.spellings = spellings
        self.names = spellings.names
        self.table = table
        # From here on, each column goes by its proper name, however the header spelt it.
        self.columns = {name: replace(column, name=name) for name, column in columns.items()}
        self.targets = self._column(self.names.target)
        self.locations = self._column(self.names.location)
        self.types = self._column("output_type")
        self.ids = self._column("output_type_id")
        self.periods = RowPeriods(table, self.columns, self.names, spellings.grids)
        self.questions = np.full(len(table), UNKNOWN)
        self.cells = np.full(len(table), UNKNOWN)
        self.slots = np.full(len(table), UNKNOWN)
        self._is_kept = np.ones(len(table), bool)
        # This marks the rows with a label that was understood, but is not spelt as in the template.
        self._is_respelled = np.zeros(len(table), bool)
        self._faults_by_code: dict[str, list[Fault]] = {}

    def leave_out(self, is_left_out: Mask) -> None:
        """Give the marked rows no place and no further checks. They must have been reported already."""
        self._is_kept &= ~is_left_out

    def locate(self) -> Located:
        """Find each row's question, cell and slot, and report each kind of fault once for all questions."""
        targets = self._find_questions()
        for grid in self.spellings.grids:
            rows = np.flatnonzero(self.questions == grid.question.position)
            if rows.size:
                self._find_cells(grid, rows, targets[rows])
                self._find_slots(grid, rows)
        for code in _SUMMARIES:
            if code in self._faults_by_code:
                self._report(code)
        stated_horizons = None
        if "date_mismatch" in self._faults_by_code or "unknown_horizon" in self._faults_by_code:
            horizons = self.periods.horizons
            stated_horizons = np.where(horizons == NO_HORIZON, np.nan, horizons)
        return Located(
            self.table,
            values=self.columns.get("value"),
            questions=self.questions,
            cells=self.cells,
            slots=self.slots,
            ids=self.ids,
            strays=self._strays,
            horizons=stated_horizons,
        )

    def respelled_lines(self, round_id: str) -> Indexes:
        """Return the lines that have a cell, although a label or a date is not spelt as in the template."""
        is_respelled = self._is_respelled | self.periods.respelled()
        if self.names.round in self.columns:
            round_column = self.columns[self.names.round]
            is_respelled |= round_column.resolve(lambda label: label != round_id).astype(bool)
        return np.asarray(self.table.lines[is_respelled & (self.cells != UNKNOWN)])

    def _column(self, joined_names: str | None) -> Column:
        """Return the column of that name, or several joined. One that the file lacks has NA in every row."""
        columns = [
            self.columns.get(name) or Column.constant(name, NULL, len(self.table))
            for name in (joined_names or "").split(JOINER)
        ]
        if len(columns) == 1:
            return columns[0]
        return Column.joined(columns, lambda labels: JOINER.join(map(_or_null, labels)))

    @cached_property
    def _further_columns(self) -> dict[str, Column]:
        """Return the task ids besides the round, target, horizon, location and date, such as an age group."""
        names = self.names
        taken = {"output_type", "output_type_id", "value"}
        for joined_names in (names.round, names.target, names.horizon, names.location, names.date):
            if joined_names:
                taken.update(joined_names.split(JOINER))
        return {name: column for name, column in self.columns.items() if name not in taken}

    def _note(self, fault: Fault) -> None:
        """Keep a fault for the report, unless it has no rows or is in a column that the file lacks.

        A missing column has been reported already.
        """
        if fault.rows.size and fault.column.name in self.columns:
            self._faults_by_code.setdefault(fault.code, []).append(fault)

    def _report(self, code: str) -> None:
        """Report all of the faults with that code as one problem."""
        faults = self._faults_by_code[code]
        fault_of_row = np.full(len(self.table), UNKNOWN)
        label_of_row = np.full(len(self.table), UNKNOWN)
        for position, fault in enumerate(faults):
            _, labels = fault.column.distinct
            fault_of_row[fault.rows] = position
            label_of_row[fault.rows] = labels[fault.rows]

        def describe(row: int) -> str:
            """Describe the row as its own fault does."""
            return faults[int(fault_of_row[row])].describe(row)

        self.table.flag(code, fault_of_row != UNKNOWN, _SUMMARIES[code], describe, label_of_row)

    def _note_respelled(
        self, column: Column, rows: Indexes | slice, understood_as: Indexes, proper_labels: Sequence[str]
    ) -> None:
        """Note the rows whose label was understood but is not spelt properly. `column` has only `rows`."""
        if column.name not in self.columns:
            return
        position_by_label = {label: position for position, label in enumerate(proper_labels)}
        spelt_as = column.resolve(lambda label: position_by_label.get(label, UNKNOWN))
        self._is_respelled[rows] |= (understood_as != UNKNOWN) & (spelt_as != understood_as)

    def _find_questions(self) -> Indexes:
        """Set each row's question by its target and type, and return its target within that question."""
        target_names = self.definition.target_names
        type_names = self.spellings.type_names
        asked_targets = self.spellings.asked_targets
        every_row = slice(None)
        # Here a target is a position among all of the challenge's, and a type is one among all types.
        if self.targets.name in self.columns:
            targets = self.targets.resolve(self.definition.find_target)
            self._note_respelled(self.targets, every_row, targets, target_names)
        else:
            only_target = target_names.index(asked_targets[0]) if len(asked_targets) == 1 else UNKNOWN
            targets = np.full(len(self.table), only_target)
        types = self.types.resolve(self.spellings.find_type)
        self._note_respelled(self.types, every_row, types, type_names)
        self._leave_out_unsupported_targets()

        pairs = self.spellings.pairs_of_target_and_type(target_names)
        self.questions = np.where(self._is_kept, pairs.question[targets, types], UNKNOWN)

        def describe_target(row: int) -> str:
            """Quote the row's target, and suggest the nearest that the round has."""
            return unknown(self.targets.text(row), asked_targets)

        def describe_type(row: int) -> str:
            """Quote the row's output type, and list those that its target takes."""
            target = targets[row]
            taken = [name for position, name in enumerate(type_names) if pairs.is_asked[target, position]]
            words = ", ".join(map(self.spellings.written_type, taken))
            return f"{quote(self.types.text(row))}; {target_names[target]} takes {words}"

        is_stray = self._is_kept & ~pairs.is_asked[targets, types]
        has_asked_target = any_in_row(pairs.is_asked)[targets]
        with_wrong_target = np.flatnonzero(is_stray & ~has_asked_target)
        with_wrong_type = np.flatnonzero(is_stray & has_asked_target)
        self._note(Fault("unknown_target", with_wrong_target, self.targets, describe_target))
        self._note(Fault("unknown_type", with_wrong_type, self.types, describe_type))
        return np.asarray(pairs.target[targets, types])

    def _leave_out_unsupported_targets(self) -> None:
        """Report and leave out the rows of a hub's targets that the portal does not support."""
        hub = self.definition.hub
        if not hub or not hub.unsupported_targets:
            return
        has_such_target = self.targets.resolve(hub.unsupported_targets.__contains__).astype(bool)
        is_unsupported = self._is_kept & has_such_target
        summary = "The portal does not support the target in {rows}."
        flag_labels(self.table, self.targets, is_unsupported, "unsupported_rows", summary)
        self.leave_out(is_unsupported)

    def _find_cells(self, grid: Grid, rows: Indexes, targets: Indexes) -> None:
        """Set the cell of each of a question's rows, given their targets, and note the labels at fault."""
        question = grid.question
        allowed = self.spellings.allowed[question.position]
        locations = self._find_on_axis(
            "unknown_location",
            self.locations,
            rows,
            question.location_index.find,
            self.spellings.locations[question.position],
            allowed[LOCATION_AXIS],
        )
        strata = self._find_strata(grid, rows, allowed[STRATUM_AXIS])
        periods, faults = self.periods.find(grid, rows, allowed[PERIOD_AXIS])
        for fault in faults:
            self._note(fault)
        coordinates = (locations, targets, periods, strata)
        cells = grid.cell_at(*coordinates)
        self.cells[rows] = cells
        if grid.asked.all():
            return
        # Each label of a row may be taken in some cell, and yet not together with its others.
        is_allowed_by_axis = [
            np.append(is_allowed, False)[positions]
            for is_allowed, positions in zip(allowed, coordinates, strict=True)
        ]
        has_allowed_labels = np.logical_and.reduce(is_allowed_by_axis)
        has_unasked_cell = ~np.append(grid.asked, True)[cells]
        not_asked = rows[has_allowed_labels & has_unasked_cell]
        self._note(Fault("not_asked", not_asked, self.types, lambda row: grid.describe(self.cells[row])))

    def _find_strata(self, grid: Grid, rows: Indexes, allowed: Mask) -> Indexes:
        """Return those rows' strata, or UNKNOWN, and note the rows that fill another question's column."""
        question = grid.question
        strata = np.zeros(len(rows), np.int64)
        used_columns = []
        if question.dimension:
            used_columns = question.dimension.name.split(JOINER)
            column = self._column(question.dimension.name)
            find = label_finder(question.strata)
            strata = self._find_on_axis("unknown_stratum", column, rows, find, question.strata, allowed)
        for name, column in self._further_columns.items():
            if name not in used_columns:
                self._note(_should_be_null(column, rows))
        return strata

    def _find_on_axis(
        self,
        code: str,
        column: Column,
        rows: Indexes,
        find: Callable[[str], int],
        proper_labels: list[str],
        allowed: Mask,
    ) -> Indexes:
        """Return those rows' positions on an axis, or UNKNOWN, and note as `code` those not allowed.

        `find` gives a label's position. A file needs no column for an axis that allows only one position.
        """
        if column.name not in self.columns and allowed.sum() == 1:
            return np.full(len(rows), allowed.argmax())
        labels = column.take(rows).compact()
        positions = labels.resolve(lambda label: find(_or_null(label)))
        # A blank is a proper way to write NA.
        self._note_respelled(labels, rows, np.where(labels.blank(), UNKNOWN, positions), proper_labels)
        if allowed.any():
            choices = list(compress(proper_labels, allowed))
            # The summary for strata does not say which column it means, so each example does.
            prefix = f"{column.name} " if code == "unknown_stratum" else ""
            not_allowed = rows[~np.append(allowed, False)[positions]]
            self._note(
                Fault(code, not_allowed, column, lambda row: prefix + unknown(column.text(row), choices))
            )
        return positions

    def _find_slots(self, grid: Grid, rows: Indexes) -> None:
        """Set the slot of each of a question's rows, and note the ids that their cells do not take."""
        kind = grid.kind
        ids = self.ids.take(rows).compact()
        if kind.has_free_slots:
            self._check_sample_ids(grid, rows, ids)
            return
        table_of_rows = replace(self.table, lines=self.table.lines[rows])
        slots = kind.find_slots(table_of_rows, ids)
        self.slots[rows] = slots
        if not kind.observes_numbers:
            self._note_respelled(ids, rows, slots, kind.ids)

        allowed, _ = grid.slot_rules()  # This is shaped (cells, slots).
        cells = self.cells[rows]
        is_stray = slots == UNKNOWN
        # A row whose cell is unknown or not asked for has been reported for that.
        can_be_judged = (slots != UNKNOWN) & np.append(grid.asked, False)[cells]
        is_stray[can_be_judged] = ~allowed[cells[can_be_judged], slots[can_be_judged]]
        taken_ids = [label or NULL for label in compress(kind.ids, any_in_row(allowed.T))]

        def describe(row: int) -> str:
            """Quote the row's id, and list those that the question takes."""
            return f"{quote(self.ids.text(row))}; {grid.question.label} takes {listing(taken_ids, 30)}"

        code = "unknown_level" if grid.question.levels else "unknown_id"
        self._note(Fault(code, rows[is_stray], self.ids, describe))

    def _check_sample_ids(self, grid: Grid, rows: Indexes, ids: Column) -> None:
        """Note missing or malformed sample ids, and give the slot 0 to each row that has an id.

        A sample's true slot is found later, among the ids of its joint cells. `ids` has only `rows`.
        """
        rules = grid.question.samples
        if rules.ids == "integer":
            pattern = re.compile(r"[+-]?\d+(\.0*)?")
            needed = "a whole number"
        else:
            pattern = re.compile(rf"(?s).{{1,{rules.id_length}}}")
            needed = f"an id of at most {rules.id_length} characters"
        is_absent = ids.resolve(lambda label: label.strip() in ("", NULL)).astype(bool)
        is_well_formed = ids.resolve(lambda label: bool(pattern.fullmatch(label.strip()))).astype(bool)
        self.slots[rows] = np.where(is_absent, UNKNOWN, 0)

        def describe(row: int) -> str:
            """Quote the row's id, and say what it should be like."""
            return f"{quote(self.ids.text(row))}; a sample needs {needed}"

        self._note(Fault("unknown_id", rows[is_absent | ~is_well_formed], self.ids, describe))

    def _strays(self) -> list[Stray]:
        """Return each distinct set of labels among the rows without a cell or a slot, in the file's order."""
        rows = np.flatnonzero(self._is_kept & ((self.cells == UNKNOWN) | (self.slots == UNKNOWN)))
        columns = [self.targets, self.types, self.locations, self.ids, *self._further_columns.values()]
        labels_by_column = [column.distinct[1][rows] for column in columns]
        first_of_each, _ = group_rows(self.periods.horizons[rows], self.periods.days[rows], *labels_by_column)
        return [self._stray(row) for row in np.sort(rows[first_of_each]).tolist()]

    def _stray(self, row: int) -> Stray:
        """Return the labels of one row, tidied."""
        horizon = int(self.periods.horizons[row])
        day = int(self.periods.days[row])
        further_labels = [
            (name, _or_null(column.text(row).strip())) for name, column in self._further_columns.items()
        ]
        return Stray(
            target=self.targets.text(row).strip(),
            output_type=key(self.types.text(row)),
            location=_or_null(self.locations.text(row).strip()),
            others=tuple(further_labels),
            horizon=None if horizon == NO_HORIZON else horizon,
            day=None if day == NO_DATE else dt.date.fromordinal(day),
            id=self.ids.text(row).strip(),
        )


def _or_null(label: str) -> str:
    """Return NA for a blank or another way to write a missing value, and otherwise the label."""
    return NULL if label.strip() in _OTHER_NULLS else label


def _should_be_null(column: Column, rows: Indexes) -> Fault:
    """Return the fault of those of the rows that fill a column which their question does not use."""
    is_blank = column.take(rows).compact().resolve(is_missing).astype(bool)
    return Fault(
        "unknown_stratum",
        rows[~is_blank],
        column,
        lambda row: f"{column.name} is {quote(column.text(row))}, and should be {NULL}",
    )
