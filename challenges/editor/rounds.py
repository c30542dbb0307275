"""The editor's form for rounds: when they close, and what each forecasts."""

import datetime as dt
from dataclasses import asdict
from typing import Any

from django import forms

from challenges.editor import round_plans as plans
from challenges.editor.base import (
    Fields,
    Section,
    ZoneField,
    choice_field,
    day_field,
    items_of,
    shown_for,
    time_field,
)
from challenges.editor.round_plans import MOST_ROUNDS, ForecastSpan
from formats.definition_files import DefinitionError
from formats.definitions.definition import Definition
from formats.definitions.round_lists import with_rounds
from formats.definitions.rounds import END_OF_DAY, WEEKDAYS, Deadline
from formats.grid import grids_of
from formats.periods import Periods
from formats.proposals.wording import what_a_round_asks
from formats.schema import YEARS
from formats.text import listing, quote
from web.forms import text_area

_EVERY = {
    "listed": "On the dates that I list",
    **{name: f"Every {name.capitalize()}" for name in WEEKDAYS},
    "fortnight": "Every two weeks",
    "month": "Every month",
    "day": "Every day",
    "year": "Every year",
}
_PATTERNS = list(_EVERY)[1:]
_STARTING = {
    -2: "Two before the deadline's",
    -1: "The one before the deadline's",
    0: "This one, in which the deadline falls",
    1: "The next one",
    2: "The one after the next",
}
_SPAN_FIELDS = ("length", "how", "starting", "count", "first", "last")


