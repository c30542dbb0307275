"""What a file's name says about the round and the model that it is for."""

import re

from formats.grid import Grid
from formats.report import Problem, Report
from formats.tables.dates import MONTHS, month_number
from formats.text import quote

# By the definition's `participation.model_names`.
MODEL_NAMES = {
    "team-model": r"[A-Za-z0-9_]{1,14}-[A-Za-z0-9_]{1,14}",
    "hub": r"[A-Za-z0-9_+]{1,25}-[A-Za-z0-9_+]{1,24}",
}
_SUFFIXES = r"(\.(csv|gz|zip|xlsx|parquet))+"


def check_file_name(report: Report, grid: Grid, name: str, model: str | None) -> None:
    periods = grid.question.periods
    if grid.definition.checks.file_name == "dated":
        _check_dated(report, grid, name, model)
    elif periods and periods.length == "month" and len(grid.periods) == 1:
        _check_month(report, grid, name)


def _check_dated(report: Report, grid: Grid, name: str, model: str | None) -> None:
    expected = f"{grid.round_id}-{model or 'team-model'}.csv"
    models = MODEL_NAMES.get(grid.definition.participation.model_names, MODEL_NAMES["team-model"])
    match = re.fullmatch(rf"(\d{{4}}-\d\d-\d\d)-({models}){_SUFFIXES}", name, re.IGNORECASE)
    if not match:
        report.add(Problem("file_name", f"The file is called {quote(name)}; the convention is {expected}."))
        return
    wrong = [f"the round {match[1]}"] if match[1] != grid.round_id else []
    if model and match[2].lower() != model.lower():
        wrong.append(f"the model {match[2]}")
    if wrong:
        report.add(
            Problem("wrong_file_name", f"The file's name gives {' and '.join(wrong)}; expected {expected}.")
        )


def _check_month(report: Report, grid: Grid, name: str) -> None:
    """Report a month in the file's name that does not fit the round.

    People name a file after the month that it forecasts, or after the day that it is due.
    """
    month = grid.period_ends[0].month
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    named = [number for number in map(month_number, words) if number]
    fitting = {month}
    if match := re.search(r"(?<!\d)20\d\d[-_.]?(0[1-9]|1[0-2])([-_.]?[0-3]\d)?(?!\d)", name):
        named.append(int(match[1]))
        if match[2]:
            fitting.add(grid.due.month)
    if named and not fitting & set(named):
        summary = (
            f"The file's name suggests {MONTHS[named[0] - 1]}, and this round forecasts "
            f"{MONTHS[month - 1]}. Is this the right file?"
        )
        report.add(Problem("file_name", summary))
