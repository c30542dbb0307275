"""Learning the members' weights from their record. docs/scoring.md explains the method and its settings."""

import numpy as np

from formats.ensemble_methods.lessons import Lesson, Record
from formats.kinds import Kind, answered
from formats.kinds.averages import mean_of_present, median_of_present
from formats.tables.table import Floats

# The record is made of this many rounds.
ROUNDS_IN_A_RECORD = 8
# A weight is the member's ratio of errors to the power of minus this. So 7% less error doubles it.
_STEEPNESS = 10
# A model is taken to have this ratio until its record says otherwise, since most do worse than the median.
_RATIO_OF_A_NEWCOMER = 1.2
# That assumption counts as much as a record of this share of one round's cells.
_DOUBT_IN_ROUNDS = 0.5
# No member has more than this share of the weight, or twice an equal share if that is more.
_LIMIT = 0.3
# Members from this ratio on do not count for that equal share, or the limit would force weight on them.
_POOR_FROM = 2
# A ratio counts as at most this, and as at least its reciprocal, so that every weight stays above zero.
_LARGEST_RATIO = 20
# For amounts that are not counts, the unit is this share of the usual amount, and at most 1.
_UNIT_SHARE = 0.01


def learn_weights(kind: Kind, record: Record) -> Lesson:
    """Return the members' weights, with the figures that led to them. Without any record they are equal."""
    unit = _unit(kind, record)
    # These have each member's summed error, that of the members' median in the same cells, and their number.
    errors, medians_errors, cells = np.zeros((3, len(record.centres)))
    for past in record.past:
        of_members, of_median = _errors(kind, past.forecasts, past.observed, unit)
        # A member that is alone in a cell is the median there, which says nothing about it.
        is_scored = ~np.isnan(of_members)
        is_scored &= is_scored.sum(axis=0) > 1
        errors += np.where(is_scored, of_members, 0).sum(axis=1)
        medians_errors += np.where(is_scored, of_median, 0).sum(axis=1)
        cells += is_scored.sum(axis=1)

    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = np.where(errors == medians_errors, 1, errors / medians_errors)
    ratios = np.clip(ratios, 1 / _LARGEST_RATIO, _LARGEST_RATIO)
    doubt = _DOUBT_IN_ROUNDS * max((~np.isnan(record.centres)).any(axis=0).sum(), 1)
    log_ratios = (cells * np.log(ratios) + doubt * np.log(_RATIO_OF_A_NEWCOMER)) / (cells + doubt)
    sound_count = max(int((log_ratios < np.log(_POOR_FROM)).sum()), 1)
    limit = min(max(_LIMIT, 2 / sound_count), 1)
    return Lesson(
        weights=_within_limit(np.exp(-_STEEPNESS * log_ratios), limit).tolist(),
        cells=[int(count) for count in cells],
        ratios=[float(ratio) if count else None for ratio, count in zip(ratios, cells, strict=True)],
        limit=limit,
        unit=unit,
        usual_error=float(medians_errors.sum() / max(cells.sum(), 1)),
    )


def _within_limit(weights: Floats, limit: float) -> Floats:
    """Scale the weights to a sum of 1. What is above the limit goes to the others, in proportion."""
    is_at_limit = np.zeros(len(weights), bool)
    while True:
        left_for_others = 1 - limit * is_at_limit.sum()
        shares = np.where(is_at_limit, limit, weights * left_for_others / weights[~is_at_limit].sum())
        if not (shares > limit * (1 + 1e-12)).any():
            return shares
        is_at_limit |= shares > limit * (1 + 1e-12)


def _unit(kind: Kind, record: Record) -> float:
    """Return the amount below which differences hardly count. For counts it is 1.

    Rates and shares are often far below 1, so theirs follows the size of the present round's forecasts.
    """
    centres = median_of_present(record.centres[:, :, None])
    centres = centres[~np.isnan(centres)]
    usual = float(np.abs(centres).mean()) if centres.size else 0
    if not usual or kind.question.counts:
        return 1.0
    if (centres < 0).any():  # Where amounts can be negative, zero is no floor, and ratios mean little.
        return usual
    are_whole_numbers = record.observed.any() and (record.observed == np.rint(record.observed)).all()
    return 1.0 if are_whole_numbers else min(_UNIT_SHARE * usual, 1.0)


def on_log_scale(amounts: Floats, unit: float) -> Floats:
    """Return ln(1 + x / unit) of each amount. A negative one gets the mirror image of that."""
    return np.asarray(np.sign(amounts) * (np.log(np.abs(amounts) + unit) - np.log(unit)))


def from_log_scale(logs: Floats, unit: float) -> Floats:
    """Return the amounts of which `on_log_scale` gives those values."""
    with np.errstate(over="ignore"):
        return np.asarray(np.sign(logs) * np.expm1(np.abs(logs)) * unit)


def _errors(kind: Kind, forecasts: Floats, observed: Floats, unit: float) -> tuple[Floats, Floats]:
    """Return each member's error in each cell, and that of the members' median. NaN is for no forecast.

    Each error is a proper score that one wild value cannot make infinite.
    """
    forecasts = kind.comparable(forecasts)
    if kind.holds_probabilities:
        probabilities = kind.probabilities(forecasts)
        together = mean_of_present(probabilities)
        return _squared_errors(kind, probabilities, observed), _squared_errors(kind, together, observed)
    levels, quantiles = _as_quantiles(kind, on_log_scale(forecasts, unit))
    observed = on_log_scale(observed, unit)
    return _wis(levels, quantiles, observed), _wis(levels, median_of_present(quantiles), observed)


def _as_quantiles(kind: Kind, forecasts: Floats) -> tuple[Floats, Floats]:
    """Return some levels, and the members' quantiles at those. A mean is treated as a median."""
    if not kind.has_free_slots:
        return np.array(kind.question.levels or [0.5]), forecasts
    levels = np.arange(1, 20) / 20
    quantiles = np.full((*forecasts.shape[:2], len(levels)), np.nan)
    for member, values in enumerate(forecasts):
        for rows, _, samples in kind.scorable_groups(values):
            quantiles[member, rows] = np.quantile(samples, levels, axis=1).T
    return levels, quantiles


def _wis(levels: Floats, quantiles: Floats, observed: Floats) -> Floats:
    """Return twice the mean pinball loss over the levels that each forecast has. The last axis is levels."""
    misses = observed[:, None] - quantiles
    losses = np.maximum(levels * misses, (levels - 1) * misses)
    with np.errstate(invalid="ignore"):
        return np.asarray(2 * np.nansum(losses, axis=-1) / (~np.isnan(losses)).sum(axis=-1))


def _squared_errors(kind: Kind, probabilities: Floats, observed: Floats) -> Floats:
    """Return the ranked probability score of each forecast, or the Brier score if outcomes have no order."""
    happened = kind.outcome_index(observed)[:, None] == np.arange(probabilities.shape[-1])
    misses = probabilities - happened
    if kind.is_ordered:
        misses = misses.cumsum(axis=-1)
    return np.where(answered(probabilities), (misses**2).sum(axis=-1), np.nan)
