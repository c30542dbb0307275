"""Proposing the season, the title and the short name of a copy."""

import datetime as dt
import re

from challenges.models.challenge import fill_in
from exchange.setup.new import free_slug
from formats.definitions.definition import Definition

FIRST_YEAR = 1951
LAST_YEAR = 2190
LONGEST_TITLE = 150
_LONGEST_SLUG = 50
# This finds a year, or a season such as 2025-26, 2025/2026 or 25/26.
_SEASON = re.compile(
    r"(?<!\d)(?P<first>\d{4}|\d\d(?=[-–/_]\d\d))(?:(?P<sign>[-–/_])(?P<last>\d{4}|\d\d))?(?!\d)"
)


def next_year(original: Definition, today: dt.date) -> int:
    """Return the first year after the original's in which the first round is still to come."""
    first_due = original.rounds[0].due
    years = today.year - first_due.year
    if (first_due.month, first_due.day) <= (today.month, today.day):
        years += 1
    return min(original.year + max(years, 1), LAST_YEAR)


def title_for(original: Definition, year: int) -> str:
    """Return the original's title with its year or season moved. One that names none gets it added."""
    if year == original.year:
        return _with_ending(original.title, " (copy)", LONGEST_TITLE)
    moved = _with_years_moved(original.title, original, year)
    if moved != original.title or "{year}" in moved:
        return moved
    spans_two_years = original.rounds[-1].due.year == original.year + 1
    season = f"{year}–{(year + 1) % 100:02}" if spans_two_years else str(year)
    return _with_ending(original.title, f", {season}", LONGEST_TITLE)


def shown_title(original: Definition, year: int) -> str:
    """Return the proposed title as the copy would show it, with its placeholders filled in."""
    return fill_in(title_for(original, year).replace("{year}", str(year)), original)


def slug_for(original: Definition, year: int) -> str:
    """Return a free short name: the original's with its year moved, or with the year added."""
    moved = _with_years_moved(original.slug, original, year)
    if moved == original.slug and str(year) not in moved:
        moved = _with_ending(moved, f"-{year}", _LONGEST_SLUG)
    return free_slug(moved)


def _with_ending(text: str, ending: str, longest: int) -> str:
    """Add an ending to a text, which is cut short if both would be too long."""
    return text[: longest - len(ending)] + ending


def _with_years_moved(text: str, original: Definition, year: int) -> str:
    """Move the years that name the original's season. Any other number, as in COVID-19, stays."""
    own_years = range(original.year - 1, max(original.rounds[-1].due, original.period_ends[-1]).year + 1)

    def moved(written: str) -> str:
        """Return a year of two or four digits, moved, with as many digits."""
        return f"{int(written) + year - original.year:04}"[-len(written) :]

    def moved_season(match: re.Match[str]) -> str:
        """Return the year or the season, moved if it is the original's."""
        if not any(str(own_year).endswith(match["first"]) for own_year in own_years):
            return match[0]
        if not match["last"]:
            return moved(match["first"])
        is_next_year = str(int(match["first"]) + 1).endswith(match["last"][-2:])
        return (
            moved(match["first"]) + match["sign"] + (moved(match["last"]) if is_next_year else match["last"])
        )

    return _SEASON.sub(moved_season, text)
