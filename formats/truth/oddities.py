"""Finding what looks wrong in a load of truth that can be read. Each finding is a warning."""

from collections.abc import Iterator

import numpy as np

from formats.kinds import kind_of
from formats.report import EXAMPLES, Offer, Problem
from formats.tables.table import Floats
from formats.text import counted, listing, number, rounded
from formats.truth.overview import Comparison
from formats.truth.swaps import swapped_pairs

# Above these ratios, a total is far from the current version's, a new total is far from every earlier one,
# and a series is far from the current version's.
_FAR_FROM_VERSION = 1.5
_FAR_FROM_EARLIER = 10
_FAR_SERIES = 3
_MOST_PERIODS_REVISED = 3
# Above this ratio, the first new total leaps from the last.
_LEAP = 50
# Small counts can double by chance, so counts must also differ by this much.
LEAST_GAP = 10

# All series together seem shifted if a shift fits this many times better, on at least so many values.
_BETTER_FIT_OF_ALL = 3
_FEWEST_VALUES_OF_ALL = 2
# One series can fit better by chance, so it needs more evidence, and a misfit that is not tiny as it is.
_BETTER_FIT_OF_ONE = 10
_FEWEST_VALUES_OF_ONE = 3
_LEAST_MISFIT_OF_ONE = 0.05

# Two series seem swapped if each differs from its own this much on a log scale, and fits the other's.
_LEAST_MISFIT_OF_A_SWAP = 0.05
_BETTER_FIT_OF_A_SWAP = 4
_FEWEST_VALUES_OF_A_SWAP = 3
_EXACT_FIT = 1000
# A scale is offered for a ratio of at least this, or at most its inverse.
_LEAST_RATIO_OF_A_SCALE = 5
_MOST_RATIO_OF_A_SCALE = 1e9
# So many cases, or values in so many series, do not all vanish from one period to the next.
_LEAST_COUNT_BEFORE_ZEROS = 100
_FEWEST_SERIES_BEFORE_ZEROS = 5

# The newest period is compared with this many before it, and lacks places if it has under this share of them.
_PERIODS_BEFORE_NEWEST = 3
_FEWEST_STEADY_PERIODS = 2
_LEAST_SHARE_OF_PLACES = 0.95
# A count that has been at least this in each of those periods does not drop to zero.
_LEAST_STEADY_COUNT = 30

_LOCATIONS_LISTED = 10


def oddities(comparison: Comparison, history_only: bool) -> Iterator[Problem]:
    """Yield a warning for each way in which a target's new values look wrong.

    They may be far from the current ones, above a bound, shifted in time or swapped. Unless the load is
    only of history, they may also lack cells that the current version has.
    """
    question = comparison.question
    far_totals = list(_far_totals(comparison))
    yield from far_totals
    if all(problem.is_mild for problem in far_totals):
        yield from _far_series(comparison)
    yield from _beyond_bounds(comparison)
    sudden_zeros = list(_sudden_zeros(comparison))
    yield from sudden_zeros
    if question.periods and not kind_of(question).truth_is_presence:
        yield from _shifts(comparison)
        if all(problem.is_mild for problem in far_totals + sudden_zeros):
            yield from _incomplete_newest_period(comparison)
    if not kind_of(question).truth_is_presence and (
        pairs := swaps_against(comparison, comparison.known_before)
    ):
        yield swap_warning(comparison, pairs, "values in the current version")
    if not history_only:
        yield from _vanished(comparison)


def _is_far(comparison: Comparison, value: float, other_value: float, ratio: float) -> bool:
    """Tell whether either value is over `ratio` times the other. Counts must also differ by LEAST_GAP."""
    low, high = sorted((abs(value), abs(other_value)))
    return high > ratio * low and (high - low >= LEAST_GAP or not comparison.has_counts)


