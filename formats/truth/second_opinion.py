"""Setting a load of truth beside the teams' forecasts. Each finding is a warning.

Teams are often wrong, and a real surge can leave all of them far behind for weeks. So a value draws a warning
only if the current truth does not speak for it: it is not in the current version already, and it is far from
the last value that is. The exception is a load that is out by a vast factor in every period.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from formats.report import EXAMPLES, Problem
from formats.tables.table import Floats, Indexes, Mask
from formats.text import counted, rounded
from formats.truth.expectations import Expectations
from formats.truth.oddities import (
    LEAST_GAP,
    describe_cell,
    offers_of_scale,
    on_log_scale,
    shift_warning,
    swap_warning,
    swaps_against,
)
from formats.truth.overview import Comparison
from formats.truth.swaps import swapped_pairs

# A period is far off if its typical value is this many times the forecast, or the other way round.
_FAR_PERIOD = 5
# It must also lie this far beyond the forecasts' outer percentile.
_BEYOND_PERCENTILE = 2
# No surge explains this factor in every period, so the current truth does not speak for it.
_VAST = 30
# A single cell is far off if it is this many times the upper percentile, and the last known value.
_FAR_CELL = 20
# Forecasts fit loosely, so a swap or a shift needs a large misfit and a clearly better fit.
_LEAST_MISFIT_OF_A_SWAP = 1.0
_LEAST_GAP_OF_A_SWAP = 30
_LEAST_TOTAL_OF_NO_ZEROS = 100
_BETTER_FIT = 3
_LEAST_MISFIT_OF_A_SHIFT = 0.1
_LEAST_SHARE_OF_A_SHIFT = 0.75
_FEWEST_VALUES_OF_A_SHIFT = 3
# A value within this share of the current version's is the same value, slightly revised.
_SLIGHT_REVISION = 0.5


class SecondOpinion:
    """Judges one target's new values by what the teams expected."""

    def __init__(self, comparison: Comparison, expectations: Expectations) -> None:
        self.comparison = comparison
        self.expectations = expectations
        self.low = expectations.nearest(expectations.low, comparison)
        self.middle = expectations.nearest(expectations.middle, comparison)
        self.high = expectations.nearest(expectations.high, comparison)
        new = comparison.new
        known = comparison.known_before
        self.is_vouched: Mask = np.abs(new - known) <= _SLIGHT_REVISION * np.abs(known)
        self.last_known = _carried_forward(known)

    def warnings(self) -> Iterator[Problem]:
        """Yield a warning of a wrong scale, or else of a shift in time, of swapped places or of far cells."""
        if scale := self._wrong_scale():
            yield scale
            return
        if shift := self._shift():
            yield shift
            if not shift.is_mild:
                return
        if swap := self._swap():
            yield swap
        elif far_cells := self._far_cells():
            yield far_cells

    def corrects_the_current_version(self) -> bool:
        """Tell whether the current version is far from the forecasts throughout, and this load never."""
        old_ratios = self._far_ratios(self.comparison.old)
        new_ratios = self._far_ratios(self.comparison.new)
        is_old_wrong = bool(old_ratios) and all(ratio != 1 for ratio in old_ratios.values())
        return is_old_wrong and set(old_ratios) <= set(new_ratios) and set(new_ratios.values()) == {1}

    def _far_ratios(self, values: Floats) -> dict[int, float]:
        """Return, for each column with values and forecasts, their typical ratio if it is far, or else 1."""
        ratios = {}
        is_shared = ~np.isnan(values + self.middle)
        for column in np.flatnonzero(is_shared.any(axis=0)).tolist():
            rows = is_shared[:, column]
            observed = values[rows, column]
            ratio = self._typical_ratio(observed, self.middle[rows, column])
            outer = self.high if ratio > 1 else self.low
            to_outer = self._typical_ratio(observed, outer[rows, column])
            is_high = ratio >= _FAR_PERIOD and to_outer >= _BEYOND_PERCENTILE
            is_low = ratio <= 1 / _FAR_PERIOD and to_outer <= 1 / _BEYOND_PERCENTILE
            # Where each cell may well be zero, as in most counties, all of them at once may still not.
            is_empty = ratio == 0 and self.middle[rows, column].sum() >= _LEAST_TOTAL_OF_NO_ZEROS
            ratios[column] = ratio if is_high or is_low or is_empty else 1
        return ratios

    def _typical_ratio(self, values: Floats, references: Floats) -> float:
        """Return by what factor values exceed their references, or 1 if they do not clearly differ.

        That is the median of their ratios. Where most cells have a zero, it is the ratio of their totals.
        """
        total = float(np.abs(values).sum())
        reference_total = float(np.abs(references).sum())
        is_counted = self.comparison.has_counts
        if total == reference_total or (is_counted and abs(total - reference_total) < LEAST_GAP):
            return 1
        are_positive = (values > 0) & (references > 0)
        if 2 * are_positive.sum() > len(values):
            return float(np.median(values[are_positive] / references[are_positive]))
        return total / reference_total if reference_total else np.inf

    def _wrong_scale(self) -> Problem | None:
        """Return a warning about the periods that are far from the forecasts as a whole, if any are."""
        new = self.comparison.new
        ratios = self._far_ratios(new)
        far = {column: ratio for column, ratio in ratios.items() if ratio != 1}
        is_vast_throughout = all(not 1 / _VAST < ratio < _VAST for ratio in ratios.values())
        if not is_vast_throughout:
            far = {column: ratio for column, ratio in far.items() if not self._is_spoken_for(column)}
            # Among many periods that fit, an early one that does not was a surprise, and is no new mistake.
            if max(ratios) not in far and 2 * len(far) < len(ratios):
                far = {column: ratio for column, ratio in far.items() if not 1 / _VAST < ratio < _VAST}
        if not far:
            return None

        ratio = float(np.median(list(far.values())))
        examples = []
        for column in list(far)[-EXAMPLES:]:
            forecasts_with_values = np.where(np.isnan(new[:, column]), np.nan, self.middle[:, column])
            examples.append(self._describe(int(np.nanargmax(forecasts_with_values)), column))
        summary = (
            f"The values are {_as_factor(ratio)} what the teams forecast, in {counted(len(far), 'period')}."
        )
        # A scale would also change the periods that fit.
        offers = offers_of_scale(ratio, self.comparison.scale) if len(far) == len(ratios) else []
        return Problem("wrong_scale", summary, len(far), examples, offers=offers)

    def _is_spoken_for(self, column: int) -> bool:
        """Tell whether a period's values are near the last known ones, of that period or an earlier.

        If those had just risen, the values may rise by as much again, as in a surge that is under way.
        """
        values = self.comparison.new[:, column]
        ratio = self._ratio_where_shared(values, self.last_known[:, column])
        pace = 1.0
        if column > 1 and np.isnan(self.comparison.known_before[:, column]).all():
            last_rise = self._ratio_where_shared(
                self.last_known[:, column - 1], self.last_known[:, column - 2]
            )
            pace = float(np.clip(np.nan_to_num(last_rise, nan=1), 1, _FAR_PERIOD))
        return 1 / _FAR_PERIOD < ratio < _FAR_PERIOD * pace

    def _ratio_where_shared(self, values: Floats, references: Floats) -> float:
        """Return the typical ratio in the series that have both, or NaN if none has."""
        rows = ~np.isnan(values + references)
        return self._typical_ratio(values[rows], references[rows]) if rows.any() else np.nan

    def _shift(self) -> Problem | None:
        """Return a warning if the values fit the forecasts far better one period away than where they are.

        A load that shares values with the current version is judged by that, which is far more exact.
        """
        comparison = self.comparison
        periods = comparison.question.periods
        if not periods or not np.isnan(comparison.new + comparison.old).all():
            return None
        expectations = self.expectations

        def forecasts_fit_better(cells: Mask, step: int) -> bool:
            """Tell whether the forecasts of the marked cells fit the values `step` periods later."""
            series = expectations.series[cells]
            return self._fits_better(series, expectations.columns[cells], expectations.middle[cells], step)

        is_far_ahead = expectations.is_far_ahead
        if forecasts_fit_better(np.ones(len(is_far_ahead), bool), 1):
            return shift_warning("the teams' forecasts", periods.length, 1)
        # Teams tend to repeat the last value that they know, so their nearest forecasts fit the period before
        # anyway. It takes those further ahead to show a shift. If only they fit, the teams would have known
        # the running period's value, which means that the values come late.
        series, columns = np.nonzero(~np.isnan(expectations.last_known))
        last_known = expectations.last_known[series, columns]
        if forecasts_fit_better(is_far_ahead if is_far_ahead.any() else ~is_far_ahead, -1):
            is_early = is_far_ahead.all() or forecasts_fit_better(~is_far_ahead, -1)
            # Teams can also just trail an epidemic. The values that the baseline started from tell which.
            is_in_place = self._fits_better(series, columns + 1, last_known, -1)
            if is_early or not is_in_place:
                return shift_warning("the teams' forecasts", periods.length, -1 if is_early else 1)

        for step in (1, -1):
            if self._fits_better(series, columns, last_known, step):
                warning = shift_warning("those that the baseline started from", periods.length, step)
                # Where the counts come out late, the baseline does start from the period before.
                return replace(warning, is_mild=step < 0)
        return None

    def _fits_better(self, series: Indexes, columns: Indexes, references: Floats, step: int) -> bool:
        """Tell whether references for those cells fit the new values far better `step` periods later."""
        new = on_log_scale(self.comparison.new, self.comparison)
        padded = np.pad(new, ((0, 0), (1, 1)), constant_values=np.nan)
        expected = on_log_scale(references, self.comparison)
        gaps = np.abs(padded[series, columns + 1] - expected)
        shifted_gaps = np.abs(padded[series, columns + 1 + step] - expected)
        # Where a value is the same in both periods it says nothing, and a forecast of zero fits any lull.
        is_telling = ~np.isnan(gaps + shifted_gaps) & (gaps != shifted_gaps) & (references != 0)
        if is_telling.sum() < _FEWEST_VALUES_OF_A_SHIFT:
            return False
        misfit = np.median(gaps[is_telling])
        shifted_misfit = np.median(shifted_gaps[is_telling])
        # Where an epidemic turns, poor forecasts can fit the wrong period better, but not closely or widely.
        is_close = shifted_misfit <= _LEAST_MISFIT_OF_A_SHIFT
        is_wide = (shifted_gaps < gaps)[is_telling].mean() >= _LEAST_SHARE_OF_A_SHIFT
        is_better = misfit >= _LEAST_MISFIT_OF_A_SHIFT and _BETTER_FIT * shifted_misfit < misfit
        return bool(is_better and is_close and is_wide)

    def _swap(self) -> Problem | None:
        """Return a warning about the places whose values fit each other's forecasts, if any do."""
        comparison = self.comparison
        unvouched = np.where(self.is_vouched, np.nan, comparison.new)
        # Small counts, and values that the forecasts allowed for, can look swapped by chance.
        is_surprise = (unvouched > self.high) | (unvouched < self.low)
        if comparison.has_counts:
            is_surprise &= np.abs(unvouched - self.middle) >= _LEAST_GAP_OF_A_SWAP
        is_compared = ~np.isnan(unvouched + self.middle)
        is_suspect = 2 * is_surprise.sum(axis=1) > is_compared.sum(axis=1)
        suspects = on_log_scale(np.where(is_suspect[:, None], unvouched, np.nan), comparison)
        middle = on_log_scale(self.middle, comparison)
        if pairs := swapped_pairs(suspects, middle, _LEAST_MISFIT_OF_A_SWAP, _BETTER_FIT):
            return swap_warning(comparison, pairs, "forecasts")
        if self.is_vouched.any():
            return None
        pairs = swaps_against(comparison, self.expectations.last_known)
        return swap_warning(comparison, pairs, "values that the baseline started from") if pairs else None

    def _far_cells(self) -> Problem | None:
        """Return a warning about single cells that dwarf both their forecast and the last known value."""
        comparison = self.comparison
        ceiling = np.fmax(self.high, self.last_known)
        # An old round may have had just one poor model, so the load's own period before speaks for its cells.
        latest = int(np.flatnonzero(~np.isnan(comparison.new + self.high).all(axis=0)).max(initial=0))
        ceiling[:, 1:latest] = np.fmax(ceiling[:, 1:latest], comparison.new[:, : max(latest - 1, 0)])
        if comparison.has_counts:
            ceiling = np.maximum(ceiling, LEAST_GAP)
        is_far = (comparison.new > _FAR_CELL * ceiling) & (ceiling > 0) & ~np.isnan(self.high)
        cells = np.argwhere(is_far).tolist()
        if not cells:
            return None
        examples = [self._describe(series, column) for series, column in cells[:EXAMPLES]]
        cell_count = counted(len(cells), "cell")
        summary = f"The value is over {_FAR_CELL} times the most that was forecast in {cell_count}."
        return Problem("far_from_forecasts", summary, len(cells), examples)

    def _describe(self, series: int, column: int) -> str:
        """Name a cell, and give its new value beside its forecast, which is rounded to two digits."""
        value = rounded(self.comparison.new[series, column])
        forecast = rounded(float(f"{self.middle[series, column]:.2g}"))
        cell = describe_cell(self.comparison, series, column)
        return f"{cell}: {value}, and the teams forecast about {forecast}"


def _carried_forward(values: Floats) -> Floats:
    """Return a matrix of series by periods in which each gap has the last value before it, if any."""
    columns = np.arange(values.shape[1])
    latest_column = np.maximum.accumulate(np.where(np.isnan(values), 0, columns), axis=1)
    return np.take_along_axis(values, latest_column, axis=1)


def _as_factor(ratio: float) -> str:
    """Put a ratio into words, as in "about 92 times" or "about 1/92 of"."""
    if ratio == 0:
        return "zero, unlike"
    if ratio == np.inf:
        return "far above"
    factor = rounded(float(f"{max(ratio, 1 / ratio):.2g}"))
    return f"about {factor} times" if ratio > 1 else f"about 1/{factor} of"