class Rounds(Section):
    heading = "Rounds"
    speaks_of = {"rounds": "every", "window": "time", "periods": "how", "questions": "every", "asks": "every"}

    every = choice_field("Rounds close", _EVERY)
    due_dates = shown_for(
        text_area(5, label="Dates", required=False, help_text="One per line, as YYYY-MM-DD."),
        every=["listed"],
    )
    since = shown_for(day_field("From", required=False), every=_PATTERNS)
    until = shown_for(day_field("To", required=False), every=_PATTERNS)
    repeat = forms.IntegerField(
        label="Or continue to this many rounds", required=False, min_value=1, max_value=MOST_ROUNDS
    )
    time = time_field("Leave it empty for the end of the day.")
    timezone = ZoneField()
    named_by = shown_for(
        choice_field(
            "Files name a round by",
            {
                "": "The day of its deadline",
                **{name: f"The nearest {name.capitalize()}" for name in WEEKDAYS},
            },
            required=False,
        ),
        every=[*WEEKDAYS, "fortnight"],
    )
    length = choice_field(
        "Each forecast is for one", {name: name for name in ("week", "month", "year", "day")}
    )
    how = choice_field(
        "What do later rounds forecast?",
        {
            "moving": "They move on: each forecasts a fixed number of periods ahead",
            "remaining": "The periods that remain, up to a fixed last one",
            "same": "The same periods as the first round",
        },
        widget=forms.RadioSelect,
        error_messages={"required": "The files cannot tell. Choose one of the three."},
    )
    starting = shown_for(
        forms.TypedChoiceField(label="A round's first period is", coerce=int), how=["moving", "remaining"]
    )
    count = shown_for(
        forms.IntegerField(label="Periods per round", min_value=1, max_value=1000), how=["moving"]
    )
    first = shown_for(day_field("First period", help_text="Any day in it."), how=["same"])
    last = shown_for(day_field("Last period", help_text="Any day in it."), how=["same", "remaining"])

    def prepare(self) -> None:
        definition, rule = self.definition, self.definition.deadline
        self.dues = [round.due for round in definition.rounds]
        calendars = [question.periods for question in definition.questions if question.periods]
        self.rhythm = plans.rhythm(self.dues, calendars[0].length if calendars else "week")
        is_named = definition.layout_abilities.counts_horizons and self.rhythm in ("week", "fortnight")
        self.initial = {
            "every": "listed",
            "due_dates": "\n".join(definition.round_ids),
            "since": _usual_deadlines(definition)[self.dues[0]],
            "time": rule.time if rule and rule.time != END_OF_DAY else None,
            "named_by": WEEKDAYS[self.dues[-1].weekday()] if is_named else "",
        }
        self.span = None
        if definition.periods and not definition.asks:
            self.span = ForecastSpan.of(definition.periods, _usual_deadlines(definition))
            self.initial |= asdict(self.span)
            own = {self.span.starting: f"{self.span.starting:+d} from the deadline's"}
            self.fields["starting"].choices = sorted((own | _STARTING).items())  # type: ignore[attr-defined]
        else:
            self.fields = {name: field for name, field in self.fields.items() if name not in _SPAN_FIELDS}

    def clean_due_dates(self) -> list[dt.date]:
        if self.cleaned_data.get("every") != "listed":
            return []
        dates = []
        for text in items_of(self.cleaned_data["due_dates"]) or [""]:
            try:
                dates.append(dt.date.fromisoformat(text))
            except ValueError:
                raise forms.ValidationError(f"{quote(text)} is not a date of the form YYYY-MM-DD.") from None
        return sorted(set(dates))

    def apply(self, fields: Fields) -> None:
        super().apply(fields)
        is_listed = self.cleaned_data["every"] == "listed"
        try:
            dues, fields["deadline"] = self._listed_dates() if is_listed else self._repeating_dates()
            if not all(due.year in YEARS for due in dues):
                raise OverflowError
            fields |= with_rounds(self.definition, dues)
            self._set_periods(fields, dues)
        except (ValueError, OverflowError):
            raise DefinitionError(f"every: the dates must lie between {YEARS[0]} and {YEARS[-1]}.") from None

    def _listed_dates(self) -> tuple[list[dt.date], Fields | None]:
        """The listed dates, continued to the number asked for, and the rule for their deadlines."""
        data, rule, window = self.cleaned_data, self.definition.deadline, self.definition.window
        listed = data["due_dates"]
        lacking = max((data["repeat"] or 0) - len(listed), 0)
        dues = listed + plans.series(listed[-1], plans.rhythm(listed, self.rhythm), None, lacking + 1)[1:]
        if not rule and not data["time"]:
            return dues, None
        when = rule.model_dump() if rule else {"days": window.closes if window else 0}
        return dues, when | {"time": data["time"] or END_OF_DAY}

    def _repeating_dates(self) -> tuple[list[dt.date], Fields | None]:
        """The dates that the chosen rhythm gives, and the rule for their deadlines."""
        data = self.cleaned_data
        if not data["since"]:
            raise DefinitionError("since: give the day on which the rounds start.")
        if data["until"] and data["repeat"]:
            raise DefinitionError("until: give either this or a number of rounds, and leave the other empty.")
        days = plans.series(data["since"], data["every"], data["until"], data["repeat"])
        if not days or len(days) > MOST_ROUNDS:
            raise DefinitionError(f"until: choose a day that gives from 1 to {MOST_ROUNDS:,} rounds.")
        is_weekly = data["every"] in (*WEEKDAYS, "fortnight")
        shift = plans.days_to_nearest(data["named_by"], days[0]) if data["named_by"] and is_weekly else 0
        dues = [day + dt.timedelta(days=shift) for day in days]
        if shift or data["time"] or self.definition.window:
            return dues, {"days": -shift, "time": data["time"] or END_OF_DAY}
        return dues, None

    def _set_periods(self, fields: Fields, dues: list[dt.date]) -> None:
        new = [due for due in dues if due not in self.dues]
        exactly = not self.has_data and not self.definition.asks
        keeps_first = not self.definition.layout_abilities.counts_horizons
        for question in fields["questions"]:
            if new and isinstance(question["periods"], dict) and question["periods"]["horizons"]:
                periods = Periods.model_validate(question["periods"])
                question["periods"] = plans.fitted(
                    periods, dues if exactly else new, exactly=exactly, keeps_first=False
                )
        if self.span is None:
            if new and (shared := self.definition.periods) and shared.horizons:
                fields["periods"] = plans.fitted(shared, new, exactly=False, keeps_first=False)
            return
        wanted = ForecastSpan(**{name: self.cleaned_data[name] for name in _SPAN_FIELDS})
        if wanted == self.span and not new and self.cleaned_data["every"] == "listed":
            return
        assert self.definition.periods
        if wanted.how == "same" and wanted.first > wanted.last:
            raise DefinitionError("last: it lies before the first period.")
        deadlines = {due: _deadline_day(due, fields) for due in dues}
        is_untouched = (wanted.first, wanted.last) == (self.span.first, self.span.last)
        if exactly and is_untouched and self.dues[0] <= wanted.last < dues[0]:  # Last season's file.
            wanted = wanted.years_later(max(dues[0].year - self.dues[0].year, 0))
        periods = wanted.applied(self.definition.periods, deadlines)
        if wanted.how != "same":
            needy = new if new and wanted == self.span and not exactly else dues
            periods = plans.fitted(periods, needy, exactly=exactly, keeps_first=keeps_first)
        if empty := [str(due) for due in dues if not periods.of_round(due)]:
            raise DefinitionError(
                f"last: no {periods.length} is left for the round of {listing(empty)}. "
                "Choose a later last period, or end the rounds earlier."
            )
        fields["periods"] = periods

    def check(self, new: Definition) -> None:
        added = [key for key in new.round_ids if key not in self.definition.round_ids]
        if empty := [key for key in added if not any(grid.size for grid in grids_of(new, key))]:
            raise DefinitionError(
                f"every: the round of {listing(empty)} would ask for nothing. Leave it out."
            )


def _deadline_day(due: dt.date, fields: Fields) -> dt.date:
    if fields["deadline"]:
        return Deadline.model_validate(fields["deadline"]).day(due)
    return due + dt.timedelta(days=fields["window"]["closes"] if fields["window"] else 0)


def _usual_deadlines(definition: Definition) -> dict[dt.date, dt.date]:
    """By each round's date, the day on which the challenge's rule or window closes it."""
    fields = definition.model_dump(include={"deadline", "window"})
    return {round.due: _deadline_day(round.due, fields) for round in definition.rounds}


def rounds_table(definition: Definition) -> list[dict[str, Any]]:
    return [
        {"key": key, "closes_at": definition.deadline_of(key), "asks": what_a_round_asks(definition, key)}
        for key in definition.round_ids
    ]
