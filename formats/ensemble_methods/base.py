"""What an ensemble method is given, and what it must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from formats.discovery import declarations
from formats.ensemble_methods.faults import find_fault
from formats.kinds import Kind, require_kinds
from formats.tables.table import Floats


class InvalidEnsemble(ValueError):
    """A method has returned something that is not a valid forecast. The message names the method."""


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

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if hasattr(cls, "kinds"):
            require_kinds(cls.kinds, f"The ensemble method {cls.__name__}")

    @property
    def name(self) -> str:
        """Return the name by which a definition chooses this method, or its class's name if it has none."""
        methods = declarations("formats.ensemble_methods", "METHOD")
        return next((name for name in methods if methods[name] is self), type(self).__name__)

    @abstractmethod
    def combine(self, inputs: EnsembleInputs) -> Floats | None:
        """Return the ensemble shaped (cells, slots), with NaN where no member has a value.

        Within a cell, each member has the same levels or points as the others, or none at all. Only
        the standard method may return None, which it does for a kind that has no ensemble.
        """

    def supports(self, kind: Kind) -> bool:
        """Return whether this method can combine forecasts of the kind's question."""
        return kind.question.kind in self.kinds and not kind.has_free_slots

    def build(self, inputs: EnsembleInputs) -> Floats | None:
        """Return what `combine` makes of the members' common slots, rounded as the definition asks.

        It raises `InvalidEnsemble` if that is not a valid forecast.
        """
        kind = inputs.kind
        members = kind.comparable(inputs.forecasts)
        ensemble = self.combine(replace(inputs, forecasts=members))
        if fault := self.fault_in(ensemble, kind, members):
            raise InvalidEnsemble(f"The ensemble method {self.name} returned {fault}.")
        return None if ensemble is None else kind.rounded(ensemble)

    def fault_in(self, ensemble: Floats | None, kind: Kind, members: Floats) -> str | None:
        """Return in words what is wrong with the result of `combine` for those members, or else None."""
        if not isinstance(ensemble, np.ndarray) or ensemble.shape != members.shape[1:]:
            return "something other than an array shaped (cells, slots)"
        return find_fault(kind, members, ensemble)

    def build_without_each(self, inputs: EnsembleInputs) -> Floats:
        """Return for each member the ensemble of the others, shaped (members, cells, slots).

        It needs at least two members, and raises `InvalidEnsemble` if any of those ensembles is invalid.
        """
        return np.array([self.build(inputs.without(member)) for member in range(len(inputs.forecasts))])
