"""The whole definition of a challenge."""

import datetime as dt
from bisect import bisect_right
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, StringConstraints, ValidationInfo, field_validator, model_validator

from formats.definitions.asks import Ask, Columns, default_asks
from formats.definitions.choices import output_types
from formats.definitions.consistency import check_definition
from formats.definitions.layouts import LayoutAbilities, LayoutName, default_layout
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
from formats.text import label_finder

# What a challenge without `questions` has at its top.
SHORTHAND = ("kind", "unit", "counts", "targets", "bins", "levels", "template_values")
_SINCE_FORMAT_2 = ("questions", "asks", "window", "deadline", "layout", "hub")


class Definition(Section):
    """Without `questions`, the fields from `kind` to `periods` make its only question."""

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
    # Without any, every round asks every question.
    asks: tuple[Ask, ...] = ()
    # By default, CDC's for a challenge without `questions`, and otherwise the hubverse's.
    layout: LayoutName | None = None
    columns: Columns = Columns()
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
    def _format_that_it_needs(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and any(map(fields.get, _SINCE_FORMAT_2)):
            return {**fields, "format": 2} if str(fields.get("format", 1)) == "1" else fields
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
    def _known_zone(cls, name: str) -> str:
        parse_zone(name)
        return name

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, name: str | None) -> str | None:
        return name and known_kind(name)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.question_fields:
            for name in ("kind", "unit", "targets", "bins", "template_values"):
                require(not getattr(self, name), name, "give it in each of the questions instead")
        else:
            for name in ("kind", "unit", "locations", "targets", "periods"):
                require(getattr(self, name), name, "Field required")
        dues = [round.due for round in self.rounds]
        require(dues == sorted(set(dues)), "rounds", "list each due date once, in order")
        check_definition(self.questions, self.asks, self.columns, is_shorthand=not self.question_fields)
        for round in self.rounds:
            opening, field = self.opening_of(round.id), "rounds" if round.opens_at else "window"
            is_in_order = not opening or opening < self.closes_at(round)
            require(is_in_order, field, f"round {round.id} would close before it opens")
        for name in self.scoring.round_outward if isinstance(self.scoring.round_outward, tuple) else ():
            require(name in self.target_names, "scoring.round_outward", f"there is no target {name}")
        keys = [part.key for part in self.description.parts]
        require(len(set(keys)) == len(keys), "description.parts", "a key is used twice")
        require(
            self.description.exists or self.eligibility.description == "no",
            "description.parts",
            "list the parts, or set eligibility.description to 'no'",
        )
        return self

    @cached_property
    def questions(self) -> tuple[Question, ...]:
        written = self.question_fields or [self._only_question()]
        return tuple(self._resolve(fields, position) for position, fields in enumerate(written))

    def _only_question(self) -> QuestionFields:
        return QuestionFields.model_construct(**{name: getattr(self, name) for name in SHORTHAND})

    def _resolve(self, fields: QuestionFields, position: int) -> Question:
        """A question as it is written, completed with what it takes from the challenge."""
        places = fields.locations
        if not isinstance(places, Places):
            require(
                self.locations, f"questions.{position + 1}.locations", "give them here or for all questions"
            )
            assert self.locations
            places = self.locations.model_copy(update={"only": places}) if places else self.locations
        inherited: dict[str, Any] = {
            "locations": places,
            "periods": None if fields.periods == "none" else fields.periods or self.periods,
            "levels": fields.levels or (self.levels if fields.kind == "quantiles" else ()),
            "minimum": None if self.checks.negative_values and fields.minimum == 0 else fields.minimum,
            "position": position,
            "layout": self.layout or default_layout(fields.kind, is_shorthand=not self.question_fields),
            "checks": self.checks,
            "scoring": self.scoring,
            "dues": tuple(round.due for round in self.rounds),
        }
        return Question.model_construct(**dict(fields) | inherited)

    @cached_property
    def kinds(self) -> list[Kind]:
        """The kind of each question."""
        return list(map(kind_of, self.questions))

    @property
    def main_kind(self) -> Kind:
        return self.kinds[0]

    @property
    def least_share(self) -> float:
        return self.scoring.least_share

    @property
    def follows_hub_validator(self) -> bool:
        """Whether files are also held against the rules of the hubverse's validator."""
        return self.hub is not None if self.checks.hub_validator is None else self.checks.hub_validator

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
        """The locations of all questions."""
        by_name = {place.name: place for question in self.questions for place in question.places}
        return tuple(by_name.values())

    @cached_property
    def location_index(self) -> LocationIndex:
        return self.questions[0].location_index if len(self.questions) == 1 else LocationIndex(self.places)

    @cached_property
    def all_targets(self) -> tuple[Target, ...]:
        return tuple({target.name: target for q in self.questions for target in q.targets}.values())

    @property
    def target_names(self) -> list[str]:
        return [target.name for target in self.all_targets]

    def find_target(self, label: str) -> int:
        """The position in `all_targets` of the target with that name or alias, or UNKNOWN."""
        names = {name: at for at, own in enumerate(self.all_targets) for name in (*own.aliases, own.name)}
        return label_finder(names)(label)

    def questions_about(self, target: str) -> list[Question]:
        """The questions that have this target, with quantiles first."""
        own = [question for question in self.questions if target in question.target_names]
        return sorted(own, key=lambda question: list(output_types()).index(question.kind))

    @cached_property
    def period_ends(self) -> tuple[dt.date, ...]:
        """The last days of all questions' periods, in order."""
        return tuple(sorted({end for question in self.questions for end in question.period_ends}))

    @property
    def year(self) -> int:
        """The season: the year in which the first period ends."""
        return self.questions[0].period_ends[0].year

    @property
    def round_ids(self) -> list[str]:
        return list(self._rounds_by_id)

    def round(self, round_id: str) -> RoundDefinition:
        """The round with that id. For a date that is not listed, a round with the default rules."""
        return self._rounds_by_id.get(round_id) or RoundDefinition(due=dt.date.fromisoformat(round_id))

    @cached_property
    def _rounds_by_id(self) -> dict[str, RoundDefinition]:
        return {round.id: round for round in self.rounds}

    def asks_of(self, due: dt.date) -> list[Ask]:
        """The asks of a round. One that no ask names is like the last named one before it."""
        if not self.asks:
            return self._default_asks
        named = self._named_rounds
        if named and all(ask.rounds for ask in self.asks):
            due = named[max(bisect_right(named, due) - 1, 0)]
        return [ask for ask in self.asks if not ask.rounds or due in ask.rounds]

    @cached_property
    def _default_asks(self) -> list[Ask]:
        return list(default_asks(self.questions))

    @cached_property
    def _named_rounds(self) -> list[dt.date]:
        return sorted({due for ask in self.asks for due in ask.rounds})

    def columns_of(self, due: dt.date) -> Columns:
        return next((ask.columns for ask in self.asks_of(due) if ask.columns), self.columns)

    @cached_property
    def zone(self) -> dt.tzinfo:
        return parse_zone(self.timezone)

    def _in_zone(self, moment: dt.datetime) -> dt.datetime:
        return moment if moment.tzinfo else moment.replace(tzinfo=self.zone)

    def end_of_day(self, day: dt.date) -> dt.datetime:
        return dt.datetime.combine(day, END_OF_DAY, self.zone)

    def closes_at(self, round: RoundDefinition) -> dt.datetime:
        if round.closes_at:
            return self._in_zone(round.closes_at)
        if self.deadline:
            return dt.datetime.combine(self.deadline.day(round.due), self.deadline.time, self.zone)
        window = round.window or self.window
        return self.end_of_day(round.due + dt.timedelta(days=window.closes if window else 0))

    def deadline_of(self, round_id: str) -> dt.datetime:
        return self.closes_at(self.round(round_id))

    def opening_of(self, round_id: str) -> dt.datetime | None:
        """When the round opens, or None if it is open from the start."""
        round = self.round(round_id)
        if round.opens_at:
            return self._in_zone(round.opens_at)
        window = round.window or self.window
        if not window or window.opens is None:
            return None
        opening = dt.datetime.combine(round.due + dt.timedelta(days=window.opens), dt.time(), self.zone)
        # One round's own early deadline is no reason to refuse the rule for all.
        return None if round.closes_at and opening >= self.closes_at(round) else opening

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """A cache for what the modules above work out from a definition, such as its grids."""
        return {}
