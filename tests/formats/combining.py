"""Calling an ensemble method on arrays, as the portal does."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import ndtri

from formats.ensemble_methods import EnsembleInputs, all_methods
from formats.ensemble_methods.lessons import PastCells, Record
from formats.kinds import kind_of
from tests.scoring.seasons import definition_of

LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
METHODS = ("median", "mean", "linear_pool", "trained")
NAN = np.nan


@cache
def kind(name="quantiles", **changes):
    """The kind of a question of counts, with any of its fields changed."""
    slots = {
        "quantiles": {"levels": LEVELS},
        "bins": {"bins": [0, 5, 10, 100]},
        "categories": {"categories": ["low", "medium", "high"]},
        "cdf": {"points": ["1", "5", "10"]},
        "samples": {"samples": {"at_least": 4, "at_most": 4}},
    }
    (question,) = definition_of({"kind": name, **slots.get(name, {})}, layout="hubverse").questions
    return kind_of(question.model_copy(update=changes))


def normal(centre, deviation):
    return centre + deviation * ndtri(LEVELS)


def around(*centres):
    """One cell of each member, whose 95% interval is its centre give or take a fifth."""
    return np.array([[normal(centre, centre / 10)] for centre in centres])


def inputs_for(method, of_kind, forecasts, weights=None, **others):
    weights = None if weights is None else np.array(weights, float)
    inputs = EnsembleInputs(of_kind, np.array(forecasts, float), weights, **others)
    return replace(inputs, forecasts=all_methods()[method].screen(inputs))


def build(method, forecasts, weights=None, of_kind=None, **others):
    return all_methods()[method].build(inputs_for(method, of_kind or kind(), forecasts, weights, **others))


def learn(past, observed, of_kind=None, centres=None):
    """`past` is shaped (members, cells, slots). By default, the present round has two cells."""
    past, observed = np.array(past, float), np.array(observed, float)
    centres = np.full((len(past), 2), 100.0) if centres is None else np.array(centres, float)
    record = Record(centres, [PastCells(past, observed)] if observed.size else [], observed)
    return all_methods()["trained"].learn(of_kind or kind(), record)
