"""What a challenge that starts from an idea has wherever its organizer gives no answer."""

import datetime as dt
import re
from typing import Any

from formats.text import words

COUNTED = "cases"
# A challenge for which no place is given has this one.
ONLY_PLACE = "Whole area"
LEVELS = "0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975"
BINS = "0, 1, 5, 10, 50, 100, 500, 1000, 10000"
PERCENT_BINS = "0, 1, 2, 5, 10, 20, 30, 50, 75, 100"
CATEGORIES = "low\nmoderate\nhigh"
ROUNDS = 12
# Teams get at least this long before the first deadline.
NOTICE = dt.timedelta(weeks=1)
# These three go by the length of the challenge's periods.
PATTERN = {"day": "wednesday", "week": "wednesday", "month": "month_end", "year": "month_end"}
PERIODS_AHEAD = {"day": 14, "week": 4, "month": 3, "year": 1}
_ADJECTIVE = {"day": "Daily", "week": "Weekly", "month": "Monthly", "year": "Yearly"}

# None of these texts names anything that the definition knows, so none can go stale.
RULES: dict[str, Any] = {
    "participation": {"approval": True, "several_models": True, "registration_closes": "last_round"},
    "eligibility": {"rounds": "any", "description": "any_time"},
    "description": {
        "parts": [
            {"key": "methods", "title": "Methods", "prompt": "How does the model make its forecasts?"},
            {"key": "data_sources", "title": "Data sources", "prompt": "Which data does it use?"},
        ]
    },
    "terms": {
        "participation": (
            "{organizer} may score the team's forecasts, combine them with those of other teams, and "
            "publish the forecasts and their scores under the team's name or its alias."
        )
    },
}

_USUAL_UNITS = (
    "admissions", "hospitalizations", "hospitalisations", "deaths", "visits", "consultations", "infections",
    "outbreaks", "tests", "doses", "calls", "cases",
)  # fmt: skip
_LONGEST_TITLE = 150


def unit_of(counted: str, values: str) -> str:
    """Return the unit that the name of what is counted suggests: `deaths from cholera` gives `deaths`.

    `values` is "counts", "amounts" or "percentages".
    """
    if values == "percentages":
        return "percent"
    if per := re.search(r"\bper \S.*", counted):
        return per[0]
    if values == "amounts":
        return "rate" if words(counted) & {"rate", "incidence"} else "units"
    for unit in _USUAL_UNITS:
        if unit in words(counted):
            return unit
    # A single word, such as `measles`, is likelier to be a disease than a unit.
    plural = re.search(r"\s(\w+[^uis]s)$", counted.lower())
    return plural[1] if plural else "cases"


def title_of(counted: str, length: str) -> str:
    """Return a title such as `Monthly dengue cases`."""
    adjective = _ADJECTIVE[length]
    if adjective.lower() in words(counted):
        return counted[0].upper() + counted[1:]
    return f"{adjective} {counted}"[:_LONGEST_TITLE]
