"""The linear pool, which is the mixture of the members' distributions."""

from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

from formats.ensemble_methods.base import EnsembleInputs, EnsembleMethod
from formats.ensemble_methods.mixtures import mixed_quantiles, mixed_quantiles_without_each
from formats.ensemble_methods.sample_pools import on_common_courses, pooled_samples
from formats.kinds import Kind
from formats.kinds.averages import weighted_mean
from formats.kinds.base import slot_patterns
from formats.tables.table import Floats


class LinearPool(EnsembleMethod):
    """The chance of anything is the mean of the members' chances of it."""

    title = "Linear pool"
    description = (
        "The chance of any outcome is the mean of the chances that the members gave it. So its ranges are "
        "wider where the members disagree."
    )
    # The members' medians alone do not give the median of their mixture.
    kinds: ClassVar[tuple[str, ...]] = ("quantiles", "samples", "mean", "bins", "categories", "binary", "cdf")
    takes_weights = True
    is_slow = True

    def supports(self, kind: Kind) -> bool:
        """Return whether the question is of one of the method's kinds, samples included."""
        return kind.question.kind in self.kinds

    def screen(self, inputs: EnsembleInputs) -> Floats:
        """Keep the levels that the members have in common or, of samples, the joint cells."""
        if inputs.kind.has_free_slots:
            return on_common_courses(inputs.forecasts, inputs.joint_groups, inputs.least_members)
        return super().screen(inputs)

    def combine(self, inputs: EnsembleInputs) -> Floats:
        """Return the mixture's quantiles or samples. For probabilities and means, that is the mean."""
        kind = inputs.kind
        if kind.has_free_slots:
            return pooled_samples(inputs.forecasts, inputs.shares, inputs.joint_groups, kind.question.samples)
        if kind.question.levels:
            return _mix(inputs, mixed_quantiles, np.full(inputs.forecasts.shape[1:], np.nan))
        return weighted_mean(kind.normalised(inputs.forecasts), inputs.member_weights)

    def fault_in(self, ensemble: Floats | None, kind: Kind, members: Floats) -> str | None:
        """Check all but samples. Those are the members' own, and there may be more than any member has."""
        return None if kind.has_free_slots else super().fault_in(ensemble, kind, members)

    def build_without_each(self, inputs: EnsembleInputs) -> Floats:
        """Return for each member the pool of the others. Quantiles get all of those from a single sort."""
        kind = inputs.kind
        if not kind.question.levels:
            return super().build_without_each(inputs)
        pools = _mix(inputs, mixed_quantiles_without_each, np.full(inputs.forecasts.shape, np.nan))
        return kind.rounded(pools) if inputs.may_round else pools


def _mix(
    inputs: EnsembleInputs, mix: Callable[[Sequence[float], Floats, Floats], Floats], pool: Floats
) -> Floats:
    """Fill `pool` with what `mix` makes of each group of cells that have the same levels, and return it.

    The values are kept within the question's bounds.
    """
    question = inputs.kind.question
    levels = np.array(question.levels)
    shares = inputs.shares
    for cells, slots in slot_patterns(np.fmax.reduce(inputs.forecasts)):
        forecasts = inputs.forecasts[:, cells[:, None], np.flatnonzero(slots)]
        pool[..., cells[:, None], np.flatnonzero(slots)] = mix(
            levels[slots].tolist(), forecasts, shares[:, cells]
        )
    lowest = -np.inf if question.minimum is None else question.minimum
    return np.asarray(np.clip(pool, lowest, question.maximum))


METHOD = LinearPool()
