"""The standard ensemble, which a definition has unless it chooses another."""

import numpy as np

from formats.ensemble_methods.base import EnsembleInputs, EnsembleMethod
from formats.kinds import Kind
from formats.kinds.averages import weighted_mean, weighted_median
from formats.tables.table import Floats, Mask

_KINDS_WITH_MEDIANS = ("quantiles", "median")
# This allows for the rounding of shares that are meant to be a half.
_OVER_HALF = 0.5 + 1e-12


class Standard(EnsembleMethod):
    """The average that each kind has for itself: the median of quantiles and medians, and else the mean."""

    title = "Standard: the median of quantiles and medians, and otherwise the mean"
    description = (
        "Quantiles and medians are combined by their median, and probabilities and means by their mean."
    )
    takes_weights = True

    def supports(self, kind: Kind) -> bool:
        """Return True, since every kind says for itself how it is averaged, or that it is not."""
        return True

    def combines(self, kind: Kind) -> bool:
        """Return True for every kind but samples, which have no average."""
        return not kind.has_free_slots

    def combine(self, inputs: EnsembleInputs) -> Floats | None:
        """Return the kind's own average of the members, or None if the kind has none."""
        kind = inputs.kind
        unweighted = kind.combine(inputs.forecasts)
        if inputs.weights is None or unweighted is None:
            return unweighted
        if kind.question.kind in _KINDS_WITH_MEDIANS:
            return weighted_median(inputs.forecasts, inputs.weights)
        return weighted_mean(kind.normalised(inputs.forecasts), inputs.weights)

    def is_of_one_member(self, inputs: EnsembleInputs) -> Mask:
        """Mark the cells with one member, and those in which one has over half the weight of a median."""
        if inputs.kind.question.kind not in _KINDS_WITH_MEDIANS:
            return super().is_of_one_member(inputs)
        return np.asarray(inputs.shares.max(axis=0) > _OVER_HALF)

    def fault_in(self, ensemble: Floats | None, kind: Kind, members: Floats) -> str | None:
        """Find fault only with a wrong shape. The kind's own average stands, whatever the members are."""
        if ensemble is None or ensemble.shape == members.shape[1:]:
            return None
        return super().fault_in(ensemble, kind, members)

    def build_without_each(self, inputs: EnsembleInputs) -> Floats:
        """Return for each member the kind's average of the others, which quantiles get from a single sort."""
        if inputs.weights is not None:
            return super().build_without_each(inputs)
        return inputs.kind.combine_without_each(inputs.forecasts)


METHOD = Standard()
