"""The whole definition of a challenge."""

import datetime as dt
from bisect import bisect_left, bisect_right
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, StringConstraints, ValidationInfo, field_validator, model_validator

from formats.definitions.asks import Ask, Columns, default_asks
from formats.definitions.choices import LayoutName, output_types
from formats.definitions.consistency import check_definition
from formats.definitions.layouts import LayoutAbilities, default_layout
from formats.definitions.long_tables import LongTable, check_long_table
from formats.definitions.questions import (
    Places,
    Question,
    QuestionFields,
    Target,
    known_kind,
)
from formats.definitions.rounds import END_OF_DAY, Deadline, RoundDefinition, Window, parse_zone
from formats.definitions.sections import (
    RULES_OF_FORMAT_1,
    Checks,
    DescriptionForm,
    Eligibility,
    HubOrigin,
    Pages,
    Participation,
    Scoring,
    Terms,
)
from formats.kinds import Kind, kind_of
from formats.locations import Location, LocationIndex, Name
from formats.periods import Periods
from formats.schema import Finite, Section, Text, require
from formats.tables.dates import iso_date
from formats.text import label_finder

# A challenge without `questions` has these fields of its only question at its top.
SHORTHAND = ("kind", "unit", "counts", "targets", "bins", "levels", "template_values")
# A definition that uses any of these fields is of format 2.
_SINCE_FORMAT_2 = ("questions", "asks", "window", "deadline", "layout", "hub")


