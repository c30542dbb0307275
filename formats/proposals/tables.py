"""Proposing a challenge from templates or forecasts, and trying it on the files that it came from."""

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
from formats.tables.dates import NO_DATE
from formats.tables.table import Indexes
from formats.text import one_line

_DAYS_TO_A_GUESSED_ROUND = 30
# A template may have these errors, since its values are only placeholders.
_ERRORS_ABOUT_VALUES = ("missing_value", "not_a_number", "bad_sum")
_MOST_FILES_NAMED = 10
_MOST_ERRORS_PER_FILE = 3
_LONGEST_REASON_IN_ERROR = 600
_LONGEST_REASON_IN_NOTE = 300


@dataclass(frozen=True)
class _TableFile:
    """A template or a forecast that could be read as a table."""

    name: str
    data: bytes
    table: Table
    # This is the due date of its round, or None if neither its rows nor its name give one.
    due: dt.date | None


def propose(data: bytes, limits: Limits, today: dt.date) -> Proposal:
    """Propose a challenge from one file, or raise DefinitionError if it is no template of a known kind."""
    return propose_from_tables([("The file", data)], limits, today)


def propose_from_tables(
    files: Sequence[File], limits: Limits, today: dt.date, more_rounds: Sequence[dt.date] = ()
) -> Proposal:
    """Propose a challenge that accepts the files, or raise DefinitionError if there is none.

    Files that cannot be read, or that the proposal would reject, are named in its notes and left out.
    `more_rounds` are the due dates of further rounds, whose files are not given. If no file names its round,
    that is put 30 days after `today`.
    """
    readable_files = []
    reasons_left_out = {}
    for name, data in files:
        try:
            readable_files.append(_read_file(name, data, limits))
        except Unreadable as error:
            reasons_left_out[name] = error.problem.message
        except DefinitionError as error:
            reasons_left_out[name] = str(error)

    hubverse_count = sum(_is_hubverse(file.table) for file in readable_files)
    most_are_hubverse = 2 * hubverse_count > len(readable_files)
    used_files = []
    for file in readable_files:
        if _is_hubverse(file.table) == most_are_hubverse:
            used_files.append(file)
        else:
            reasons_left_out[file.name] = "It has another layout."

    # A file that names no round is taken to be for the earliest round that any other names.
    guessed_due = today + dt.timedelta(days=_DAYS_TO_A_GUESSED_ROUND)
    default_due = min((file.due for file in used_files if file.due), default=guessed_due)

    # The proposal is made again without the files that it rejects, until it accepts all that remain.
    while used_files:
        tables = [(file.due or default_due, file.table) for file in used_files]
        proposal = _draft_proposal(tables, most_are_hubverse)
        definition = proposal.definition()
        rejections = {}
        for file in used_files:
            if reason := _why_rejected(file, file.due or default_due, definition, limits):
                rejections[file.name] = reason
        if not rejections:
            _finish_proposal(proposal, used_files, reasons_left_out, more_rounds)
            return proposal
        reasons_left_out |= rejections
        used_files = [file for file in used_files if file.name not in rejections]

    reasons = [
        f"{name}: {one_line(reason, _LONGEST_REASON_IN_ERROR)}" for name, reason in reasons_left_out.items()
    ]
    raise DefinitionError(
        "No challenge that the portal can run would accept this.", *reasons[:_MOST_FILES_NAMED]
    )


def _is_hubverse(table: Table) -> bool:
    """Tell whether a table is in the hubverse's layout, and not in one of CDC's."""
    return table.find("output_type") is not None


def _read_file(name: str, data: bytes, limits: Limits) -> _TableFile:
    """Read a template or a forecast and find its round, or raise Unreadable or DefinitionError."""
    table = read_table(data, Expected([*KNOWN_COLUMNS, "output_type_id", *ROUND_COLUMNS]), limits)
    required_column(table, "value")
    if not _is_hubverse(table):
        required_column(table, "target")
        warn_of_guessed_encoding(table, labels_of(required_column(table, "location")))
    round_days = days_of(table, table.find(*ROUND_COLUMNS))
    if table.report.errors:
        raise DefinitionError(*(problem.message for problem in table.report.errors))
    if not len(table):
        raise DefinitionError("It has no rows.")
    return _TableFile(name, data, table, _due_date(name, round_days))


def _due_date(path: str, round_days: Indexes) -> dt.date | None:
    """Return the date that most of a file's rows give for its round, or else the one in its name, if any."""
    given_days = round_days[round_days != NO_DATE]
    if given_days.size:
        distinct_days, counts = np.unique(given_days, return_counts=True)
        return dt.date.fromordinal(int(distinct_days[counts.argmax()]))
    _, _, file_name = path.rpartition("/")
    round_id = round_in_name(file_name)
    return dt.date.fromisoformat(round_id) if round_id else None


def _draft_proposal(tables: Sequence[tuple[dt.date, Table]], are_hubverse: bool) -> Proposal:
    """Propose a challenge with a round for each due date of these tables, without trying it on them."""
    from_tables = from_hubverse_tables if are_hubverse else from_cdc_tables
    try:
        proposal = from_tables(tables)
    except (ValueError, OverflowError):
        raise DefinitionError(
            "The dates and horizons fit no calendar, or a label is too long or has invisible characters."
        ) from None
    proposal.fields["rounds"] = sorted({due for due, _ in tables})
    return proposal


def _why_rejected(file: _TableFile, due: dt.date, definition: Definition, limits: Limits) -> str:
    """Return the first errors for which the definition would reject the file, or an empty text if none.

    In a file whose values are all the same, missing values, non-numbers and bad sums are forgiven.
    """
    checked = check_forecast(file.data, Grid(definition, str(due)), limits=limits)
    errors = checked.report.errors
    if _is_blank_form(file.table):
        errors = [problem for problem in errors if problem.code not in _ERRORS_ABOUT_VALUES]
    return " ".join(problem.message for problem in errors[:_MOST_ERRORS_PER_FILE])


def _is_blank_form(table: Table) -> bool:
    """Tell whether all values are the same, as in a template that has blanks or one placeholder."""
    distinct_values, _ = required_column(table, "value").distinct
    return len(distinct_values) == 1


def _finish_proposal(
    proposal: Proposal,
    used_files: Sequence[_TableFile],
    reasons_left_out: dict[str, str],
    more_rounds: Sequence[dt.date],
) -> None:
    """Add to a proposal the rounds of the files that were not read, its sample, notes and last guesses.

    If those further rounds would make the definition invalid, none of them is added.
    """
    rounds_of_used_files = proposal.fields["rounds"]
    proposal.fields["rounds"] = sorted({*rounds_of_used_files, *more_rounds})
    try:
        proposal.definition()
    except DefinitionError:
        # A file's name gives a day for which no period is left.
        proposal.fields["rounds"] = rounds_of_used_files
    proposal.sample = used_files[0].name

    warnings = [problem.message for file in used_files for problem in file.table.report.warnings]
    proposal.notes.extend(dict.fromkeys(warnings))
    for name, reason in reasons_left_out.items():
        proposal.notes.append(f"{name} was left out. {one_line(reason, _LONGEST_REASON_IN_NOTE)}")

    if not any(file.due for file in used_files):
        proposal.guesses.append(f"The files name no round, so the first is put on {rounds_of_used_files[0]}.")
    proposal.guesses.append("Deadlines are at the end of a round's day, in UTC.")
