"""Matching a forecast file's header to the columns that the challenge asks for."""

from formats.definition import Definition
from formats.kinds import KINDS
from formats.report import Unreadable
from formats.tables import Column, Table
from formats.text import key, listing, nearest, quote

DATE_COLUMNS = ("forecast_date", "target_end_date")
KNOWN_COLUMNS = sorted(
    {name for kind in KINDS.values() for name in kind.columns} | {"count", "year", "output_type"}
)


def template_columns(definition: Definition) -> list[str]:
    first, *rest = definition.forecast_kind.columns
    dates = [name for name in DATE_COLUMNS if definition.has_date_columns and name not in rest]
    return [first, *dates, *rest]


def apparent_kind(table: Table) -> str | None:
    """The kind of forecast that the table looks like, whatever the challenge."""
    if table.find("quantile"):
        return "quantiles"
    if table.find("bin_start_incl", "bin_end_notincl"):
        return "bins"
    types = table.find("type")
    return "binary" if types and len(table) and key(types.text(0)) == "binary" else None


def match_columns(table: Table, definition: Definition) -> dict[str, Column]:
    """The columns by their proper names. A misspelt one is reported and then used all the same."""
    wanted = template_columns(definition)
    columns = {name: column for name in wanted if (column := table.find(name))}
    if len(columns) < len(wanted):
        _refuse_other_formats(table, definition, len(columns))
    extra = [column for column in table.columns if key(column.name) not in map(key, columns)]
    misspelt = []
    for column in list(extra):
        if guess := nearest(column.name, [name for name in wanted if name not in columns], cutoff=60):
            columns[guess] = column
            extra = [other for other in extra if other is not column]
            misspelt.append(f"{quote(column.name)}; did you mean {quote(guess)}?")
    if misspelt:
        table.flag_header(
            "unknown_column", "The header has a name that this challenge does not use.", misspelt
        )
    if missing := [quote(name) for name in wanted if name not in columns]:
        table.flag_header(
            "missing_column", f"The header needs the columns {', '.join(wanted)}. It lacks:", missing
        )
    if names := [quote(column.name) for column in extra]:
        if definition.checks.extra_columns == "reject":
            table.flag_header("forbidden_column", "This challenge allows no extra columns.", names)
        else:
            table.flag_header("extra_column", "Extra columns were ignored.", names)
    return columns


def _refuse_other_formats(table: Table, definition: Definition, matched: int) -> None:
    wanted = ", ".join(template_columns(definition))
    kind = apparent_kind(table)
    what = None
    if kind and kind != definition.kind:
        what = f"a forecast of another kind ({kind})"
    elif table.find("output_type"):
        what = "a hubverse model-output file"
    elif table.find("count") and table.find("year") and not table.find("value"):
        what = "a table of observed counts"
    if what:
        summary = (
            f"This seems to be {what}. "
            f"This challenge takes {definition.kind} forecasts with the columns {wanted}."
        )
        raise Unreadable("wrong_format", summary, [table.header_line])
    if matched == 0:
        found = listing(quote(column.name) for column in table.columns) or "nothing"
        summary = f"No row has the column names {wanted}. Line {table.header_line} has {found}."
        raise Unreadable("no_header", summary, [table.header_line])
