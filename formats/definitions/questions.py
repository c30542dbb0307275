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

# Between the parts of a label that a file spreads over several columns.
JOINER = " / "
AxisName = Literal["location", "target", "period", "dimension"]


class Places(Section):
    """A shipped list or the challenge's own, perhaps narrowed by `only`."""

    shipped: ShippedList | None = None
    only: tuple[Name, ...] = ()
    own: tuple[Location, ...] = ()

    def listed(self) -> tuple[Location, ...]:
        everywhere = shipped_list(self.shipped) if self.shipped else self.own
        if not self.only:
            return everywhere
        index = LocationIndex(everywhere)
        for name in self.only:
            if index.find(name) == UNKNOWN:
                raise ValueError(f"locations.only: unknown location {unknown(name, index.names)}")
        return tuple(everywhere[at] for at in dict.fromkeys(map(index.find, self.only)))


class Target(Section):
    name: Name
    aliases: tuple[Name, ...] = ()
    # How files may, and templates do, write it, with {month} for the period's month.
    monthly_name: str = ""
    # The word for it in the columns of trap collections: num_WORD_collected.
    collected_as: str = ""
    # What it is, in words for people.
    title: Text = ""


class Dimension(Section):
    """A further way to divide cells, such as by age group. Each of its values is a *stratum*."""

    # The column that holds it, or several joined by JOINER.
    name: Name
    values: tuple[Name, ...] = Field(min_length=1)


class Samples(Section):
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
    # Whether what is observed is a whole number. False for rates and the like.
    counts: bool = True
    # A plain list narrows the challenge's locations.
    locations: Places | tuple[Name, ...] = ()
    periods: Periods | Literal["none"] | None = None
    # Which of a file's columns name the period. The other is left blank.
    period_columns: Literal["both", "horizon", "date"] = "both"
    dimension: Dimension | None = None
    bins: tuple[Finite, ...] = ()
    levels: tuple[Finite, ...] = ()
    categories: tuple[Name, ...] = ()
    ordered: bool = True
    # Why an import could not tell the order of the categories, as a sentence. It no longer applies once an
    # organizer has put them in order and set `ordered`.
    order_doubt: Text = ""
    # Categories that only imported files have, and whose place in the order is not known.
    former_categories: tuple[Name, ...] = ()
    # Where a cdf is given: numbers, or labels in their order.
    points: tuple[Name, ...] = ()
    samples: Samples = Samples()
    minimum: Finite | None = 0
    maximum: Finite | None = None
    # Whether forecasts must be whole numbers.
    whole: bool = False
    # Whether any of its cells may be left out. `asks` gives finer control.
    optional: bool = False
    # Or only these may be.
    optional_locations: tuple[Name, ...] = ()
    optional_horizons: tuple[int, ...] = ()
    rank_by: RankingScore | None = None
    # One cell's values in the template, where the kind's own placeholder does not suit.
    template_values: tuple[Finite, ...] = ()

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, name: str) -> str:
        return known_kind(name)

    @field_validator("targets", mode="before")
    @classmethod
    def _bare_names(cls, targets: object) -> object:
        if not isinstance(targets, list):
            return targets
        return [{"name": item} if isinstance(item, str) else item for item in targets]


def known_kind(name: str) -> str:
    if name not in output_types():
        raise ValueError(f"choose one of {', '.join(sorted(output_types()))}")
    return name


class Question(QuestionFields):
    """A question with everything that it takes from its challenge."""

    locations: Places
    periods: Periods | None = None
    # Its place among the challenge's questions.
    position: int
    layout: str
    checks: Checks
    scoring: Scoring
    # The dates of the challenge's rounds.
    dues: tuple[dt.date, ...]

    @property
    def layout_abilities(self) -> LayoutAbilities:
        """Return what the layout of the challenge's files can say."""
        return abilities_of(self.layout)

    @cached_property
    def places(self) -> tuple[Location, ...]:
        return self.locations.listed()

    @cached_property
    def location_index(self) -> LocationIndex:
        return LocationIndex(self.places)

    @cached_property
    def atlas(self) -> Atlas:
        return Atlas(self.places)

    @cached_property
    def target_names(self) -> list[str]:
        return [target.name for target in self.targets]

    @cached_property
    def strata(self) -> list[str]:
        return list(self.dimension.values) if self.dimension else [""]

    @property
    def dimension_name(self) -> str | None:
        return self.dimension.name if self.dimension else None

    @cached_property
    def period_ends(self) -> tuple[dt.date, ...]:
        """The days by which truth is kept. Without periods, each round has its own truth."""
        return tuple(map(self.periods.end, range(self.periods.count))) if self.periods else self.dues

    @property
    def horizons(self) -> range:
        """The horizons that every round has. Empty if rounds forecast all periods that remain."""
        if not self.periods:
            return range(0)
        first = self.periods.first_horizon
        return range(first, first + (self.periods.horizons or 0))

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The numbers of locations, targets, periods and strata."""
        return len(self.places), len(self.targets), len(self.period_ends), len(self.strata)

    @property
    def output_type(self) -> str:
        """The hubverse's word for its kind."""
        return output_types()[self.kind]

    @property
    def label(self) -> str:
        return f"{', '.join(self.target_names)} ({self.kind})"

    @property
    def key(self) -> str:
        """A name to store it by, which stays the same when questions or targets are added."""
        return f"{self.kind}: {self.target_names[0]}"

    @property
    def allows_negative(self) -> bool:
        return self.minimum is None or self.minimum < 0

    def period_end(self, position: int) -> dt.date:
        """The last day of the period at that position. Without periods, the date of the round there."""
        return self.periods.end(position) if self.periods else self.dues[position]

    def period_label(self, end: dt.date) -> str:
        return self.periods.label(end) if self.periods else f"round {end}"


def by_column(joined: str | None, labels: Sequence[str]) -> dict[str, list[str]]:
    """Take apart the labels of several joined columns. Only the last column's may hold JOINER."""
    columns = joined.split(JOINER) if joined else []
    return {
        name: [label.split(JOINER, len(columns) - 1)[part] for label in labels]
        for part, name in enumerate(columns)
    }
