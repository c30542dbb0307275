"""The trained ensemble: a linear pool whose weights come from the members' record, without wild values."""

import numpy as np

from formats.ensemble_methods.base import EnsembleInputs
from formats.ensemble_methods.lessons import Lesson, Record
from formats.ensemble_methods.linear_pool import LinearPool
from formats.ensemble_methods.sample_pools import cells_of_groups
from formats.ensemble_methods.training import from_log_scale, learn_weights, on_log_scale
from formats.kinds import Kind, answered
from formats.kinds.averages import median_of_present
from formats.tables.table import Floats, Mask

# These two are in a cell's `_deviations`. A member whose centre is further from the others' is left out.
_WILD_FROM = 4
# A quantile or a sample is moved to at most this far beyond the members' usual outermost ones.
_TAIL_REACH = 6
# With this least deviation, a member is never wild within a factor of 2.7.
_LEAST_DEVIATION = 0.25
# Disagreement counts as at most this deviation. Otherwise, among three members, one that dissents a little
# would excuse another that is a hundred times too high.
_MOST_DISAGREEMENT = 0.5
# No member is wild within this multiple of the members' median distance, so at least half of them stay.
_USUAL_DISTANCES = 1.5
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
        if kind.question.levels or kind.has_free_slots:
            lowest = median_of_present(np.fmin.reduce(logs, axis=2, keepdims=True)) - _TAIL_REACH * deviations
            highest = (
                median_of_present(np.fmax.reduce(logs, axis=2, keepdims=True)) + _TAIL_REACH * deviations
            )
            forecasts = _clipped(forecasts, from_log_scale(lowest, unit), from_log_scale(highest, unit))
        is_wild = (distances > _WILD_FROM * deviations)[:, :, 0]
        if kind.has_free_slots:
            is_wild = _in_whole_groups(is_wild, np.asarray(answered(forecasts)), inputs)
        return np.where(is_wild[:, :, None], np.nan, forecasts)


def _clipped(forecasts: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Return the values within each cell's limits. A cell of whole numbers stays so, as a hub may require."""
    has_fractions = np.asarray((forecasts % 1 > 0).any(axis=(0, 2)))[:, None]
    lowest = np.where(has_fractions, lowest, np.floor(lowest))
    highest = np.where(has_fractions, highest, np.ceil(highest))
    return np.clip(forecasts, lowest, highest)


def _in_whole_groups(is_wild: Mask, has_cell: Mask, inputs: EnsembleInputs) -> Mask:
    """Mark a member in all of a group's joint cells if it is wild in one, since samples are taken whole.

    If most members are wild somewhere in the group, none is marked. Their shortened tails then have to do.
    """
    marked = np.zeros_like(is_wild)
    for cells in cells_of_groups(inputs.joint_groups):
        is_wild_member = np.asarray(is_wild[:, cells].any(axis=1))
        if 2 * is_wild_member.sum() <= has_cell[:, cells].any(axis=1).sum():
            marked[:, cells] = is_wild_member[:, None]
    return marked


def _deviations(inputs: EnsembleInputs, logs: Floats, distances: Floats) -> Floats:
    """Return how far from the members' median a sound forecast may well lie, shaped (cells, 1).

    It is a standard deviation on the log scale: the largest of what the members state, how much they
    disagree, and how far their median has lately missed the truth.
    """
    usual_distances = median_of_present(distances)
    disagreement = np.minimum(usual_distances / _DEVIATIONS_IN_MEDIAN_DISTANCE, _MOST_DISAGREEMENT)
    deviations = np.maximum(disagreement, usual_distances * _USUAL_DISTANCES / _WILD_FROM)
    percentiles = inputs.kind.intervals(logs)
    if percentiles is not None:
        widths = percentiles[..., -1:] - percentiles[..., :1]
        deviations = np.maximum(deviations, median_of_present(widths) / _DEVIATIONS_IN_90_PERCENT)
    usual_error = inputs.lesson.usual_error if inputs.lesson else 0
    return np.asarray(np.maximum(deviations, max(usual_error, _LEAST_DEVIATION)))


METHOD = Trained()
