"""A question: one kind of answer, with its own targets, unit, bounds, locations and periods."""

import datetime as dt
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

from pydantic import Field, field_validator

from formats.definitions.choices import RankingScore, output_types
from formats.definitions.layouts import LayoutAbilities, abilities_of
from formats.definitions.sections import Checks, Scoring
from formats.locations import UNKNOWN, Location, LocationIndex, Name, ShippedList, shipped_list
from formats.locations.atlas import Atlas
from formats.periods import Periods
from formats.schema import Finite, Section, Text
from formats.text import unknown

# This stands between the pieces of a label that a file spreads over several columns.
JOINER = " / "
AxisName = Literal["location", "target", "period", "dimension"]


class Places(Section):
    """A shipped list or the challenge's own, perhaps narrowed by `only`."""

    shipped: ShippedList | None = None
    only: tuple[Name, ...] = ()
    own: tuple[Location, ...] = ()

    def listed(self) -> tuple[Location, ...]:
        """Return the locations, in the order of `only` if that is given.

        It raises ValueError if `only` names a location that the list does not have.
        """
        everywhere = shipped_list(self.shipped) if self.shipped else self.own
        if not self.only:
            return everywhere
        index = LocationIndex(everywhere)
        for name in self.only:
            if index.find(name) == UNKNOWN:
                raise ValueError(f"locations.only: unknown location {unknown(name, index.names)}")
        positions = dict.fromkeys(index.find(name) for name in self.only)
        return tuple(everywhere[position] for position in positions)


class Target(Section):
    """A quantity that is forecast, such as weekly hospital admissions."""

    name: Name
    aliases: tuple[Name, ...] = ()
    # Templates write the target in this way, and files may. {month} stands for the period's month.
    monthly_name: str = ""
    # This is the word for it in the columns of trap collections, as in num_WORD_collected.
    collected_as: str = ""
    # This says what the target is, in words for people.
    title: Text = ""


class Dimension(Section):
    """A further way to divide cells, such as by age group. Each of its values is a *stratum*."""

    # This is the name of its column, or the names of several, joined by JOINER.
    name: Name
    values: tuple[Name, ...] = Field(min_length=1)


class Samples(Section):
    """How many samples a forecast gives for a cell, which cells they join, and how they are named."""

    at_least: int = Field(default=100, ge=1, le=100_000)
    at_most: int = Field(default=100, ge=1, le=100_000)
    # One sample runs through all cells that differ in these alone.
    joint: tuple[AxisName, ...] = ("period",)
    ids: Literal["text", "integer"] = "text"
    id_length: int = Field(default=100, ge=1)


class QuestionFields(Section):
    """A question as it is written. Locations, periods and levels that it lacks are the challenge's."""

    kind: str
    unit: Name
    targets: tuple[Target, ...] = Field(min_length=1)
    # If true, what is observed is a whole number. It is false for rates and the like.
    counts: bool = True
    # A plain list narrows the challenge's locations.
    locations: Places | tuple[Name, ...] = ()
    periods: Periods | Literal["none"] | None = None
    # This says which of a file's columns name the period. If only one does, the other is left blank.
    period_columns: Literal["both", "horizon", "date"] = "both"
    dimension: Dimension | None = None
    bins: tuple[Finite, ...] = ()
    levels: tuple[Finite, ...] = ()
    categories: tuple[Name, ...] = ()
    ordered: bool = True
    # This sentence says why an import could not tell the order of the categories. It no longer applies once
    # an organizer has put them in order and set `ordered`.
    order_doubt: Text = ""
    # Only imported files have these categories, and their place in the order is not known.
    former_categories: tuple[Name, ...] = ()
    # A cdf is given at these points, which are numbers, or labels in their order.
    points: tuple[Name, ...] = ()
    samples: Samples = Samples()
    minimum: Finite | None = 0
    maximum: Finite | None = None
    # If true, forecasts must be whole numbers.
    whole: bool = False
    # If true, any of its cells may be left out. `asks` gives finer control.
    optional: bool = False
    # Otherwise only the cells of these locations and horizons may be left out.
    optional_locations: tuple[Name, ...] = ()
    optional_horizons: tuple[int, ...] = ()
    rank_by: RankingScore | None = None
    # The template gives each cell these values, where the kind's own placeholder does not suit.
    template_values: tuple[Finite, ...] = ()

    @field_validator("kind")
    @classmethod
    def _check_kind(cls, name: str) -> str:
        """Return the name of the kind, or raise ValueError if no kind has it."""
        return known_kind(name)

    @field_validator("targets", mode="before")
    @classmethod
    def _accept_bare_names(cls, targets: object) -> object:
        """Accept a bare name in the list of targets as a target with that name."""
        if not isinstance(targets, list):
            return targets
        return [{"name": item} if isinstance(item, str) else item for item in targets]


