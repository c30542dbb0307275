"""What looks wrong in a load of truth that can be read. Each finding is a warning."""

from collections.abc import Iterator

import numpy as np

from formats.kinds import kind_of
from formats.report import EXAMPLES, Problem
from formats.tables.table import Floats
from formats.text import counted, listing, rounded
from formats.truth.overview import Comparison

# The ratios from which a total is far from the current version's, and from every earlier period's.
_FAR_FROM_VERSION, _FAR_FROM_EARLIER = 1.5, 10
_FAR_SERIES = 3
# Small counts can double by chance.
_LEAST_GAP = 10


def oddities(found: Comparison, history_only: bool) -> Iterator[Problem]:
    yield from list(_far_totals(found)) or _far_series(found)
    yield from _beyond_bounds(found)
    if not kind_of(found.question).truth_is_presence and found.question.periods:
        yield from _shifts(found)
    if not history_only:
        yield from _vanished(found)


def _is_far(found: Comparison, one: float, other: float, ratio: float) -> bool:
    """Whether one number is over `ratio` times the other. Counts must also differ by _LEAST_GAP."""
    low, high = sorted((abs(one), abs(other)))
    return high > ratio * low and (high - low >= _LEAST_GAP or not found.question.counts)


def _far_totals(found: Comparison) -> Iterator[Problem]:
    """Warn of periods whose total is far from the current version's, on the cells that both have.

    A period that is new is compared with the earlier ones.
    """
    before = found.before
    is_shared = ~np.isnan(found.new + before)
    new, old = (found.totals(np.where(is_shared, values, np.nan)) for values in (found.new, before))
    examples = [
        f"{label}: {rounded(now)}, and was {rounded(then)}"
        for label, now, then in zip(found.labels, new, old, strict=True)
        if now is not None and then is not None and _is_far(found, now, then, _FAR_FROM_VERSION)
    ]
    if examples:
        summary = f"The total is far from the current version's in {counted(len(examples), 'period')}."
        yield Problem("total_far_off", summary, len(examples), examples[-EXAMPLES:])
    earlier = [total for total in found.totals(before) if total is not None]
    fresh = [
        (total, label)
        for total, known, label in zip(found.totals(found.new), old, found.labels, strict=True)
        if total is not None and known is None
    ]
    if earlier and fresh and not examples:
        (highest, label), most, least = max(fresh), max(earlier), min(earlier)
        if _is_far(found, highest, most if highest > most else max(least, highest), _FAR_FROM_EARLIER):
            summary = (
                f"The highest new total is {rounded(highest)}, for {label}. "
                f"Earlier totals run from {rounded(least)} to {rounded(most)}."
            )
            yield Problem("total_far_off", summary)


def _far_series(found: Comparison) -> Iterator[Problem]:
    """Warn of locations whose values are far from the current version's, as when two are swapped."""
    is_shared = ~np.isnan(found.new + found.old)
    new, old = (np.where(is_shared, values, 0).sum(axis=1).tolist() for values in (found.new, found.old))
    examples = [
        f"{found.place(at)}: {rounded(now)} in all, and was {rounded(then)}"
        for at, (now, then) in enumerate(zip(new, old, strict=True))
        if _is_far(found, now, then, _FAR_SERIES)
    ]
    if examples:
        summary = f"The values are far from the current version's in {counted(len(examples), 'location')}."
        yield Problem("values_far_off", summary, len(examples), examples[:EXAMPLES])


def _beyond_bounds(found: Comparison) -> Iterator[Problem]:
    question = found.question
    people = np.repeat([own or np.inf for own in question.atlas.most_people], len(question.strata))
    limits = np.minimum(
        people,
        np.inf if question.maximum is None or kind_of(question).holds_probabilities else question.maximum,
    )
    if len(cells := np.argwhere(found.new > limits[:, None])):
        examples = [
            f"{found.place(series)}, {found.labels[at]}: {rounded(found.new[series, at])} is above "
            f"{rounded(limits[series])}"
            for series, at in cells[:EXAMPLES].tolist()
        ]
        summary = (
            "The value is above the population, or above what forecasts may be, in "
            f"{counted(len(cells), 'cell')}."
        )
        yield Problem("beyond_bounds", summary, len(cells), examples)


def _shifts(found: Comparison) -> Iterator[Problem]:
    """Warn of values that fit the current version far better one period away than in their place."""
    assert found.question.periods
    unit = 1 if found.question.counts else float(np.nanmean(np.abs(found.new))) / 100 or 1
    new, old = (np.arcsinh(values / unit) for values in (found.new, found.before))

    def misfit(one: Floats, other: Floats) -> tuple[Floats, Floats]:
        """For each series, the sum of the gaps and how many there are. Pairs of zeros are left out."""
        gaps = np.where((one == 0) & (other == 0), np.nan, np.abs(one - other))
        return np.nansum(gaps, axis=1), (~np.isnan(gaps)).sum(axis=1).astype(float)

    in_place, compared = misfit(new, old)
    for word, pair in (("later", (new[:, 1:], old[:, :-1])), ("earlier", (new[:, :-1], old[:, 1:]))):
        moved, count = misfit(*pair)
        with np.errstate(invalid="ignore", divide="ignore"):
            is_whole = count.sum() >= 2 and (
                3 * moved.sum() / count.sum() < in_place.sum() / compared.sum()
                or (not compared.any() and not moved.any())
            )
            is_own = (count >= 3) & (10 * moved / count < in_place / compared) & (in_place / compared > 0.05)
        if is_whole or is_own.any():
            names = (
                "" if is_whole else f" for {listing(found.place(int(at)) for at in np.flatnonzero(is_own))}"
            )
            summary = (
                f"The values{names} look like the current version's, shifted to one "
                f"{found.question.periods.length} {word}."
            )
            yield Problem("seems_shifted", summary, 1 if is_whole else int(is_own.sum()))


def _vanished(found: Comparison) -> Iterator[Problem]:
    """Warn of locations, periods and cells that the current version has and the load lacks."""
    had, has = (~np.isnan(values[:, -found.first :]) for values in (found.old, found.new))
    if places := [found.place(int(at)) for at in np.flatnonzero(had.any(axis=1) & ~has.any(axis=1))]:
        summary = f"The current version has locations that these files lack: {listing(places, 10)}."
        yield Problem("locations_vanished", summary, len(places))
    if periods := [
        found.labels[at - found.first] for at in np.flatnonzero(had.any(axis=0) & ~has.any(axis=0))
    ]:
        summary = f"The current version has periods that these files lack: {listing(periods)}."
        yield Problem("periods_vanished", summary, len(periods))
    lost = np.argwhere(had & ~has & has.any(axis=0) & has.any(axis=1, keepdims=True)).tolist()
    if lost:
        cells = listing(f"{found.place(series)}, {found.labels[at - found.first]}" for series, at in lost)
        yield Problem(
            "locations_vanished", f"The current version has cells that these files lack: {cells}.", len(lost)
        )