def _far_totals(comparison: Comparison) -> Iterator[Problem]:
    """Warn of periods whose total is far from the current version's, on the cells that both have.

    Agencies do revise a period or two by half or more, so that is a mild warning. Unless there is a grave
    one, the periods that are new are compared with the earlier ones too.
    """
    known_before = comparison.known_before
    is_shared = ~np.isnan(comparison.new + known_before)
    new_totals = comparison.totals(np.where(is_shared, comparison.new, np.nan))
    old_totals = comparison.totals(np.where(is_shared, known_before, np.nan))
    shared = [
        (label, new, old)
        for label, new, old in zip(comparison.period_labels, new_totals, old_totals, strict=True)
        if new is not None and old is not None
    ]
    far = [
        (label, new, old) for label, new, old in shared if _is_far(comparison, new, old, _FAR_FROM_VERSION)
    ]
    are_few = len(far) <= min(_MOST_PERIODS_REVISED, len(shared) / 2)
    is_revision = are_few and not any(_is_far(comparison, new, old, _FAR_SERIES) for _, new, old in far)
    if far:
        examples = [f"{label}: {rounded(new)}, and was {rounded(old)}" for label, new, old in far[-EXAMPLES:]]
        summary = f"The total is far from the current version's in {counted(len(far), 'period')}."
        ratios = [new / old for _, new, old in shared if new and old]
        is_one_factor = len(ratios) > 0 and max(ratios) < _FAR_SERIES * min(ratios)
        offers = offers_of_scale(float(np.median(ratios)), comparison.scale) if is_one_factor else []
        yield Problem("total_far_off", summary, len(far), examples, offers=offers, is_mild=is_revision)
    if is_revision:
        is_new_period = [total is None for total in old_totals]
        yield from _far_total_of_new_periods(comparison, is_new_period)


def _far_total_of_new_periods(comparison: Comparison, is_new_period: list[bool]) -> Iterator[Problem]:
    """Warn if the highest total among the new periods is far outside the earlier ones, or the first leaps."""
    earlier_totals = [total for total in comparison.totals(comparison.known_before) if total is not None]
    periods = zip(comparison.totals(comparison.new), comparison.period_labels, is_new_period, strict=True)
    new_totals = [(total, label) for total, label, is_new in periods if is_new and total is not None]
    if not earlier_totals or not new_totals:
        return
    highest, label = max(new_totals)
    least = min(earlier_totals)
    most = max(earlier_totals)
    nearest_in_range = min(max(least, highest), most)
    if _is_far(comparison, highest, nearest_in_range, _FAR_FROM_EARLIER):
        summary = (
            f"The highest new total is {rounded(highest)}, for {label}. "
            f"Earlier totals run from {rounded(least)} to {rounded(most)}."
        )
        # A surge that has just leapt as far may go on at that pace.
        before_last, last = [most, *earlier_totals][-2:]
        goes_on = highest > most and last > _FAR_FROM_EARLIER * before_last and highest <= _LEAP * last
        yield Problem("total_far_off", summary, is_mild=goes_on)
        return
    # In a quiet season, a hundred times the true total can still be within the range of the last peak.
    last = earlier_totals[-1]
    first, label = new_totals[0]
    is_sizeable = last >= LEAST_GAP if comparison.has_counts else last > 0
    if is_sizeable and first > _LEAP * last:
        summary = f"The total leaps to {rounded(first)}, for {label}. The last one was {rounded(last)}."
        yield Problem("total_far_off", summary)


def _far_series(comparison: Comparison) -> Iterator[Problem]:
    """Warn of locations whose values are far from the current version's, as when two are swapped."""
    is_shared = ~np.isnan(comparison.new + comparison.old)
    new_sums = np.where(is_shared, comparison.new, 0).sum(axis=1).tolist()
    old_sums = np.where(is_shared, comparison.old, 0).sum(axis=1).tolist()
    examples = [
        f"{comparison.series_name(series)}: {rounded(new)} in all, and was {rounded(old)}"
        for series, (new, old) in enumerate(zip(new_sums, old_sums, strict=True))
        if _is_far(comparison, new, old, _FAR_SERIES)
    ]
    if examples:
        summary = f"The values are far from the current version's in {counted(len(examples), 'location')}."
        yield Problem("values_far_off", summary, len(examples), examples[:EXAMPLES])


