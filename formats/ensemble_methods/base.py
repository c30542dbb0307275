"""What an ensemble method is given, and what it must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from formats.discovery import declarations
from formats.ensemble_methods.faults import find_fault
from formats.ensemble_methods.lessons import Lesson, Record
from formats.kinds import Kind, answered, require_kinds
from formats.tables.table import Floats, Indexes, Mask


class InvalidEnsemble(ValueError):
    """A method has returned something that is not a valid forecast. The message names the method."""


@dataclass(frozen=True)
class EnsembleInputs:
    """All that a method may use to combine some cells of one question.

    A stored ensemble is reused while the fingerprint of its plan stays the same. So whatever is added here
    must come from the `Draft` of `scoring.ensembles.drafts`, of which that fingerprint is made.
    """

    kind: Kind
    # The members' values, shaped (members, cells, slots), with NaN where a member gave none. A large round
    # is combined a few cells at a time, so these may be any of its cells.
    forecasts: Floats
    # A number above zero for each member, given by an organizer or learned. None means equal weights.
    weights: Floats | None = None
    # For samples: a number for each cell, which is the same for the cells that one sample runs through.
    groups: Indexes | None = None
    # For a method that learns: what it has learned for this round.
    lesson: Lesson | None = None
    # Whether the result is rounded if the definition has `round_outward`.
    may_round: bool = True
    # The portal gives no value to a cell in which `screen` leaves fewer members than this.
    least_members: int = 1

    @property
    def member_weights(self) -> Floats:
        """Return each member's weight, which is 1 if none were given."""
        return np.ones(len(self.forecasts)) if self.weights is None else self.weights

    @property
    def shares(self) -> Floats:
        """Return each member's share of each cell, shaped (members, cells). It is 0 where it has no value."""
        weights = self.member_weights[:, None] * answered(self.forecasts)
        totals = weights.sum(axis=0)
        return np.asarray(weights / np.where(totals > 0, totals, 1))

    @property
    def joint_groups(self) -> Indexes:
        """Return `groups`, or a group of its own for each cell if there are none."""
        return np.arange(self.forecasts.shape[1]) if self.groups is None else self.groups

    def without(self, member: int) -> Self:
        """Return the same inputs without the member at that position. The others keep their weights."""
        weights = None if self.weights is None else np.delete(self.weights, member)
        return replace(self, forecasts=np.delete(self.forecasts, member, axis=0), weights=weights)


class EnsembleMethod(ABC):
    """A way to combine the members' forecasts. A subclass sets the first three attributes, and `combine`."""

    # What the editor calls it.
    title: ClassVar[str]
    # What it does, in a sentence for the public, which the ensemble's page shows.
    description: ClassVar[str]
    # The names of the kinds that it can combine.
    kinds: ClassVar[tuple[str, ...]]
    # Whether `combine` follows weights that an organizer gives.
    takes_weights: ClassVar[bool] = False
    # Whether it has `learn`, and so finds its own weights.
    learns: ClassVar[bool] = False
    # Whether a season's ensembles without each member take so long that a page builds them only if asked to.
    is_slow: ClassVar[bool] = False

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

    def combines(self, kind: Kind) -> bool:
        """Return whether the kind's question gets an ensemble by this method."""
        return self.supports(kind)

    def learn(self, kind: Kind, record: Record) -> Lesson:
        """Return the members' weights in one round, from their record. Only a method that `learns` has it."""
        raise NotImplementedError

    def screen(self, inputs: EnsembleInputs) -> Floats:
        """Return the members' values as the method is going to use them, with NaN for what it leaves out.

        The portal calls this before `build`, and counts each cell's members in the result.
        """
        return inputs.kind.comparable(inputs.forecasts)

    def is_of_one_member(self, inputs: EnsembleInputs) -> Mask:
        """Mark the cells whose value is simply one member's, given inputs that have been screened."""
        return np.asarray(answered(inputs.forecasts).sum(axis=0) == 1)

    def build(self, inputs: EnsembleInputs) -> Floats | None:
        """Return what `combine` makes of the members' common slots, rounded as the definition asks.

        It raises `InvalidEnsemble` if that is not a valid forecast.
        """
        kind = inputs.kind
        members = kind.comparable(inputs.forecasts)
        ensemble = self.combine(replace(inputs, forecasts=members))
        if fault := self.fault_in(ensemble, kind, members):
            raise InvalidEnsemble(f"The ensemble method {self.name} returned {fault}.")
        return kind.rounded(ensemble) if ensemble is not None and inputs.may_round else ensemble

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
