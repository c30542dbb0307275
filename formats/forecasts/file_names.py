"""What a file's name says about the round and the model that it is for."""

import re
from collections.abc import Sequence

from formats.forecasts.naming import other_name_prefix, round_in_name, without_name_prefix
from formats.grid import Grid
from formats.report import Problem, Report
from formats.tables.dates import MONTHS, english_month_number
from formats.text import quote

# These are the patterns of a model's name, by the definition's `participation.model_names`.
MODEL_NAMES = {
    "team-model": r"[A-Za-z0-9_]{1,14}-[A-Za-z0-9_]{1,14}",
    "hub": r"[A-Za-z0-9_+]{1,25}-[A-Za-z0-9_+]{1,24}",
}
_SUFFIXES = r"(\.(csv|gz|zip|xlsx|parquet))+"
# A shorter name, such as "v2", turns up in file names by chance.
_SHORTEST_MENTION = 3
# This splits "WnvMay_FINAL" into "Wnv", "May" and "FINAL".
_WORD = r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])"
# This finds a year and a month, and perhaps a day, as in "2023-05" or "20230531".
_NUMERIC_MONTH = r"(?<!\d)20\d\d[-_.]?(?P<month>0[1-9]|1[0-2])(?P<day>[-_.]?[0-3]\d)?(?!\d)"


def models_named_exactly(name: str, models: Sequence[str]) -> list[str]:
    """Return the models whose whole name is the file's name, without its date and suffix.

    So `team-model_v2.csv` is not named exactly for `team-model`. Case and punctuation are ignored, unless a
    model matches letter for letter.
    """
    stem = _stem(name)
    letter_for_letter = [model for model in models if model == stem]
    if letter_for_letter:
        return letter_for_letter
    return [model for model in models if _words(model) == _words(stem)]


def hub_model_in_name(name: str, models: Sequence[str]) -> str:
    """Return the `team-model` of a name like `2030-04-30-team-model.csv`, or "" for any other name.

    Without the date, `my-forecast.csv` would fit too. So the team must then be that of one of the models.
    """
    stem = _stem(name)
    if not re.fullmatch(MODEL_NAMES["hub"], stem):
        return ""
    date = round_in_name(name)
    starts_with_date = bool(date) and name.startswith(date)
    team, _ = stem.casefold().split("-")
    is_same_team = any(model.casefold().startswith(f"{team}-") for model in models)
    return stem if starts_with_date or is_same_team else ""


def other_model_in_name(name: str, model: str, others: Sequence[str]) -> str:
    """Return the one of `others` that the file is named for rather than `model`, or an empty string.

    If the name is exactly no model's, a mention within it counts. Of several models, the longest name wins.
    """
    models = [model, *others]
    named = models_named_exactly(name, models) or _models_mentioned(name, models)
    if not named or model in named:
        return ""
    return max(named, key=len)


def _models_mentioned(name: str, models: Sequence[str]) -> list[str]:
    """Return the models whose words are in the file's name, unless only within a longer model's name."""
    in_name = _words(_stem(name))
    mentioned = [model for model in models if len(model) >= _SHORTEST_MENTION and _words(model) in in_name]
    phrases = set(map(_words, mentioned))
    within_longer = {phrase for phrase in phrases if any(phrase in other for other in phrases - {phrase})}
    return [model for model in mentioned if _words(model) not in within_longer]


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
    """Report a file name that breaks the challenge's convention, or suggests another month.

    Where names must be dated, one that gives another round or model is an error. So is one that says
    that the file is about something else. All else is a warning.
    """
    if prefix := other_name_prefix(name, grid.definition, model):
        wanted = grid.definition.long_table.name_prefix
        summary = f"The file's name says that it is for {prefix}, and this challenge is for {wanted}."
        report.add(Problem("wrong_file_name", summary))
        return
    name = without_name_prefix(name, grid.definition)
    periods = grid.question.periods
    if grid.definition.checks.file_name == "dated":
        _check_dated(report, grid, name, model)
    elif periods and periods.length == "month" and len(grid.periods) == 1:
        _check_month(report, grid, name)


def _check_dated(report: Report, grid: Grid, name: str, model: str | None) -> None:
    """Warn of a name that is not like `DATE-MODEL.csv`, and reject one that gives another round or model."""
    expected = f"{grid.round_id}-{model or 'team-model'}.csv"
    model_pattern = MODEL_NAMES.get(grid.definition.participation.model_names, MODEL_NAMES["team-model"])
    pattern = rf"(?P<round>\d{{4}}-\d\d-\d\d)-(?P<model>{model_pattern}){_SUFFIXES}"
    match = re.fullmatch(pattern, name, re.IGNORECASE)
    if not match:
        report.add(Problem("file_name", f"The file is called {quote(name)}; the convention is {expected}."))
        return
    wrong = []
    if grid.definition.round_dated(match["round"]) != grid.round_id:
        wrong.append(f"the round {match['round']}")
    if model and match["model"].lower() != model.lower():
        wrong.append(f"the model {match['model']}")
    if wrong:
        summary = f"The file's name gives {' and '.join(wrong)}; expected {expected}."
        report.add(Problem("wrong_file_name", summary))


def _check_month(report: Report, grid: Grid, name: str) -> None:
    """Warn of a month in the file's name that does not fit the round.

    People name a file after the month that it forecasts, or after the day that it is due.
    """
    forecast_month = grid.period_ends[0].month
    fitting_months = {forecast_month}
    named_months = [month for month in map(english_month_number, re.findall(_WORD, name)) if month]
    if match := re.search(_NUMERIC_MONTH, name):
        named_months.append(int(match["month"]))
        if match["day"]:
            fitting_months.add(grid.due.month)
    if named_months and fitting_months.isdisjoint(named_months):
        summary = (
            f"The file's name suggests {MONTHS[named_months[0] - 1]}, and this round forecasts "
            f"{MONTHS[forecast_month - 1]}. Is this the right file?"
        )
        report.add(Problem("file_name", summary))
