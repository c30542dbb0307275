"""A proposal from templates or forecasts. It is tried on the files that it came from."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from formats.archives import File
from formats.definition_files import DefinitionError
from formats.definitions.definition import Definition
from formats.forecasts import check_forecast
from formats.forecasts.naming import round_in_name
from formats.grid import Grid
from formats.layouts.base import KNOWN_COLUMNS
from formats.limits import Limits
from formats.locations.files import warn_of_guessed_encoding
from formats.proposals.cdc import from_cdc_tables
from formats.proposals.hubverse import ROUND_COLUMNS, from_hubverse_tables
from formats.proposals.labels import days_of, labels_of, required_column
from formats.proposals.proposal import Proposal
from formats.report import Unreadable
from formats.tables import Expected, Table, read_table
from formats.text import one_line

_DAYS_TO_A_GUESSED_ROUND = 30
_ABOUT_VALUES = ("missing_value", "not_a_number", "bad_sum")


@dataclass(frozen=True)
class _Read:
    name: str
    data: bytes
    table: Table
    # None if neither its rows nor its name give a round.
    due: dt.date | None


def propose(data: bytes, limits: Limits, today: dt.date) -> Proposal:
    """Propose a challenge from one file. Raises DefinitionError if it is not a template of a known kind."""
    return propose_from_tables([("The file", data)], limits, today)


def propose_from_tables(
    files: Sequence[File], limits: Limits, today: dt.date, more_rounds: Sequence[dt.date] = ()
) -> Proposal:
    """Propose a challenge that accepts the files. Raises DefinitionError if there is none.

    Files that cannot be read, or that the proposal would reject, are named and left out.
    """
    read, faults = [], {}
    for name, data in files:
        try:
            read.append(_read(name, data, limits))
        except (Unreadable, DefinitionError) as error:
            faults[name] = error.problem.message if isinstance(error, Unreadable) else str(error)
    in_hubverse = [own for own in read if own.table.find("output_type")]
    is_hubverse = 2 * len(in_hubverse) > len(read)
    chosen = in_hubverse if is_hubverse else [own for own in read if not own.table.find("output_type")]
    faults |= {own.name: "It has another layout." for own in read if own not in chosen}
    dated = [own.due for own in chosen if own.due]
    usual = min(dated, default=today + dt.timedelta(days=_DAYS_TO_A_GUESSED_ROUND))

    while chosen:
        tables = [(own.due or usual, own.table) for own in chosen]
        try:
            proposal = (from_hubverse_tables if is_hubverse else from_cdc_tables)(tables)
        except (ValueError, OverflowError):
            raise DefinitionError(
                "The dates and horizons fit no calendar, or a label is too long or has invisible characters."
            ) from None
        proposal.fields["rounds"] = sorted({due for due, _ in tables})
        definition = proposal.definition()
        rejected = {
            own.name: problems
            for own in chosen
            if (problems := _problems(own, own.due or usual, definition, limits))
        }
        if not rejected:
            _finish(proposal, chosen, faults, more_rounds)
            return proposal
        faults |= rejected
        chosen = [own for own in chosen if own.name not in rejected]
    raise DefinitionError(
        "No challenge that the portal can run would accept this.",
        *(f"{name}: {one_line(why, 600)}" for name, why in list(faults.items())[:10]),
    )


def _read(name: str, data: bytes, limits: Limits) -> _Read:
    table = read_table(data, Expected([*KNOWN_COLUMNS, "output_type_id", *ROUND_COLUMNS]), limits)
    required_column(table, "value")
    if not table.find("output_type"):
        required_column(table, "target")
        warn_of_guessed_encoding(table, labels_of(required_column(table, "location")))
    days = days_of(table, table.find(*ROUND_COLUMNS))
    if table.report.errors or not len(table):
        raise DefinitionError(*[problem.message for problem in table.report.errors] or ["It has no rows."])
    if (days > 0).any():
        distinct, counts = np.unique(days[days > 0], return_counts=True)
        return _Read(name, data, table, dt.date.fromordinal(int(distinct[counts.argmax()])))
    named = round_in_name(name.rpartition("/")[2])
    return _Read(name, data, table, dt.date.fromisoformat(named) if named else None)


def _is_blank_form(table: Table) -> bool:
    """Whether all values are the same, as in a template that has blanks or one placeholder."""
    return len(required_column(table, "value").distinct[0]) == 1


def _problems(own: _Read, due: dt.date, definition: Definition, limits: Limits) -> str:
    """Why the definition would reject the file. Empty if it would not."""
    checked = check_forecast(own.data, Grid(definition, str(due)), limits=limits)
    errors = checked.report.errors
    if _is_blank_form(own.table):
        errors = [problem for problem in errors if problem.code not in _ABOUT_VALUES]
    return " ".join(problem.message for problem in errors[:3])


def _finish(
    proposal: Proposal, chosen: Sequence[_Read], faults: dict[str, str], more_rounds: Sequence[dt.date]
) -> None:
    """Add the rounds of the files that were not read, the sample, the notes and the last guesses."""
    rounds = proposal.fields["rounds"]
    proposal.fields["rounds"] = sorted({*rounds, *more_rounds})
    try:
        proposal.definition()
    except DefinitionError:  # A file's name gives a day for which no period is left.
        proposal.fields["rounds"] = rounds
    proposal.sample = chosen[0].name
    proposal.notes += dict.fromkeys(p.message for own in chosen for p in own.table.report.warnings)
    proposal.notes += (f"{name} was left out. {one_line(why, 300)}" for name, why in faults.items())
    if not any(own.due for own in chosen):
        proposal.guesses.append(f"The files name no round, so the first is put on {rounds[0]}.")
    proposal.guesses.append("Deadlines are at the end of a round's day, in UTC.")
