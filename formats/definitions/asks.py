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

# This counts the characters of a horizon as it is written, with its sign.
LONGEST_HORIZON = 5


class Choice(Section):
    """The labels that an ask takes on one axis: those that are required, and those that are optional."""

    required: tuple[Name, ...] = ()
    optional: tuple[Name, ...] = ()

    @property
    def labels(self) -> tuple[str, ...]:
        """Return all labels, with the required ones first."""
        return self.required + self.optional


def _list_is_required(written: Any) -> Any:
    """Read a plain list of labels as a `Choice` that requires each of them."""
    if isinstance(written, list):
        return {"required": written}
    return written


Listed = Annotated[Choice, BeforeValidator(_list_is_required)]
# The word "required" or "optional" stands for all values that the question has.
Axis = Annotated[Choice | Literal["required", "optional"], BeforeValidator(_list_is_required)]


class Columns(Section):
    """What a file in the hubverse's layout calls its columns. None means that it has no such column."""

    round: Name | None = "reference_date"
    # Where a target is spread over several columns, their names are joined as a dimension's are.
    target: Name | None = "target"
    horizon: Name | None = "horizon"
    location: Name | None = "location"
    date: Name | None = "target_end_date"
    # Templates have these columns, and those of the dimensions, in this order.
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

    Required values are conditional: a file that has one of the block's cells must also have each
    cell that differs from it only by having required values.
    """

    # An ask that lists no rounds applies to every round.
    rounds: tuple[Day, ...] = ()
    targets: Axis = "required"
    kinds: Axis = "required"
    locations: Axis = "required"
    horizons: Axis = "required"
    # If dates are given, they take the place of the horizons.
    dates: Listed | None = None
    # These dates are not asked for, although a horizon would reach them.
    without_dates: tuple[Day, ...] = ()
    strata: Axis = "required"
    # These are the levels, categories or points, by kind. A kind without an entry requires all of its own.
    ids: dict[str, Listed] = {}
    # These are the limits on values, by kind.
    limits: dict[str, ValueLimits] = {}
    # A block whose axes all have required values must be in every file, unless this is set.
    may_be_left_out: bool = False
    # If columns are given, they take the place of the challenge's.
    columns: Columns | None = None

    def covers(self, question: Question) -> bool:
        """Tell whether this ask takes the question's kind and at least one of its targets."""
        if not lists(self.kinds, question.kind):
            return False
        return any(lists(self.targets, name) for name in question.target_names)

    @property
    def is_compulsory(self) -> bool:
        """Tell whether every file must include this block."""
        if self.may_be_left_out:
            return False
        axes = [self.targets, self.kinds, self.locations, self.dates or self.horizons, self.strata]
        return all(_has_required_values(axis) for axis in axes)


def lists(axis: Choice | str, label: str) -> bool:
    """Tell whether an axis of an ask takes the label, as a required or as an optional one."""
    if isinstance(axis, Choice):
        return label in axis.labels
    return True


def requires(axis: Choice | str, label: str) -> bool:
    """Tell whether an axis of an ask requires the label."""
    if isinstance(axis, Choice):
        return label in axis.required
    return axis == "required"


def _has_required_values(axis: Choice | str) -> bool:
    """Tell whether an axis of an ask requires any label."""
    if isinstance(axis, Choice):
        return bool(axis.required)
    return axis == "required"


def default_asks(questions: Sequence[Question]) -> Iterator[Ask]:
    """Yield the asks of a definition that lists none: one for each question, in every round.

    Every cell is required, except for those that the question itself calls optional.
    """
    for question in questions:
        targets = tuple(question.target_names)
        kinds = Choice(required=(question.kind,))
        if question.optional:
            yield Ask(
                targets=Choice(optional=targets),
                kinds=kinds,
                locations="optional",
                horizons="optional",
                strata="optional",
            )
        else:
            yield Ask(
                targets=Choice(required=targets),
                kinds=kinds,
                locations=_default_locations(question),
                horizons=_default_horizons(question),
                strata="required",
            )


def _default_locations(question: Question) -> Choice | Literal["required"]:
    """Return the axis that requires all of a question's locations but its `optional_locations`."""
    labels = [place.code or place.name for place in question.places]
    optional = {labels[question.location_index.find(name)] for name in question.optional_locations}
    return _required_except(labels, optional)


def _default_horizons(question: Question) -> Choice | Literal["required"]:
    """Return the axis that requires all of a question's horizons but its `optional_horizons`."""
    labels = [str(horizon) for horizon in question.horizons]
    optional = {str(horizon) for horizon in question.optional_horizons}
    return _required_except(labels, optional)


def _required_except(labels: Sequence[str], optional: set[str]) -> Choice | Literal["required"]:
    """Return the axis that takes all of the labels, and requires those that are not optional."""
    if not optional:
        return "required"
    return Choice(
        required=tuple(label for label in labels if label not in optional),
        optional=tuple(label for label in labels if label in optional),
    )


def check_ask(ask: Ask, questions: Sequence[Question], field: str) -> None:
    """Raise ValueError if the ask covers no question, or lists an unknown label or round.

    `field` is the ask's place in the definition, such as `asks.2`. Messages start with it.
    """
    covered = [question for question in questions if ask.covers(question)]

    def is_kind(label: str) -> bool:
        """Tell whether the label names a kind."""
        return label in output_types()

    def is_target(label: str) -> bool:
        """Tell whether any question of the definition has that target."""
        return any(label in question.target_names for question in questions)

    def is_location(label: str) -> bool:
        """Tell whether a question that the ask covers has that location."""
        return any(question.location_index.find(label) != UNKNOWN for question in covered)

    def is_stratum(label: str) -> bool:
        """Tell whether a question that the ask covers has that stratum."""
        return any(label in question.strata for question in covered)

    def is_period(label: str) -> bool:
        """Tell whether the label is the date of a period of a question that the ask covers."""
        return any(_is_period_of(question, label) for question in covered)

    _check_labels(ask.kinds, is_kind, f"{field}.kinds")
    _check_labels(ask.targets, is_target, f"{field}.targets")
    require(covered, field, "no question has one of its targets and one of its kinds")
    _check_labels(ask.locations, is_location, f"{field}.locations")
    _check_labels(ask.strata, is_stratum, f"{field}.strata")
    _check_labels(ask.horizons, _is_horizon, f"{field}.horizons")
    _check_labels(ask.dates, is_period, f"{field}.dates")
    for due in ask.rounds:
        require(due in questions[0].dues, f"{field}.rounds", f"{due} is not a round")


def _check_labels(axis: Choice | str | None, is_known: Callable[[str], bool], field: str) -> None:
    """Raise ValueError if the axis lists a label that `is_known` does not accept."""
    if isinstance(axis, Choice):
        for label in axis.labels:
            require(is_known(label), field, f"none of its questions has {quote(label)}")


def is_whole_number(label: str) -> bool:
    """Tell whether a label consists of digits, perhaps after a minus sign."""
    return label.removeprefix("-").isdecimal()


def _is_horizon(label: str) -> bool:
    """Tell whether a label is a whole number that is short enough for a horizon."""
    return is_whole_number(label) and len(label) <= LONGEST_HORIZON


def _is_period_of(question: Question, label: str) -> bool:
    """Tell whether a label is a date by which files can name one of the question's periods."""
    day = iso_date(label)
    if day is None or question.periods is None:
        return False
    return question.periods.is_date_in_files(day)
