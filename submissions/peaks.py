"""The most that has been observed, by which an upload is found implausible."""

from collections.abc import Iterable
from typing import Any, cast

import numpy as np
from django.utils.functional import cached_property

from challenges.models import Challenge
from formats.forecasts.plausibility import Peaks
from formats.grid import Grid
from formats.tables.table import Floats
from formats.truth import Observed
from web.refusals import Refusal


class PeakFinder:
    """A function that gives the most that has been observed, for each grid that it is called with.

    Truth that is not published shows only as one power of ten for all locations together, and the round's
    own periods are left out. Otherwise a team could read the truth off the warnings, by trying files.

    A call gives None if the truth cannot be read from storage.
    """

    def __init__(self, challenge: Challenge) -> None:
        self.challenge = challenge

    @cached_property
    def _versions(self) -> list[Any]:
        """Return the versions of the current truth and of its history, each once, if they exist."""
        versions = self.challenge.truth_versions
        current = versions.current()
        return [version for version in dict.fromkeys([current, versions.history()]) if version]

    def __call__(self, grid: Grid) -> Peaks | None:
        """Return the peaks that a team may be told for the grid, or None if the truth cannot be read."""
        is_public = self.challenge.truth_published
        inputs = (is_public, grid.round_id, [version.observations for version in self._versions])
        # Each question keeps its latest peaks, with the inputs that they were worked out from.
        memo = grid.definition.memo
        memo_key = ("peaks", grid.question.position)
        if memo_key in memo:
            remembered_inputs, remembered_peaks = memo[memo_key]
            if remembered_inputs == inputs:
                return cast(Peaks, remembered_peaks)
        try:
            observed = [version.read().of(grid.question) for version in self._versions]
        except Refusal:  # A verdict does not wait for a warning.
            return None
        peaks = _public_peaks(grid, observed) if is_public else _disguised_peaks(grid, observed)
        memo[memo_key] = (inputs, peaks)
        return peaks


def _public_peaks(grid: Grid, observed: list[Observed]) -> Peaks:
    """Return the exact peaks, which a team may be told."""
    return Peaks(_highest_values(grid, observed), are_public=True)


def _disguised_peaks(grid: Grid, observed: list[Observed]) -> Peaks:
    """Return each target's peak before the round's periods, rounded up to a power of ten.

    It is the peak over all locations and strata, and each of them gets that same value.
    """
    first_period = min(grid.periods, default=0) if grid.question.periods else 0
    earlier = (truth.where(truth.periods < first_period) for truth in observed)
    highest = _highest_values(grid, earlier)
    with np.errstate(divide="ignore", invalid="ignore"):
        by_target = np.fmax.reduce(highest, axis=(0, 2), keepdims=True)
        powers_of_ten = 10 ** np.ceil(np.log10(by_target))
    return Peaks(np.broadcast_to(powers_of_ten, highest.shape), are_public=False)


def _highest_values(grid: Grid, observed: Iterable[Observed]) -> Floats:
    """Return the highest observations, shaped (locations, targets, strata), with NaN where there is none."""
    locations, targets, _, strata = grid.question.shape
    highest = np.full((locations, targets, strata), np.nan)
    for truth in observed:
        np.fmax.at(highest, (truth.locations, truth.targets, truth.strata), truth.values)
    return highest
