"""Saying which role each column of a truth file had in the end, for the account of the load."""

from collections.abc import Sequence

from formats.tables import Column
from formats.text import key
from formats.truth.columns import EVENTS, ROLES, TruthColumns, column_keys
from formats.truth.marks import MARKS_ROLE, flag_column
from formats.truth.rows import SubjectRows
from formats.truth.subjects import Subject

_DATE_ROLES = ("date", "year", "month", "week", "day")
# These roles matter only to a question without periods.
_SEASON_ROLES = ("round", "season")
_PREFIXES_OF_COLLECTIONS = (key("num_collections"), key(EVENTS))


def proposed_roles(columns: TruthColumns) -> dict[str, str]:
    """Return the role that the recipe or the name gives each column, by the column's key.

    That is all that can be said of a file that could not be read.
    """
    roles: dict[str, str] = {}
    for role in ROLES:
        candidates = columns.candidates(role)
        # All columns of places are read. For any other role, the likeliest is.
        for column in candidates if role in ("location", "fips") else candidates[:1]:
            roles.setdefault(key(column.name), role)
    for question in columns.definition.questions:
        if question.dimension and columns.get("stratum", question.dimension.name):
            name = columns.mapping.get("stratum", question.dimension.name)
            roles |= dict.fromkeys(column_keys(name), "stratum")
    for role, name in columns.mapping.items():
        roles[key(name)] = role if role in ROLES else f"Values of {role}"
    return roles


def final_roles(
    columns: TruthColumns, readings: Sequence[tuple[Subject, SubjectRows]], is_collection: bool
) -> dict[str, str]:
    """Return the role of each column that was really read, by its key. The table is in long form."""
    roles = proposed_roles(columns)
    date_keys = {key(column.name) for _, rows in readings for column in rows.date_columns}
    has_seasons = any(not subject.question.periods for subject, _ in readings)
    for name, role in list(roles.items()):
        if (role in _DATE_ROLES and name not in date_keys) or (role in _SEASON_ROLES and not has_seasons):
            del roles[name]
    for name in date_keys:
        roles.setdefault(name, "date")
    for _, rows in readings:
        for column in rows.places.sources:
            roles.setdefault(key(column.name), "location")
    if is_collection:
        roles |= {key(column.name): "Trap collections" for column in columns.spare if _counts_catches(column)}
    elif (values := columns.get("count")) and (flags := flag_column(columns, values)):
        roles[key(flags.name)] = MARKS_ROLE
    return roles


def _counts_catches(column: Column) -> bool:
    """Tell whether a column counts the traps that were set, or what they caught."""
    name = key(column.name)
    return name.startswith(_PREFIXES_OF_COLLECTIONS) or (
        name.startswith("num") and name.endswith("collected")
    )
