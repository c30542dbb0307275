"""Proposing a challenge from templates or forecasts, and trying it on the files that it came from."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import PurePosixPath

import numpy as np

from formats.archives import File
from formats.definition_files import DefinitionError
from formats.definitions.definition import Definition
from formats.forecasts import check_forecast
from formats.forecasts.naming import name_prefix_in, round_in_name
from formats.grid import Grid
from formats.layouts import layout_of
from formats.layouts.base import KNOWN_COLUMNS
from formats.limits import Limits
from formats.locations.files import warn_of_guessed_encoding
from formats.proposals.cdc import from_cdc_tables
from formats.proposals.hubverse import ROUND_COLUMNS, from_hubverse_tables
from formats.proposals.labels import days_of, labels_of, required_column
from formats.proposals.long_rounds import next_monday
from formats.proposals.long_tables import from_long_tables
from formats.proposals.proposal import Proposal
from formats.proposals.roles import Roles, check_roles, guess_roles, is_known_long_table
from formats.repeats import grouped, subjects_by_text
from formats.report import Unreadable
from formats.tables import Expected, Table, read_table
from formats.tables.dates import NO_DATE
from formats.tables.numbers import read_numbers
from formats.tables.table import Indexes
from formats.text import listing, one_line

# These are the families of layouts that a header can be recognised as.
_CDC = "cdc"
_HUBVERSE = "hubverse"
_LONG = "long"
_CDC_COLUMNS = ("location", "target", "value")
# A long table need not have the columns with these roles.
_SPARE_ROLES = ("constant", "ignore")
_DAYS_TO_A_GUESSED_ROUND = 30
# A template may have these errors, since its values are only placeholders.
_ERRORS_ABOUT_VALUES = ("missing_value", "not_a_number", "bad_sum")
_MOST_FILES_NAMED = 10
_MOST_ERRORS_PER_FILE = 3
_LONGEST_REASON_IN_ERROR = 600
_LONGEST_REASON_IN_NOTE = 300


class TablesNotUnderstood(DefinitionError):
    """The files give no challenge as they were read, but might if someone said which column is which."""


@dataclass(frozen=True)
class _TableFile:
    """A template or a forecast that could be read as a table."""

    name: str
    data: bytes
    table: Table
    # This is the due date of its round, or None if neither its rows nor its name give one.
    due: dt.date | None

    @property
    def own_name(self) -> str:
        """Return the file's name without its folders."""
        return PurePosixPath(self.name).name


def propose(data: bytes, limits: Limits, today: dt.date) -> Proposal:
    """Propose a challenge from one file, or raise DefinitionError if it is no template of a known kind."""
    return propose_from_tables([("The file", data)], limits, today)