def known_kind(name: str) -> str:
    """Return the name if a kind has it, and otherwise raise a ValueError that lists the kinds."""
    if name not in output_types():
        raise ValueError(f"choose one of {', '.join(sorted(output_types()))}")
    return name


class Question(QuestionFields):
    """A question with everything that it takes from its challenge."""

    locations: Places
    periods: Periods | None = None
    # This is its place, from 0, among the challenge's questions.
    position: int
    layout: str
    checks: Checks
    scoring: Scoring
    # These are the dates of the challenge's rounds.
    dues: tuple[dt.date, ...]

    @property
    def layout_abilities(self) -> LayoutAbilities:
        """Return what the layout of the challenge's files can say."""
        return abilities_of(self.layout)

    @cached_property
    def places(self) -> tuple[Location, ...]:
        """Return the question's locations, in the order of its grids."""
        return self.locations.listed()

    @cached_property
    def location_index(self) -> LocationIndex:
        """Return the index that finds a location's position in `places` by any of its labels."""
        return LocationIndex(self.places)

    @cached_property
    def atlas(self) -> Atlas:
        """Return the atlas that relates the question's locations to the places in the shipped lists."""
        return Atlas(self.places)

    @cached_property
    def target_names(self) -> list[str]:
        """Return the names of the question's targets."""
        return [target.name for target in self.targets]

    @cached_property
    def strata(self) -> list[str]:
        """Return the values of the question's dimension. Without one, there is a single empty stratum."""
        return list(self.dimension.values) if self.dimension else [""]

    @property
    def dimension_name(self) -> str | None:
        """Return the name of the question's dimension, or None if it has none."""
        return self.dimension.name if self.dimension else None

    @property
    def dimension_columns(self) -> list[str]:
        """Return the names of the columns that the question's dimension has in files, if any."""
        return self.dimension.name.split(JOINER) if self.dimension else []

    @cached_property
    def period_ends(self) -> tuple[dt.date, ...]:
        """Return the days by which truth is kept, which are the last days of the periods.

        Without periods, each round has its own truth, so they are the dates of the rounds.
        """
        if not self.periods:
            return self.dues
        return tuple(self.periods.end(position) for position in range(self.periods.count))

    @property
    def horizons(self) -> range:
        """Return the horizons that every round has. There are none if rounds forecast all that remains."""
        if not self.periods:
            return range(0)
        first = self.periods.first_horizon
        return range(first, first + (self.periods.horizons or 0))

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """Return the numbers of locations, targets, periods and strata."""
        return len(self.places), len(self.targets), len(self.period_ends), len(self.strata)

    @property
    def output_type(self) -> str:
        """Return the hubverse's word for the question's kind, such as `quantile` or `pmf`."""
        return output_types()[self.kind]

    @property
    def label(self) -> str:
        """Return the question's name for people, such as `cases, deaths (quantiles)`."""
        return f"{', '.join(self.target_names)} ({self.kind})"

    @property
    def key(self) -> str:
        """Return a name to store the question by, which stays when questions or targets are added."""
        return f"{self.kind}: {self.target_names[0]}"

    @property
    def allows_negative(self) -> bool:
        """Tell whether the question's minimum lets values be below zero."""
        return self.minimum is None or self.minimum < 0

    def period_end(self, position: int) -> dt.date:
        """Return the last day of the period at that position, or without periods the date of that round."""
        return self.periods.end(position) if self.periods else self.dues[position]

    def period_label(self, end: dt.date) -> str:
        """Name the period that ends on that day, or without periods the round of that day."""
        return self.periods.label(end) if self.periods else f"round {end}"


def by_column(joined: str | None, labels: Sequence[str]) -> dict[str, list[str]]:
    """Take apart the labels of several joined columns, and return each column's pieces by its name.

    For example, the columns `age / sex` with the label `0-4 / f` give `{"age": ["0-4"], "sex": ["f"]}`.
    Only the pieces of the last column may contain JOINER themselves.
    """
    if not joined:
        return {}
    columns = joined.split(JOINER)
    split_labels = [label.split(JOINER, len(columns) - 1) for label in labels]
    return {name: [pieces[position] for pieces in split_labels] for position, name in enumerate(columns)}
