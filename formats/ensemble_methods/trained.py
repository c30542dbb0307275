"""The trained ensemble: a linear pool whose weights come from the members' record, without wild values."""

from dataclasses import replace

import numpy as np

from formats.ensemble_methods.base import EnsembleInputs
from formats.ensemble_methods.lessons import Lesson, Record
from formats.ensemble_methods.linear_pool import LinearPool
from formats.ensemble_methods.training import from_log_scale, learn_weights, on_log_scale
from formats.kinds import Kind
from formats.kinds.averages import median_of_present
from formats.tables.table import Floats

# These two are in a cell's `_deviations`. A member whose centre is further from the others' is left out.
_WILD_FROM = 4
# A quantile is moved to at most this far beyond the outermost quantiles of the members' median.
_TAIL_REACH = 6
# With this least deviation, a member is never wild within a factor of 2.7.
_LEAST_DEVIATION = 0.25
# A normal distribution has these many standard deviations in its central 90%, and in its median distance.
_DEVIATIONS_IN_90_PERCENT = 3.29
_DEVIATIONS_IN_MEDIAN_DISTANCE = 0.675


class Trained(LinearPool):
    """A pool that leans on the members which have lately been closest to the truth."""

    title = "Trained"
    description = (
        "It mixes the members' forecasts, and gives more weight to those that did well in recent rounds. It "
        "uses only what was known when the round closed. Its ranges are wider where the members disagree."
    )
    kinds = (*LinearPool.kinds, "median")
    takes_weights = False
    learns = True

    def learn(self, kind: Kind, record: Record) -> Lesson:
        """Return the members' weights, from their errors in the record."""
        return learn_weights(kind, record)

    def screen(self, inputs: EnsembleInputs) -> Floats:
        """Leave a member out of the cells in which it is wild, and shorten tails that are.

        A pool's tails follow its most extreme member, and a mistake of units has no record yet. Probabilities
        are bounded, and need no such guard.
        """
        kind = inputs.kind
        forecasts = super().screen(inputs)
        if kind.holds_probabilities:
            return forecasts
        unit = inputs.lesson.unit if inputs.lesson else 1.0
        logs = on_log_scale(forecasts, unit)
        centres = kind.centre(logs)[:, :, None]
        distances = np.abs(centres - median_of_present(centres))
        deviations = _deviations(inputs, logs, distances)
        if kind.question.levels:
            median = median_of_present(logs)
            lowest = np.fmin.reduce(median, axis=1, keepdims=True) - _TAIL_REACH * deviations
            highest = np.fmax.reduce(median, axis=1, keepdims=True) + _TAIL_REACH * deviations
            forecasts = np.clip(forecasts, from_log_scale(lowest, unit), from_log_scale(highest, unit))
        without_wild = np.where(distances > _WILD_FROM * deviations, np.nan, forecasts)
        # A sample that has lost one cell is left out of all those that are joint with it.
        return super().screen(replace(inputs, forecasts=without_wild))


def _deviations(inputs: EnsembleInputs, logs: Floats, distances: Floats) -> Floats:
    """Return how far from the members' median a sound forecast may well lie, shaped (cells, 1).

    It is a standard deviation on the log scale: the largest of what the members state, how much they
    disagree, and how far their median has lately missed the truth.
    """
    usual_error = inputs.lesson.usual_error if inputs.lesson else 0
    deviations = median_of_present(distances) / _DEVIATIONS_IN_MEDIAN_DISTANCE
    percentiles = inputs.kind.intervals(logs)
    if percentiles is not None:
        widths = percentiles[..., -1:] - percentiles[..., :1]
        deviations = np.maximum(deviations, median_of_present(widths) / _DEVIATIONS_IN_90_PERCENT)
    return np.asarray(np.maximum(deviations, max(usual_error, _LEAST_DEVIATION)))


METHOD = Trained()
