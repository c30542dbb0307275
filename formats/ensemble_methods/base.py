"""What an ensemble method is given, and what it must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from formats.kinds import Kind
from formats.tables.table import Floats


@dataclass(frozen=True)
class EnsembleInputs:
    """All that a method may use to combine some cells of one question.

    A stored ensemble is reused while the fingerprint of its plan stays the same. So whatever is added here
    must also go into `MemberFiles.identity` in `scoring.runs.plans`, for the methods that use it.
    """

    kind: Kind
    # The members' values, shaped (members, cells, slots), with NaN where a member gave none. A large round
    # is combined a few cells at a time, so these may be any of its cells.
    forecasts: Floats

    def without(self, member: int) -> Self:
        """Return the same inputs without the member at that position."""
        return replace(self, forecasts=np.delete(self.forecasts, member, axis=0))


class EnsembleMethod(ABC):
    """A way to combine the members' forecasts. A subclass sets the three attributes and writes `combine`."""

    # What the editor calls it.
    title: ClassVar[str]
    # What it does, in a sentence for the public, which the ensemble's page shows.
    description: ClassVar[str]
    # The names of the kinds that it can combine. Samples have no ensemble by any method.
    kinds: ClassVar[tuple[str, ...]]

    @abstractmethod
    def combine(self, inputs: EnsembleInputs) -> Floats | None:
        """Return the ensemble shaped (cells, slots), with NaN where no member has a value.

        Within a cell, each member has the same levels or points as the others, or none at all. None as the
        result means that the question has no ensemble.
        """

    def supports(self, kind: Kind) -> bool:
        """Return whether this method can combine forecasts of the kind's question."""
        return kind.question.kind in self.kinds and not kind.has_free_slots

    def build(self, inputs: EnsembleInputs) -> Floats | None:
        """Return what `combine` makes of the members' common slots, rounded as the definition asks."""
        kind = inputs.kind
        ensemble = self.combine(replace(inputs, forecasts=kind.comparable(inputs.forecasts)))
        if ensemble is None:
            return None
        if ensemble.shape != inputs.forecasts.shape[1:]:
            raise ValueError(f"{type(self).__name__}.combine must return an array shaped (cells, slots).")
        return kind.rounded(ensemble)

    def build_without_each(self, inputs: EnsembleInputs) -> Floats:
        """Return for each member the ensemble of the others, shaped (members, cells, slots)."""
        return np.array([self.build(inputs.without(member)) for member in range(len(inputs.forecasts))])
