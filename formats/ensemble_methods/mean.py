"""The mean of each value."""

from formats.ensemble_methods.base import EnsembleInputs, EnsembleMethod
from formats.kinds.averages import weighted_mean
from formats.tables.table import Floats


class Mean(EnsembleMethod):
    """The mean of the members' quantiles, probabilities or points."""

    title = "Mean"
    description = "Each value is the mean of the values that the members gave."
    kinds = ("quantiles", "mean", "median", "bins", "categories", "binary", "cdf")
    takes_weights = True

    def combine(self, inputs: EnsembleInputs) -> Floats:
        """Return the mean of each value, in which the members that have it share the weight."""
        return weighted_mean(inputs.kind.normalised(inputs.forecasts), inputs.member_weights)


METHOD = Mean()
