"""The table beside a form, which shows the rounds as they would be saved and lets single ones be skipped."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from django import forms
from django.utils import timezone

from formats.definition_files import DefinitionError
from formats.definitions.definition import Definition
from formats.proposals.wording import what_a_round_asks
from formats.tables.dates import iso_date

# The table's boxes have this name. They are no field of the form, since the table is drawn apart from it.
_SKIP = "skip"


def ticked_off(form: forms.BaseForm) -> set[dt.date]:
    """Return the dates of the rounds that were ticked off in the table that goes with the form."""
    ticked = form.data.getlist(_SKIP) if hasattr(form.data, "getlist") else []
    return {day for day in map(iso_date, ticked) if day}


def without_skipped(dues: Sequence[dt.date], skipped: Collection[dt.date]) -> list[dt.date]:
    """Return the dates of the rounds that are not skipped. Raise DefinitionError if none is left."""
    kept = [due for due in dues if due not in skipped]
    if not kept:
        raise DefinitionError("Every round is ticked off. Keep at least one.")
    return kept


@dataclass(frozen=True)
class RoundRow:
    """One line of the table."""

    key: str
    closes_at: dt.datetime
    # This says in words what the round forecasts. A round that will not be saved has none.
    asks: str
    is_skipped: bool = False
    is_cancelled: bool = False
    is_moved: bool = False

    @property
    def is_past(self) -> bool:
        """Tell whether the round's deadline is over."""
        return self.closes_at < timezone.now()


@dataclass(frozen=True)
class RoundTable:
    """The rounds that a form would save, or why it cannot be saved."""

    skipped: Collection[dt.date]
    rows: Sequence[RoundRow] = ()
    zone: dt.tzinfo = dt.UTC
    problems: Sequence[str] = ()
    warnings: Sequence[str] = field(default_factory=list)

    @property
    def saved_count(self) -> int:
        """Return how many of the rows will be rounds."""
        return sum(not (row.is_skipped or row.is_cancelled) for row in self.rows)

    @property
    def skipped_count(self) -> int:
        """Return how many of the rows are ticked off."""
        return sum(row.is_skipped for row in self.rows)

    @property
    def skipped_without_row(self) -> list[str]:
        """Return the ticked dates that no row shows now, so that their ticks outlast a typing error."""
        return sorted({str(due) for due in self.skipped} - {row.key for row in self.rows})


def round_rows(
    definition: Definition,
    offered: Sequence[dt.date],
    moves: dict[str, dt.datetime] | None = None,
    cancelled: Collection[str] = (),
) -> list[RoundRow]:
    """Return a row for each of the offered dates. Those that the definition lacks were ticked off.

    `moves` has the deadlines that an organizer has moved, and `cancelled` the keys of cancelled rounds.
    """
    moves = moves or {}
    keys = set(definition.round_ids)
    rows = []
    for key in map(str, offered):
        is_saved = key in keys and key not in cancelled
        rows.append(
            RoundRow(
                key,
                closes_at=moves.get(key) or definition.deadline_of(key),
                asks=what_a_round_asks(definition, key) if is_saved else "",
                is_skipped=key not in keys and key not in cancelled,
                is_cancelled=key in cancelled,
                is_moved=key in moves,
            )
        )
    return rows
