"""The most that has been observed, by which an upload is found implausible."""

from typing import Any, cast

import numpy as np
from django.utils.functional import cached_property

from challenges.models import Challenge
from formats.forecasts.plausibility import Peaks
from formats.grid import Grid
from formats.truth import Observed
from web.refusals import Refusal


class PeakFinder:
    """Gives the most that has been observed, for each grid that it is called with.

    Truth that is not published shows only as one power of ten for all locations together.

    Otherwise a team could read it off the warnings, by trying files. Nor do the round's own periods count.
    """

    def __init__(self, challenge: Challenge) -> None:
        self.challenge = challenge

    @cached_property
    def _versions(self) -> list[Any]:
        versions = self.challenge.truth_versions
        current = versions.current()
        return [version for version in dict.fromkeys([current, versions.history()]) if version]

    def __call__(self, grid: Grid) -> Peaks | None:
        is_public, memo = self.challenge.truth_published, grid.definition.memo
        inputs = (is_public, grid.round_id, [version.observations for version in self._versions])
        known = memo.get(("peaks", grid.question.position))
        if known is None or known[0] != inputs:
            try:
                observed = [version.read().of(grid.question) for version in self._versions]
            except Refusal:  # A verdict does not wait for a warning.
                return None
            known = memo["peaks", grid.question.position] = inputs, _peaks(grid, observed, is_public)
        return cast(Peaks, known[1])


def _peaks(grid: Grid, observed: list[Observed], is_public: bool) -> Peaks:
    places, targets, _, strata = grid.question.shape
    values = np.full((places, targets, strata), np.nan)
    for own in observed:
        own = (
            own
            if is_public
            else own.where(own.periods < min(grid.periods if grid.question.periods else [0], default=0))
        )
        np.fmax.at(values, (own.locations, own.targets, own.strata), own.values)
    if is_public:
        return Peaks(values, True)
    with np.errstate(divide="ignore", invalid="ignore"):
        overall = 10 ** np.ceil(np.log10(np.fmax.reduce(values, axis=(0, 2), keepdims=True)))
    return Peaks(np.broadcast_to(overall, values.shape), False)