def _sudden_zeros(comparison: Comparison) -> Iterator[Problem]:
    """Warn if the load ends in new periods of nothing but zeros, straight after one with sizeable values."""
    new = comparison.new
    positive_columns = np.flatnonzero((new > 0).any(axis=0))
    if not positive_columns.size or kind_of(comparison.question).truth_is_presence:
        return
    last = int(positive_columns[-1])
    following = new[:, last + 1 : last + 2]
    is_new = np.isnan(comparison.known_before[:, last + 1 : last + 2]).all()
    if comparison.has_counts:
        is_sizeable = np.nansum(new[comparison.is_in_totals, last]) >= _LEAST_COUNT_BEFORE_ZEROS
    else:
        is_sizeable = (new[:, last] > 0).sum() >= _FEWEST_SERIES_BEFORE_ZEROS
    is_mostly_zero = 2 * (following == 0).sum() > (~np.isnan(new[:, last])).sum()
    if is_new and is_sizeable and is_mostly_zero and not (following < 0).any():
        labels = comparison.period_labels
        yield Problem(
            "total_far_off", f"Every value is zero from {labels[last + 1]} on, unlike in {labels[last]}."
        )


def _incomplete_newest_period(comparison: Comparison) -> Iterator[Problem]:
    """Warn if a new last period lacks places that steadily had values, as when a file is cut off within it.

    Where missing rows are zeros, such places show as sizeable values that drop to nothing.
    """
    new = comparison.new
    newest = int(np.flatnonzero(~np.isnan(new).all(axis=0)).max(initial=0))
    if not np.isnan(comparison.known_before[:, newest]).all():
        return
    known = np.where(np.isnan(new), comparison.known_before, new)
    before = known[:, max(newest - _PERIODS_BEFORE_NEWEST, 0) : newest]
    before = before[:, ~np.isnan(before).all(axis=0)]
    if before.shape[1] < _FEWEST_STEADY_PERIODS:
        return
    least_steady = _LEAST_STEADY_COUNT if comparison.has_counts else np.nanmean(np.abs(before)) / 2
    is_lost = (new[:, newest] == 0) & ((before >= least_steady) & (before > 0)).all(axis=1)

    place_counts = (~np.isnan(before)).sum(axis=0)
    is_steady = place_counts.min() >= _LEAST_SHARE_OF_PLACES * place_counts.max()
    # Where some places always report late, the current version's own last period lacks them too.
    known_counts = (~np.isnan(comparison.known_before)).sum(axis=0)
    usual_count = min([place_counts.min(), *known_counts[known_counts > 0][-1:]])
    if is_steady and (~np.isnan(new[:, newest])).sum() < _LEAST_SHARE_OF_PLACES * usual_count:
        is_lost |= np.isnan(new[:, newest]) & ~np.isnan(before[:, -1])
    if is_lost.any():
        names = [comparison.series_name(series) for series in np.flatnonzero(is_lost).tolist()]
        summary = (
            f"In {comparison.period_labels[newest]}, there is nothing for places that had values before: "
            f"{listing(names, _LOCATIONS_LISTED)}."
        )
        yield Problem("newest_incomplete", summary, len(names))


