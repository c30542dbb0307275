"""What a file's name says about the round and the model that it is for."""

import re
from collections.abc import Sequence

from formats.forecasts.naming import round_in_name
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
# A shorter name, such as "v2", turns up in file names by chance.
_SHORTEST_MENTION = 3


def models_named_exactly(name: str, models: Sequence[str]) -> list[str]:
    """Return the models whose whole name is the file's name, without its date and suffix.

    So `team-model_v2.csv` is not named exactly for `team-model`.
    """
    stem = _stem(name)
    letter_for_letter = [model for model in models if model == stem]
    return letter_for_letter or [model for model in models if _words(model) == _words(stem)]


def other_model_in_name(name: str, model: str, others: Sequence[str]) -> str:
    """Return the one of `others` that the file is named for rather than `model`, or an empty string."""
    models = [model, *others]
    named = models_named_exactly(name, models) or _models_mentioned(name, models)
    if not named or model in named:
        return ""
    return max(named, key=len)


def _models_mentioned(name: str, models: Sequence[str]) -> list[str]:
    """Return the models whose words are in the file's name, unless only as a part of a longer model's."""
    in_name = _words(_stem(name))
    mentioned = [model for model in models if len(model) >= _SHORTEST_MENTION and _words(model) in in_name]
    phrases = set(map(_words, mentioned))
    parts = {phrase for phrase in phrases if any(phrase in longer for longer in phrases - {phrase})}
    return [model for model in mentioned if _words(model) not in parts]


def _stem(name: str) -> str:
    """Return a file's name without its suffixes, its date, and the number that a browser gives a copy."""
    stem = re.sub(r"(\.(csv|tsv|txt|gz|zip|xlsx|parquet))+$", "", name, flags=re.IGNORECASE)
    stem = re.sub(r" \(\d+\)$", "", stem)
    return stem.replace(round_in_name(name), "").strip("-_ ")


def _words(text: str) -> str:
    """Return the words with a space on each side, so that one phrase is in another only as whole words."""
    words = re.findall(r"[^\W_]+|\+", text.casefold())
    return f" {' '.join(words)} "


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
