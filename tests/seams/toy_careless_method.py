"""A toy ensemble method whose quantiles fall when the highest member lies above 20."""

import numpy as np

from formats.ensemble_methods import EnsembleMethod


class Careless(EnsembleMethod):
    title = "The highest member"
    description = "Each value is the highest that a member gave, or so its author thinks."
    kinds = ("quantiles",)

    def combine(self, inputs):
        highest = np.fmax.reduce(inputs.forecasts)
        return np.where(highest > 20, highest - np.arange(highest.shape[1]), highest)


METHOD = Careless()