class Definition(Section):
    """A challenge: its questions, rounds and rules.

    Without `questions`, the fields from `kind` to `periods` make its only question.
    """

    format: int = Field(default=1, ge=1, le=2)
    slug: Annotated[str, StringConstraints(pattern=r"^[a-z0-9][a-z0-9_-]{0,49}$")]
    title: Name
    summary: Text = ""
    kind: str | None = None
    unit: Name | None = None
    counts: bool = True
    timezone: str = "UTC"
    locations: Places | None = None
    targets: tuple[Target, ...] = ()
    bins: tuple[Finite, ...] = ()
    levels: tuple[Finite, ...] = ()
    template_values: tuple[Finite, ...] = ()
    periods: Periods | None = None
    question_fields: tuple[QuestionFields, ...] = Field(default=(), alias="questions", max_length=500)
    rounds: tuple[RoundDefinition, ...] = Field(min_length=1, max_length=5000)
    window: Window | None = None
    deadline: Deadline | None = None
    # Without any asks, every round asks every question.
    asks: tuple[Ask, ...] = ()
    # If none is named, `default_layout` chooses one.
    layout: LayoutName | None = None
    columns: Columns = Columns()
    # Dumps leave the default out, since they go into the fingerprints of what is stored.
    long_table: LongTable = Field(default=LongTable(), exclude_if=lambda table: table == LongTable())
    checks: Checks = Checks()
    scoring: Scoring = Field(default=Scoring(), validate_default=True)
    participation: Participation = Participation()
    eligibility: Eligibility = Eligibility()
    description: DescriptionForm = DescriptionForm()
    terms: Terms = Terms()
    pages: Pages = Pages()
    hub: HubOrigin | None = None

    @model_validator(mode="before")
    @classmethod
    def _use_the_format_that_it_needs(cls, fields: Any) -> Any:
        """Raise the format from 1 to 2 if the definition uses a field that format 1 does not have."""
        if not isinstance(fields, dict):
            return fields
        needs_format_2 = any(fields.get(name) for name in _SINCE_FORMAT_2)
        if needs_format_2 and str(fields.get("format", 1)) == "1":
            return {**fields, "format": 2}
        return fields

    @field_validator("scoring")
    @classmethod
    def _with_the_rules_of_format_1(cls, scoring: Scoring, info: ValidationInfo) -> Scoring:
        """Fill in the rules that a definition of format 1 leaves out.

        Every dump then names them, so an edit that needs format 2 cannot change them.
        """
        if info.data.get("format") != 1:
            return scoring
        values = dict(scoring) | {name: RULES_OF_FORMAT_1[name] for name in scoring.rules_left_out}
        return Scoring.model_construct(scoring.model_fields_set, **values)

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str) -> str:
        """Return the name of the time zone, or raise ValueError if there is no such zone."""
        parse_zone(name)
        return name

    @field_validator("kind")
    @classmethod
    def _check_kind(cls, name: str | None) -> str | None:
        """Return the name of the kind, or raise ValueError if one is given that does not exist."""
        if not name:
            return name
        return known_kind(name)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        """Check that the sections fit together, and raise ValueError for the first field that does not."""
        self._check_shorthand_fields()
        dues = [round.due for round in self.rounds]
        require(dues == sorted(set(dues)), "rounds", "list each due date once, in order")
        check_definition(self.questions, self.asks, self.columns, is_shorthand=not self.question_fields)
        check_long_table(self.long_table, self.columns, self.questions, self.asks)
        self._check_openings()
        self._check_rounded_targets()
        self._check_description()
        return self

    def _check_shorthand_fields(self) -> None:
        """Require a question's fields at the top if there are no `questions`, and forbid them otherwise."""
        if self.question_fields:
            for name in ("kind", "unit", "targets", "bins", "template_values"):
                require(not getattr(self, name), name, "give it in each of the questions instead")
        else:
            for name in ("kind", "unit", "locations", "targets", "periods"):
                require(getattr(self, name), name, "Field required")

    def _check_openings(self) -> None:
        """Require that each round opens before it closes."""
        for round in self.rounds:
            opening = self.opening_of(round.id)
            if opening:
                field = "rounds" if round.opens_at else "window"
                is_in_order = opening < self.closes_at(round)
                require(is_in_order, field, f"round {round.id} would close before it opens")

    def _check_rounded_targets(self) -> None:
        """Require that the challenge has each target that `scoring.round_outward` names."""
        if isinstance(self.scoring.round_outward, tuple):
            for name in self.scoring.round_outward:
                require(name in self.target_names, "scoring.round_outward", f"there is no target {name}")

    def _check_description(self) -> None:
        """Require distinct keys for a description's parts, and a form if eligibility needs a description."""
        keys = [part.key for part in self.description.parts]
        require(len(set(keys)) == len(keys), "description.parts", "a key is used twice")
        require(
            self.description.exists or self.eligibility.description == "no",
            "description.parts",
            "list the parts, or set eligibility.description to 'no'",
        )

    @cached_property
    def questions(self) -> tuple[Question, ...]:
        """Return the challenge's questions, each completed with what it takes from the challenge."""
        written = self.question_fields or [self._shorthand_question()]
        return tuple(self._complete_question(fields, position) for position, fields in enumerate(written))

    def _shorthand_question(self) -> QuestionFields:
        """Return the only question of a definition without `questions`, from the fields at its top."""
        return QuestionFields.model_construct(**{name: getattr(self, name) for name in SHORTHAND})

    def _complete_question(self, fields: QuestionFields, position: int) -> Question:
        """Return a question as it is written, completed with what it takes from the challenge."""
        periods = None
        if fields.periods != "none":
            periods = fields.periods or self.periods
        levels = fields.levels
        if not levels and fields.kind == "quantiles":
            levels = self.levels
        minimum = fields.minimum
        if self.checks.negative_values and minimum == 0:
            minimum = None

        inherited: dict[str, Any] = {
            "locations": self._locations_of_question(fields, position),
            "periods": periods,
            "levels": levels,
            "minimum": minimum,
            "position": position,
            "layout": self.layout or default_layout(fields.kind, is_shorthand=not self.question_fields),
            "checks": self.checks,
            "scoring": self.scoring,
            "dues": tuple(round.due for round in self.rounds),
        }
        return Question.model_construct(**dict(fields) | inherited)

    def _locations_of_question(self, fields: QuestionFields, position: int) -> Places:
        """Return a question's own locations, or else the challenge's, narrowed to any names that it lists.

        It raises ValueError if neither the question nor the challenge has a list of locations.
        """
        if isinstance(fields.locations, Places):
            return fields.locations
        require(self.locations, f"questions.{position + 1}.locations", "give them here or for all questions")
        assert self.locations
        if fields.locations:
            return self.locations.model_copy(update={"only": fields.locations})
        return self.locations

    @cached_property
    def kinds(self) -> list[Kind]:
        """Return the kind of each question, in the questions' order."""
        return [kind_of(question) for question in self.questions]

    @property
    def main_kind(self) -> Kind:
        """Return the kind of the first question."""
        return self.kinds[0]

    @property
    def least_share(self) -> float:
        """Return the share of a board's cells that a model needs for a rank."""
        return self.scoring.least_share

    @property
    def follows_hub_validator(self) -> bool:
        """Tell whether files are also checked against the rules of the hubverse's validator."""
        if self.checks.hub_validator is None:
            return self.hub is not None
        return self.checks.hub_validator

    @property
    def file_layout(self) -> str:
        """Return the name of the layout of the challenge's files."""
        return self.questions[0].layout

    @property
    def layout_abilities(self) -> LayoutAbilities:
        """Return what the layout of the challenge's files can say."""
        return self.questions[0].layout_abilities

    @cached_property
    def places(self) -> tuple[Location, ...]:
        """Return the locations of all questions, each of them once."""
        by_name = {place.name: place for question in self.questions for place in question.places}
        return tuple(by_name.values())

    @cached_property
    def location_index(self) -> LocationIndex:
        """Return the index that finds a location's position in `places` by any of its labels."""
        if len(self.questions) == 1:
            return self.questions[0].location_index
        return LocationIndex(self.places)

    @cached_property
    def all_targets(self) -> tuple[Target, ...]:
        """Return the targets of all questions, each of them once."""
        by_name = {target.name: target for question in self.questions for target in question.targets}
        return tuple(by_name.values())

    @property
    def target_names(self) -> list[str]:
        """Return the names of the targets of all questions, each of them once."""
        return [target.name for target in self.all_targets]

    def find_target(self, label: str) -> int:
        """Return the position in `all_targets` of the target with that name or alias, or UNKNOWN."""
        positions = {}
        for position, target in enumerate(self.all_targets):
            for name in (*target.aliases, target.name):
                positions[name] = position
        return label_finder(positions)(label)

    def questions_about(self, target: str) -> list[Question]:
        """Return the questions that have this target, in the order that pages show kinds: quantiles first."""
        questions = [question for question in self.questions if target in question.target_names]
        kind_names = list(output_types())
        return sorted(questions, key=lambda question: kind_names.index(question.kind))

    @cached_property
    def period_ends(self) -> tuple[dt.date, ...]:
        """Return the last days of all questions' periods, in order."""
        return tuple(sorted({end for question in self.questions for end in question.period_ends}))

    @property
    def year(self) -> int:
        """Return the year of the season, which is that in which the first question's first period ends.

        If that question has no periods, it is the year of the first round.
        """
        return self.questions[0].period_ends[0].year

    @property
    def round_ids(self) -> list[str]:
        """Return the ids of the rounds, in the order of their dates."""
        return list(self._rounds_by_id)

    def round(self, round_id: str) -> RoundDefinition:
        """Return the round with that id. A date that is not listed gives a round with the default rules.

        An id that is no date raises ValueError.
        """
        if round_id in self._rounds_by_id:
            return self._rounds_by_id[round_id]
        return RoundDefinition(due=dt.date.fromisoformat(round_id))

    def round_dated(self, date: str) -> str:
        """Return the id of the round that a file with this date is for, or the date itself if there is none.

        That is the round of that very day, unless files may be dated early. Then it is the next one, if that
        is near enough.
        """
        day = iso_date(date)
        if day is None:
            return date
        position = bisect_left(self.rounds, day, key=lambda round: round.due)
        if position == len(self.rounds):
            return date
        next_round = self.rounds[position]
        return next_round.id if (next_round.due - day).days <= self.long_table.days_early else date

    @cached_property
    def _rounds_by_id(self) -> dict[str, RoundDefinition]:
        """Return the rounds by their ids, in the order of their dates."""
        return {round.id: round for round in self.rounds}

    def asks_of(self, due: dt.date) -> list[Ask]:
        """Return the asks of the round due on that day.

        Where every ask names its rounds, a round that none of them names gets the asks of the last named
        round before it. If there is no such round, it gets those of the first named one.
        """
        if not self.asks:
            return self._default_asks
        if all(ask.rounds for ask in self.asks):
            named_up_to_due = bisect_right(self._dues_named_by_asks, due)
            due = self._dues_named_by_asks[max(named_up_to_due - 1, 0)]
        return [ask for ask in self.asks if not ask.rounds or due in ask.rounds]

    @cached_property
    def _default_asks(self) -> list[Ask]:
        """Return the asks that apply if the definition lists none."""
        return list(default_asks(self.questions))

    @cached_property
    def _dues_named_by_asks(self) -> list[dt.date]:
        """Return the dates of the rounds that any ask names, in order."""
        return sorted({due for ask in self.asks for due in ask.rounds})

    def columns_of(self, due: dt.date) -> Columns:
        """Return the columns of the round due on that day: those that its asks give, or the challenge's."""
        for ask in self.asks_of(due):
            if ask.columns:
                return ask.columns
        return self.columns

    @cached_property
    def zone(self) -> dt.tzinfo:
        """Return the challenge's time zone."""
        return parse_zone(self.timezone)

    def _in_zone(self, moment: dt.datetime) -> dt.datetime:
        """Return the moment, taking it to be in the challenge's time zone if it names none."""
        return moment if moment.tzinfo else moment.replace(tzinfo=self.zone)

    def end_of_day(self, day: dt.date) -> dt.datetime:
        """Return the last second of that day in the challenge's time zone."""
        return dt.datetime.combine(day, END_OF_DAY, self.zone)

    def closes_at(self, round: RoundDefinition) -> dt.datetime:
        """Return the deadline that the definition gives a round.

        The first of these that exists decides: the round's own `closes_at`, the challenge's `deadline`, the
        round's window, the challenge's window, and the end of the round's date.
        """
        if round.closes_at:
            return self._in_zone(round.closes_at)
        if self.deadline:
            return dt.datetime.combine(self.deadline.day(round.due), self.deadline.time, self.zone)
        window = round.window or self.window
        days_after_due = window.closes if window else 0
        return self.end_of_day(round.due + dt.timedelta(days=days_after_due))

    def deadline_of(self, round_id: str) -> dt.datetime:
        """Return the deadline that the definition gives the round with that id."""
        return self.closes_at(self.round(round_id))

    def opening_of(self, round_id: str) -> dt.datetime | None:
        """Return when the round with that id opens, or None if it is open from the start."""
        round = self.round(round_id)
        if round.opens_at:
            return self._in_zone(round.opens_at)
        window = round.window or self.window
        if not window or window.opens is None:
            return None
        opening = dt.datetime.combine(round.due + dt.timedelta(days=window.opens), dt.time(), self.zone)
        # A round whose own deadline comes before its window is open from the start. One such round is no
        # reason to refuse the window of all.
        if round.closes_at and opening >= self.closes_at(round):
            return None
        return opening

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """Return a cache for what the modules above work out from this definition, such as its grids."""
        return {}
