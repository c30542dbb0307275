"""A preview of a load of truth as plain text, for a terminal, a mail or the API's list of warnings."""

from typing import Any

from formats.report import problems_as_text
from formats.text import counted, listing, rounded
from formats.truth.recipes import as_flags

_PERIODS_SHOWN = 12


def warnings_in_words(facts: dict[str, Any]) -> list[str]:
    """Return each of a preview's warnings as a paragraph that also says what to do, and gives its code."""
    return [
        f"{warning['message']} To do: {warning['fix']} [{warning['code']}]" for warning in facts["warnings"]
    ]


def preview_as_text(facts: dict[str, Any]) -> str:
    """Write a preview's counts, account, changes, totals and problems as lines of text."""
    lines = []
    for name, value in facts.items():
        if isinstance(value, int):
            label = name.replace("_", " ").capitalize()
            lines.append(f"{label}: {value:,}")
    if changes := facts["changes"]:
        lines.append(
            f"Against version {changes['version']}: {changes['changed']:,} changed, "
            f"{changes['added']:,} added, {changes['removed']:,} removed"
        )
        lines.extend(f"    {example}" for example in changes["examples"])
    lines.append(f"Values are from: {listing(facts['value_columns'])}")
    if days := facts["as_of"]:
        lines.append(f"Dated versions: {len(days):,}, from {days[0]} to {days[-1]}")
    lines.extend(_account_lines(facts))
    for target in facts["targets"]:
        lines.extend(_target_lines(target))
    lines.append(problems_as_text(facts["errors"], facts["warnings"]))
    return "\n".join(lines).strip()


def _account_lines(facts: dict[str, Any]) -> list[str]:
    """Return the lines that give the recipe, and say what became of the rows and the columns.

    A version that an earlier release loaded has none of these.
    """
    lines = []
    if recipe := facts.get("recipe"):
        lines.append(f"Recipe: {as_flags(recipe)}")
    if fates := facts.get("row_account"):
        lines.append("What became of the rows:")
        lines.extend(f"    {fate['label']}: {fate['count']:,}" for fate in fates)
    if columns := facts.get("column_account"):
        lines.append("What became of the columns:")
        lines.extend(f"    {column['name']}: {column['account']}" for column in columns)
    return lines


def _target_lines(target: dict[str, Any]) -> list[str]:
    """Return the lines that show one target's latest totals and its largest values."""
    periods_with_total = [period for period in target["periods"] if period["total"] is not None]
    latest_periods = periods_with_total[-_PERIODS_SHOWN:]
    lines = [f"{target['target']}, totals of the last {counted(len(latest_periods), 'period')}:"]
    for period in latest_periods:
        line = f"    {period['label']}: {rounded(period['total'])}"
        if period["current"] is not None:
            line += f" (current version: {rounded(period['current'])})"
        lines.append(line)
    lines.append("  Largest values:")
    for cell in target["largest"]:
        lines.append(f"    {cell['location']}, {cell['label']}: {rounded(cell['value'])}")
    return lines
