"""Which cells the rounds ask for and require, and the columns in which files give them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from formats.definitions.choices import output_types
from formats.definitions.questions import Question
from formats.locations import UNKNOWN, Name
from formats.schema import Day, Finite, Section, require
from formats.tables.dates import iso_date
from formats.text import quote


class Choice(Section):
    required: tuple[Name, ...] = ()
    optional: tuple[Name, ...] = ()

    @property
    def labels(self) -> tuple[str, ...]:
        return self.required + self.optional


def _list_is_required(written: Any) -> Any:
    return {"required": written} if isinstance(written, list) else written


Listed = Annotated[Choice, BeforeValidator(_list_is_required)]
# A word stands for all values that the question has.
Axis = Annotated[Choice | Literal["required", "optional"], BeforeValidator(_list_is_required)]


class Columns(Section):
    """What a file in the hubverse's layout calls its columns. None: it has no such column."""

    round: Name | None = "reference_date"
    # Several names, joined as a dimension's are, where a target is spread over several columns.
    target: Name | None = "target"
    horizon: Name | None = "horizon"
    location: Name | None = "location"
    date: Name | None = "target_end_date"
    # The order of these and the dimensions' columns in templates.
    order: tuple[Name, ...] = ()


class ValueLimits(Section):
    """What a block allows of one kind's values, where that is less than the question does."""

    minimum: Finite | None = None
    maximum: Finite | None = None
    whole: bool = False
    fewest_samples: int | None = None
    most_samples: int | None = None


class Ask(Section):
    """A block of cells, which the hubverse calls a model task.

    Required values are conditional: a file that holds one of the block's cells must also hold each
    cell that differs from it only by having required values.
    """

    # Without any, every round.
    rounds: tuple[Day, ...] = ()
    targets: Axis = "required"
    kinds: Axis = "required"
    locations: Axis = "required"
    horizons: Axis = "required"
    # In place of horizons.
    dates: Listed | None = None
    # Dates that a horizon would reach, and that are not asked for.
    without_dates: tuple[Day, ...] = ()
    strata: Axis = "required"
    # By kind, the levels, categories or points. Without an entry, all are required.
    ids: dict[str, Listed] = {}
    # By kind.
    limits: dict[str, ValueLimits] = {}
    # A block whose axes all have required values must be in every file, unless this is set.
    may_be_left_out: bool = False
    # In place of the challenge's.
    columns: Columns | None = None

    def covers(self, question: Question) -> bool:
        return lists(self.kinds, question.kind) and any(
            lists(self.targets, name) for name in question.target_names
        )

    @property
    def _axes(self) -> list[Choice | str]:
        return [self.targets, self.kinds, self.locations, self.dates or self.horizons, self.strata]

    @property
    def is_compulsory(self) -> bool:
        """Whether every file must hold this block."""
        return not self.may_be_left_out and all(
            axis.required if isinstance(axis, Choice) else axis == "required" for axis in self._axes
        )


def lists(axis: Choice | str, label: str) -> bool:
    return not isinstance(axis, Choice) or label in axis.labels


def requires(axis: Choice | str, label: str) -> bool:
    return label in axis.required if isinstance(axis, Choice) else axis == "required"


def default_asks(questions: Sequence[Question]) -> Iterator[Ask]:
    """The asks of a definition that lists none: every question in every round, whole unless optional."""
    for question in questions:
        how: Literal["optional", "required"] = "optional" if question.optional else "required"
        yield Ask(
            targets=Choice(**{how: tuple(question.target_names)}),
            kinds=Choice(required=(question.kind,)),
            locations=how if question.optional else _locations_asked(question),
            horizons=how if question.optional else _horizons_asked(question),
            strata=how,
        )


def _locations_asked(question: Question) -> Choice | Literal["required"]:
    optional = set(map(question.location_index.find, question.optional_locations))
    labels = [place.code or place.name for place in question.places]
    return _split(labels, {labels[at] for at in optional})


def _horizons_asked(question: Question) -> Choice | Literal["required"]:
    return _split(list(map(str, question.horizons)), set(map(str, question.optional_horizons)))


def _split(labels: Sequence[str], optional: set[str]) -> Choice | Literal["required"]:
    if not optional:
        return "required"
    return Choice(
        required=tuple(label for label in labels if label not in optional),
        optional=tuple(label for label in labels if label in optional),
    )


def check_ask(ask: Ask, questions: Sequence[Question], field: str) -> None:
    """Raise ValueError if the ask lists a label or a round that none of its questions has."""

    def check(name: str, axis: Choice | str | None, is_known: Callable[[str], object]) -> None:
        for label in axis.labels if isinstance(axis, Choice) else ():
            require(is_known(label), f"{field}.{name}", f"none of its questions has {quote(label)}")

    check("kinds", ask.kinds, output_types().__contains__)
    check("targets", ask.targets, lambda label: any(label in q.target_names for q in questions))
    own = [question for question in questions if ask.covers(question)]
    require(own, field, "no question has one of its targets and one of its kinds")
    check("locations", ask.locations, lambda label: any(q.location_index.find(label) != UNKNOWN for q in own))
    check("strata", ask.strata, lambda label: any(label in q.strata for q in own))
    check("horizons", ask.horizons, lambda label: label.removeprefix("-").isdecimal() and len(label) < 6)
    check("dates", ask.dates, lambda label: any(_is_period_of(q, label) for q in own))
    for due in ask.rounds:
        require(due in questions[0].dues, f"{field}.rounds", f"{due} is not a round")


def _is_period_of(question: Question, label: str) -> bool:
    day = iso_date(label)
    return bool(day and question.periods and question.periods.is_date_in_files(day))