def _beyond_bounds(comparison: Comparison) -> Iterator[Problem]:
    """Warn of values that are above their location's population, or above what a forecast may be."""
    question = comparison.question
    populations = [population or np.inf for population in question.atlas.most_people]
    maximum = np.inf
    if question.maximum is not None and not kind_of(question).holds_probabilities:
        maximum = question.maximum
    limit_of_series = np.minimum(np.repeat(populations, len(question.strata)), maximum)
    cells = np.argwhere(comparison.new > limit_of_series[:, None])
    if not len(cells):
        return
    examples = [
        f"{describe_cell(comparison, series, column)}: {rounded(comparison.new[series, column])} is above "
        f"{rounded(limit_of_series[series])}"
        for series, column in cells[:EXAMPLES].tolist()
    ]
    cell_count = counted(len(cells), "cell")
    summary = f"The value is above the population, or above what forecasts may be, in {cell_count}."
    yield Problem("beyond_bounds", summary, len(cells), examples)


def _shifts(comparison: Comparison) -> Iterator[Problem]:
    """Warn of values that fit the current version far better one period away than where they are."""
    periods = comparison.question.periods
    assert periods
    new = on_log_scale(comparison.new, comparison)
    old = on_log_scale(comparison.known_before, comparison)

    gaps, counts = _misfit(new, old)
    shifted_misfits = {
        "later": _misfit(new[:, 1:], old[:, :-1]),
        "earlier": _misfit(new[:, :-1], old[:, 1:]),
    }
    for direction, (shifted_gaps, shifted_counts) in shifted_misfits.items():
        # With nothing to compare, a mean gap is NaN, and every test of it is false.
        with np.errstate(invalid="ignore", divide="ignore"):
            all_fit_better = (
                _BETTER_FIT_OF_ALL * shifted_gaps.sum() / shifted_counts.sum() < gaps.sum() / counts.sum()
            )
            mean_gaps = gaps / counts
            fits_better = _BETTER_FIT_OF_ONE * shifted_gaps / shifted_counts < mean_gaps
        match_only_if_shifted = not counts.any() and not shifted_gaps.any()
        has_enough_values = shifted_counts.sum() >= _FEWEST_VALUES_OF_ALL
        is_shifted = (
            fits_better & (shifted_counts >= _FEWEST_VALUES_OF_ONE) & (mean_gaps > _LEAST_MISFIT_OF_ONE)
        )

        finding = f"look like the current version's, shifted to one {periods.length} {direction}."
        if has_enough_values and (all_fit_better or match_only_if_shifted):
            yield Problem("seems_shifted", f"The values {finding}")
        elif is_shifted.any():
            names = [comparison.series_name(series) for series in np.flatnonzero(is_shifted).tolist()]
            yield Problem("seems_shifted", f"The values for {listing(names)} {finding}", len(names))


def shift_warning(reference: str, length: str, step: int) -> Problem:
    """Return the warning that all values look like a reference's, one period later (1) or earlier (-1)."""
    direction = "later" if step > 0 else "earlier"
    return Problem("seems_shifted", f"The values look like {reference}, shifted to one {length} {direction}.")


def swaps_against(comparison: Comparison, known: Floats) -> list[tuple[int, int]]:
    """Return the pairs of series whose new values are those that were known for the other."""
    new = np.where(np.isnan(known), np.nan, comparison.new)
    gaps = np.nan_to_num(np.abs(new - known))
    # Revisions of a few small values can look like a swap by chance, though hardly like an exact one.
    differing_counts = (gaps > 0).sum(axis=1)
    is_large = gaps.sum(axis=1) >= (LEAST_GAP if comparison.has_counts else 0)
    has_many = is_large & (differing_counts >= _FEWEST_VALUES_OF_A_SWAP)
    reference = on_log_scale(known, comparison)
    pairs = []
    for is_suspect, better_fit in ((has_many, _BETTER_FIT_OF_A_SWAP), (is_large & ~has_many, _EXACT_FIT)):
        suspects = on_log_scale(np.where(is_suspect[:, None], new, np.nan), comparison)
        pairs += swapped_pairs(suspects, reference, _LEAST_MISFIT_OF_A_SWAP, better_fit)
    return pairs