def propose_from_tables(
    files: Sequence[File],
    limits: Limits,
    today: dt.date,
    more_rounds: Sequence[dt.date] = (),
    roles: Roles | None = None,
) -> Proposal:
    """Propose a challenge that accepts the files, or raise DefinitionError if there is none.

    Files that cannot be read, or that the proposal would reject, are named in its notes and left out.
    `more_rounds` are the dates of further files, which are not given. If no file names its round, that is
    put 30 days after `today`. With `roles`, the files are long tables whose columns are as those say.
    """
    tables = {}
    reasons_left_out = {}
    for name, data in files:
        try:
            tables[name] = read_any_table(data, limits, roles)
        except Unreadable as error:
            reasons_left_out[name] = error.problem.message

    family = _LONG if roles else _usual_family(list(tables.values()))
    if family == _LONG:
        long_tables = [table for table in tables.values() if _is_long(table, roles)]
        roles = _settle_roles(long_tables or list(tables.values()), roles)
    used_files = []
    for name, data in files:
        if name in tables:
            try:
                used_files.append(_as_table_file(name, data, tables[name], family, roles))
            except DefinitionError as error:
                reasons_left_out[name] = str(error)
    name_prefix = _usual_name_prefix(used_files, roles)
    for file in used_files:
        if name_prefix and (other_prefix := name_prefix_in(file.own_name)) != name_prefix:
            reasons_left_out[file.name] = f"It is for {other_prefix}, which needs a challenge of its own."
    used_files = [file for file in used_files if file.name not in reasons_left_out]

    # A file that names no round is taken to be for the earliest round that any other names.
    guessed_due = today + dt.timedelta(days=_DAYS_TO_A_GUESSED_ROUND)
    default_due = min((file.due for file in used_files if file.due), default=guessed_due)

    # The proposal is made again without the files that it rejects, until it accepts all that remain.
    while used_files:
        dated_tables = [(file.due or default_due, file.table) for file in used_files]
        proposal = _draft_proposal(dated_tables, family, roles, name_prefix)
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

    reasons = grouped(
        (name, one_line(reason, _LONGEST_REASON_IN_ERROR)) for name, reason in reasons_left_out.items()
    )
    error_class = TablesNotUnderstood if any(map(may_be_long, tables.values())) else DefinitionError
    raise error_class("No challenge that the portal can run would accept this.", *reasons[:_MOST_FILES_NAMED])


def read_any_table(data: bytes, limits: Limits, roles: Roles | None = None) -> Table:
    """Read a table whose layout is not known yet, or raise Unreadable."""
    names = [*KNOWN_COLUMNS, "output_type_id", *ROUND_COLUMNS, *(roles.columns if roles else ())]
    return read_table(data, Expected(names), limits)


def may_be_long(table: Table) -> bool:
    """Tell whether a table could be a forecast at all: it has several columns, and numbers in one."""
    if len(table.columns) < 2 or not len(table):
        return False
    return any(np.isfinite(read_numbers(column, table.decimal_mark).values).any() for column in table.columns)


def _family_of(table: Table) -> str:
    """Tell by a table's header and targets which family of layouts it is in. It may be in none of them."""
    if table.find("output_type"):
        return _HUBVERSE
    return _LONG if is_known_long_table(table) else _CDC


def _usual_family(tables: Sequence[Table]) -> str:
    """Return the family that most of the forecasts among the tables are in. In a tie, that is CDC's."""
    families = [_family_of(table) for table in tables if table.find("value")]
    cdc_count = sum(_family_of(table) == _CDC and all(map(table.find, _CDC_COLUMNS)) for table in tables)
    counts = {_CDC: cdc_count, _HUBVERSE: families.count(_HUBVERSE), _LONG: families.count(_LONG)}
    return max(counts, key=counts.__getitem__)


def _is_long(table: Table, roles: Roles | None) -> bool:
    """Tell whether a table has the columns that are given roles or, without any, is of a known long kind."""
    if roles is None:
        return is_known_long_table(table)
    return all(table.find(name) for name, role in roles.columns.items() if role not in _SPARE_ROLES)


def _settle_roles(tables: Sequence[Table], given: Roles | None) -> Roles:
    """Complete the given roles by guessing the rest, or raise DefinitionError if they cannot be right."""
    roles = guess_roles(tables, given or Roles())
    check_roles(roles.columns)
    return roles


def _as_table_file(name: str, data: bytes, table: Table, family: str, roles: Roles | None) -> _TableFile:
    """Find the round of a template or a forecast. Raise DefinitionError if it is none of that family."""
    if roles:
        for column_name, role in roles.columns.items():
            if role not in _SPARE_ROLES:
                required_column(table, column_name)
        round_column = table.find(roles.column("round") or "")
    else:
        required_column(table, "value")
        if _family_of(table) == _CDC:
            required_column(table, "target")
            warn_of_guessed_encoding(table, labels_of(required_column(table, "location")))
        if _family_of(table) != family:
            raise DefinitionError("It has another layout.")
        round_column = table.find(*ROUND_COLUMNS)
    round_days = days_of(table, round_column)
    if table.report.errors:
        raise DefinitionError(*(problem.message for problem in table.report.errors))
    if not len(table):
        raise DefinitionError("It has no rows.")
    return _TableFile(name, data, table, _due_date(name, round_days))


