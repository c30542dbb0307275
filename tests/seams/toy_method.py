"""A toy ensemble method."""

import numpy as np

from formats.ensemble_methods import EnsembleMethod


class Midrange(EnsembleMethod):
    title = "Midrange of the members"
    description = "Each value lies halfway between the lowest and the highest that a member gave."
    kinds = ("quantiles", "mean")

    def combine(self, inputs):
        return (np.fmin.reduce(inputs.forecasts) + np.fmax.reduce(inputs.forecasts)) / 2


METHOD = Midrange()