def swap_warning(comparison: Comparison, pairs: list[tuple[int, int]], reference: str) -> Problem:
    """Return the warning that the series of each pair fit each other's reference, such as "forecasts"."""
    examples = [" and ".join(map(comparison.series_name, pair)) for pair in pairs[:EXAMPLES]]
    pair_count = counted(len(pairs), "pair")
    summary = f"Places seem swapped. In {pair_count}, each one's values fit the other's {reference}."
    return Problem("seems_swapped", summary, len(pairs), examples)


def offers_of_scale(ratio: float, applied_scale: float) -> list[Offer]:
    """Return the offer of the power of ten that undoes a large ratio. Between two of them, offer both."""
    if not 1 / _MOST_RATIO_OF_A_SCALE < ratio < _MOST_RATIO_OF_A_SCALE:
        return []
    if 1 / _LEAST_RATIO_OF_A_SCALE < ratio < _LEAST_RATIO_OF_A_SCALE:
        return []
    exponent = np.log10(ratio)
    powers = dict.fromkeys(round(exponent + margin) for margin in (0, -0.25, 0.25))
    scales = [float(f"{applied_scale * 10.0**-power:.12g}") for power in powers if power]
    return [Offer(f"Use a scale of {number(scale)}", {"scale": scale}) for scale in scales]


def on_log_scale(values: Floats, comparison: Comparison) -> Floats:
    """Return values on a scale like a logarithm that allows zero, so that all places weigh alike."""
    return np.asarray(np.arcsinh(values / _small_unit(comparison)))


def _small_unit(comparison: Comparison) -> float:
    """Return an amount that is small for this target: 1 for counts, or 1% of the new values' mean size."""
    if comparison.has_counts:
        return 1
    hundredth = float(np.nanmean(np.abs(comparison.new))) / 100
    return hundredth if hundredth else 1


def _misfit(new: Floats, old: Floats) -> tuple[Floats, Floats]:
    """Return, for each series, the sum of the gaps between two matrices and how many gaps there are.

    Pairs of zeros are left out, since they would fit under any shift.
    """
    gaps = np.where((new == 0) & (old == 0), np.nan, np.abs(new - old))
    return np.nansum(gaps, axis=1), (~np.isnan(gaps)).sum(axis=1).astype(float)


def _vanished(comparison: Comparison) -> Iterator[Problem]:
    """Warn of locations, periods and cells in the challenge that the current truth has and the load lacks."""
    first_column = comparison.first_column_in_challenge
    # The axes of these two are the series, and the periods within the challenge.
    had_value = ~np.isnan(comparison.old[:, first_column:])
    has_value = ~np.isnan(comparison.new[:, first_column:])
    series_remains = np.asarray(has_value.any(axis=1))
    period_remains = has_value.any(axis=0)

    lost_series = np.flatnonzero(had_value.any(axis=1) & ~series_remains).tolist()
    if lost_series:
        names = listing([comparison.series_name(series) for series in lost_series], _LOCATIONS_LISTED)
        summary = f"The current version has locations that these files lack: {names}."
        yield Problem("locations_vanished", summary, len(lost_series))

    lost_periods = np.flatnonzero(had_value.any(axis=0) & ~period_remains).tolist()
    if lost_periods:
        names = listing(comparison.period_labels[first_column + period] for period in lost_periods)
        summary = f"The current version has periods that these files lack: {names}."
        yield Problem("periods_vanished", summary, len(lost_periods))

    # The cells of a series or a period that is lost as a whole are not listed again.
    lost_cells = np.argwhere(had_value & ~has_value & period_remains & series_remains[:, None]).tolist()
    if lost_cells:
        names = listing(
            describe_cell(comparison, series, first_column + period) for series, period in lost_cells
        )
        summary = f"The current version has cells that these files lack: {names}."
        yield Problem("locations_vanished", summary, len(lost_cells))


def describe_cell(comparison: Comparison, series: int, column: int) -> str:
    """Name the cell in a row and a column of the matrices, as in `Texas, week ending 2026-11-07`."""
    return f"{comparison.series_name(series)}, {comparison.period_labels[column]}"