def _usual_name_prefix(files: Sequence[_TableFile], roles: Roles | None) -> str:
    """Return what most files' names have between the date and the model, or "" unless all have something.

    The German nowcast hubs say there which disease a file is about, since it has no column for the target.
    A name that only repeats the file's folder is all the model's.
    """
    if not roles or roles.column("target") or not all(is_known_long_table(file.table) for file in files):
        return ""
    prefixes = [name_prefix_in(file.own_name) for file in files]
    folders = [PurePosixPath(file.name).parent.name for file in files]
    are_models = [folder.startswith(f"{prefix}-") for prefix, folder in zip(prefixes, folders, strict=True)]
    if not prefixes or not all(prefixes) or any(are_models):
        return ""
    return Counter(prefixes).most_common(1)[0][0]


def _due_date(path: str, round_days: Indexes) -> dt.date | None:
    """Return the date that most of a file's rows give for its round, or else the one in its name, if any."""
    given_days = round_days[round_days != NO_DATE]
    if given_days.size:
        distinct_days, counts = np.unique(given_days, return_counts=True)
        return dt.date.fromordinal(int(distinct_days[counts.argmax()]))
    _, _, file_name = path.rpartition("/")
    round_id = round_in_name(file_name)
    return dt.date.fromisoformat(round_id) if round_id else None


def _draft_proposal(
    tables: Sequence[tuple[dt.date, Table]], family: str, roles: Roles | None, name_prefix: str
) -> Proposal:
    """Propose a challenge with a round for each of these tables, without trying it on them."""
    try:
        if roles:
            # Types that only the files which were left out had are forgotten.
            roles = guess_roles([table for _, table in tables], roles)
            proposal = from_long_tables(tables, roles, name_prefix)
            proposal.roles = asdict(roles)
            return proposal
        proposal = from_hubverse_tables(tables) if family == _HUBVERSE else from_cdc_tables(tables)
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
    round_id = definition.round_dated(str(due))
    checked = check_forecast(file.data, Grid(definition, round_id), limits=limits)
    errors = checked.report.errors
    if _is_blank_form(file.table, layout_of(definition, round_id).value_column):
        errors = [problem for problem in errors if problem.code not in _ERRORS_ABOUT_VALUES]
    return " ".join(problem.message for problem in errors[:_MOST_ERRORS_PER_FILE])


def _is_blank_form(table: Table, value_column: str) -> bool:
    """Tell whether all values are the same, as in a template that has blanks or one placeholder."""
    distinct_values, _ = required_column(table, value_column).distinct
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
    if proposal.definition().long_table.days_early:
        more_rounds = list(map(next_monday, more_rounds))
    proposal.fields["rounds"] = sorted({*rounds_of_used_files, *more_rounds})
    try:
        proposal.definition()
    except DefinitionError:
        # A file's name gives a day for which no period is left.
        proposal.fields["rounds"] = rounds_of_used_files
    proposal.sample = used_files[0].name

    warnings = [problem.message for file in used_files for problem in file.table.report.warnings]
    proposal.notes.extend(dict.fromkeys(warnings))
    reasons = [(name, one_line(reason, _LONGEST_REASON_IN_NOTE)) for name, reason in reasons_left_out.items()]
    for reason, names in subjects_by_text(reasons).items():
        proposal.notes.append(f"{listing(names)} {'was' if len(names) == 1 else 'were'} left out. {reason}")

    if not any(file.due for file in used_files):
        proposal.guesses.append(f"The files name no round, so the first is put on {rounds_of_used_files[0]}.")
    proposal.guesses.append("Deadlines are at the end of a round's day, in UTC.")
