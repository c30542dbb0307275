"""The editor's form for rounds: when they close, and what each forecasts."""

import datetime as dt
from dataclasses import asdict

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
from challenges.editor.listed_rounds import closing_days, days_to_name, rounds_closing_on
from challenges.editor.round_plans import MOST_ROUNDS, PATTERNS, ForecastSpan
from challenges.editor.round_table import ticked_off, without_skipped
from formats.definition_files import DefinitionError
from formats.definitions.definition import Definition
from formats.definitions.round_lists import with_rounds
from formats.definitions.rounds import END_OF_DAY, WEEKDAYS, Deadline
from formats.grid import Grid, grids_of
from formats.periods import Length, Periods, calendar_of
from formats.schema import YEARS
from formats.text import listing, quote
from web.forms import text_area

_EVERY = {"listed": "On the days that I list", **PATTERNS}
_PATTERNS = list(PATTERNS)
_WEEKLY_PATTERNS = [*WEEKDAYS, "fortnight"]
_STARTING = {
    -2: "Two before the deadline's",
    -1: "The one before the deadline's",
    0: "This one, in which the deadline falls",
    1: "The next one",
    2: "The one after the next",
}
_SPAN_FIELDS = ("length", "how", "starting", "count", "first", "last")


class Rounds(Section):
    """The section for the dates of the rounds, and for the periods that each forecasts."""

    heading = "Rounds"
    speaks_of = {"rounds": "every", "window": "time", "periods": "how", "questions": "every", "asks": "every"}

    every = choice_field("Rounds close", _EVERY)
    due_dates = shown_for(
        text_area(
            5,
            label="Dates",
            required=False,
            help_text="The days of the deadlines, one per line, as YYYY-MM-DD.",
        ),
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
        every=_WEEKLY_PATTERNS,
    )
    length = choice_field(
        "Each forecast is for one", {name: name for name in ("week", "month", "year", "day")}
    )
    week_ends_on = shown_for(
        choice_field("Weeks end on", {name: name.capitalize() for name in WEEKDAYS}, required=False),
        length=["week"],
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
        """Show the rounds as a list of dates, and their span.

        The fields for the span are left out if the challenge has no periods, or if its `asks` decide them.
        """
        definition = self.definition
        rule = definition.deadline
        self.dues = [round.due for round in definition.rounds]
        calendars = [question.periods for question in definition.questions if question.periods]
        self.rhythm = plans.rhythm(self.dues, calendars[0].length if calendars else "week")
        is_named = definition.layout_abilities.counts_horizons and self.rhythm in ("week", "fortnight")
        if is_named:
            shown_for(self.fields["named_by"], every=["listed", *_WEEKLY_PATTERNS])
        # These are the dates of all rounds that the form gives, with those that are ticked off.
        self.offered_dues = self.dues
        self.skipped = ticked_off(self)
        self.initial = {
            "every": "listed",
            "due_dates": "\n".join(map(str, sorted(closing_days(definition)))),
            "since": _usual_deadlines(definition)[self.dues[0]],
            "time": rule.time if rule and rule.time != END_OF_DAY else None,
            "named_by": WEEKDAYS[self.dues[-1].weekday()] if is_named else "",
        }
        self.span = None
        if definition.periods and not definition.asks:
            self.span = ForecastSpan.of(definition.periods, _usual_deadlines(definition))
            self.initial |= asdict(self.span)
            is_weekly = definition.periods.length == "week"
            self.initial["week_ends_on"] = (
                WEEKDAYS[definition.periods.first.weekday()] if is_weekly else "saturday"
            )
            # The current start is on offer even if it is none of the usual ones.
            starts = {self.span.starting: f"{self.span.starting:+d} from the deadline's"} | _STARTING
            self.fields["starting"].choices = sorted(starts.items())  # type: ignore[attr-defined]
        else:
            for name in (*_SPAN_FIELDS, "week_ends_on"):
                del self.fields[name]

    @property
    def is_untouched(self) -> bool:
        """Return whether the form came back as it was shown, with no round ticked off."""
        return super().is_untouched and not self.skipped

    def clean_due_dates(self) -> list[dt.date]:
        """Return the distinct listed dates in order, or none if the rounds follow a pattern.

        An empty list is refused, and so is anything in it that is no date.
        """
        if self.cleaned_data.get("every") != "listed":
            return []
        dates = []
        # An empty list is refused as one empty date.
        texts = items_of(self.cleaned_data["due_dates"]) or [""]
        for text in texts:
            try:
                dates.append(dt.date.fromisoformat(text))
            except ValueError:
                raise forms.ValidationError(f"{quote(text)} is not a date of the form YYYY-MM-DD.") from None
        return sorted(set(dates))

    def apply(self, fields: Fields) -> None:
        """Write the rounds, the rule for their deadlines and their periods into the definition.

        It raises DefinitionError if the form gives no usable dates, or leaves a round without a period.
        """
        super().apply(fields)
        is_listed = self.cleaned_data["every"] == "listed"
        try:
            own_deadlines: dict[dt.date, dt.datetime | None] = {}
            if is_listed:
                self.offered_dues, fields["deadline"], own_deadlines = self._listed_dates()
            else:
                self.offered_dues, fields["deadline"] = self._repeating_dates()
            if not all(due.year in YEARS for due in self.offered_dues):
                raise OverflowError
            dues = without_skipped(self.offered_dues, self.skipped)
            fields |= with_rounds(self.definition, dues)
            for round in fields["rounds"]:
                if round["due"] in own_deadlines:
                    round["closes_at"] = own_deadlines[round["due"]]
            self._set_periods(fields, dues)
        except (ValueError, OverflowError):
            raise DefinitionError(f"every: the dates must lie between {YEARS[0]} and {YEARS[-1]}.") from None

    def _listed_dates(self) -> tuple[list[dt.date], Fields | None, dict[dt.date, dt.datetime | None]]:
        """Return the dates of the rounds that close on the listed days, continued to the number asked for.

        With them come the rule for their deadlines, which is None if none is needed, and the new `closes_at`
        of each round whose deadline that rule does not give, or now does.
        """
        data = self.cleaned_data
        is_renamed = data["named_by"] != self.initial["named_by"] and bool(self.initial["named_by"])
        named_by = data["named_by"] if self.initial["named_by"] else ""
        listed = rounds_closing_on(self.definition, data["due_dates"], named_by, is_renamed=is_renamed)
        dues = sorted(listed.days_by_due)
        lacking = max((data["repeat"] or 0) - len(dues), 0)
        dues += plans.series(dues[-1], plans.rhythm(dues, self.rhythm), None, lacking + 1)[1:]
        time = data["time"] or END_OF_DAY
        return dues, listed.rule(data["time"]), listed.own_deadlines(time)

    def _repeating_dates(self) -> tuple[list[dt.date], Fields | None]:
        """Return the dates that the chosen pattern gives, and the rule for their deadlines.

        The rule is None if the rounds close at the end of their own dates without one. It raises
        DefinitionError if the pattern has no start, has both an end and a number of rounds, or gives no round
        or too many.
        """
        data = self.cleaned_data
        if not data["since"]:
            raise DefinitionError("since: give the day on which the rounds start.")
        since, until = self._ends_of_pattern()
        days = plans.deadline_days(since, data["every"], until, data["repeat"])
        is_weekly = data["every"] in _WEEKLY_PATTERNS
        # A round that closes on Wednesday may be named by Saturday, so its date is 3 days after its deadline.
        shift = 0
        if data["named_by"] and is_weekly:
            shift = days_to_name(self.definition, days[0], data["named_by"])
        dues = [day + dt.timedelta(days=shift) for day in days]
        if shift or data["time"] or self.definition.window:
            return dues, {"days": -shift, "time": data["time"] or END_OF_DAY}
        return dues, None

    def _ends_of_pattern(self) -> tuple[dt.date, dt.date | None]:
        """Return the first and the last day on which the chosen pattern's rounds may close.

        If only the pattern was changed, it covers the weeks that the rounds have now. So changing Wednesday
        to Tuesday loses neither the first round nor the later ones.
        """
        data = self.cleaned_data
        since = data["since"]
        until = data["until"]
        if since != self.initial["since"]:
            return since, until
        last_deadline = _usual_deadlines(self.definition)[self.dues[-1]]
        if data["every"] in WEEKDAYS:
            since += dt.timedelta(days=plans.days_to_nearest(data["every"], since))
            last_deadline += dt.timedelta(days=plans.days_to_nearest(data["every"], last_deadline))
        if not until and not data["repeat"] and len(self.dues) > 1:
            until = last_deadline
        return since, until

    @property
    def _may_drop_periods(self) -> bool:
        """Return whether periods that no round forecasts can go. Stored data or `asks` may refer to them."""
        return not self.has_data and not self.definition.asks

    def _set_periods(self, fields: Fields, dues: list[dt.date]) -> None:
        """Fit the periods of the challenge, and those that questions have of their own, to the rounds."""
        added_dues = [due for due in dues if due not in self.dues]
        if added_dues:
            self._fit_periods_of_questions(fields, dues, added_dues)
        shared_periods = self.definition.periods
        if self.span is not None:
            self._apply_span(fields, self.span, dues, added_dues)
        elif added_dues and shared_periods and shared_periods.horizons:
            fields["periods"] = plans.fitted(shared_periods, added_dues, exactly=False, keeps_first=False)

    def _fit_periods_of_questions(
        self, fields: Fields, dues: list[dt.date], added_dues: list[dt.date]
    ) -> None:
        """Fit to the rounds each question that has its own periods, with a fixed number of horizons."""
        exactly = self._may_drop_periods
        dues_to_fit = dues if exactly else added_dues
        for question in fields["questions"]:
            if isinstance(question["periods"], dict) and question["periods"]["horizons"]:
                periods = Periods.model_validate(question["periods"])
                question["periods"] = plans.fitted(periods, dues_to_fit, exactly=exactly, keeps_first=False)

    def _calendar(self, length: Length, first_due: dt.date) -> Periods:
        """Return the challenge's periods, or new ones if they are to have another length or last weekday.

        It raises DefinitionError for such a change if forecasts or counts are stored.
        """
        periods = self.definition.periods
        assert periods
        weekday = self.cleaned_data["week_ends_on"] or self.initial["week_ends_on"]
        if length != periods.length:
            field, stored = "length", f"by {periods.length}"
            periods = calendar_of(length, first_due, WEEKDAYS.index(weekday))
        elif length == "week" and weekday != self.initial["week_ends_on"]:
            field, stored = "week_ends_on", f"for weeks that end on {periods.first:%A}"
            shift = dt.timedelta(days=plans.days_to_nearest(weekday, periods.first))
            periods = periods.model_copy(
                update={"first": periods.first + shift, "last": periods.last + shift}
            )
        else:
            return periods
        if self.has_data:
            raise DefinitionError(
                f"{field}: the stored forecasts or counts are {stored}. Start a new challenge for others."
            )
        return periods

    def _apply_span(
        self, fields: Fields, shown: ForecastSpan, dues: list[dt.date], added_dues: list[dt.date]
    ) -> None:
        """Set the challenge's periods from the span in the form. Refuse if a round is left without any.

        `shown` is the span that the form began with. If the rounds now start after its last period, its ends
        were not edited and periods may be dropped, the span moves on by whole years to the new season.
        """
        wanted = ForecastSpan(**{name: self.cleaned_data[name] for name in _SPAN_FIELDS})
        calendar = self._calendar(wanted.length, dues[0])
        is_as_shown = wanted == shown and calendar == self.definition.periods
        if is_as_shown and not added_dues and self.cleaned_data["every"] == "listed":
            return
        if wanted.how == "same" and wanted.first > wanted.last:
            raise DefinitionError("last: it lies before the first period.")
        deadlines = {due: _deadline_day(due, fields) for due in dues}
        exactly = self._may_drop_periods
        keeps_ends = wanted.first == shown.first and wanted.last == shown.last
        # If the rounds now start after the last period, the definition was made from last season's file.
        is_next_season = self.dues[0] <= wanted.last < dues[0]
        if exactly and keeps_ends and is_next_season:
            wanted = wanted.years_later(max(dues[0].year - self.dues[0].year, 0))
        periods = wanted.applied(calendar, deadlines)
        if wanted.how != "same":
            only_adds_rounds = added_dues and wanted == shown
            dues_to_fit = added_dues if only_adds_rounds and not exactly else dues
            keeps_first = not self.definition.layout_abilities.counts_horizons
            periods = plans.fitted(periods, dues_to_fit, exactly=exactly, keeps_first=keeps_first)
        empty_rounds = [str(due) for due in dues if not periods.of_round(due)]
        if empty_rounds:
            raise DefinitionError(
                f"last: no {periods.length} is left for the round of {listing(empty_rounds)}. "
                "Choose a later last period, or end the rounds earlier."
            )
        fields["periods"] = periods

    def warnings_about(self, new: Definition) -> list[str]:
        """Return a warning if files that were made for a round that stays would have other horizons."""
        kept_keys = [key for key in new.round_ids if key in self.definition.round_ids]
        if not kept_keys or not new.layout_abilities.counts_horizons:
            return []
        before = list(map(str, Grid(self.definition, kept_keys[0]).horizons))
        after = list(map(str, Grid(new, kept_keys[0]).horizons))
        if before == after:
            return []
        return [
            f"The round of {kept_keys[0]} had the horizons {listing(before, 8)}, and would have "
            f"{listing(after, 8)}. Files that were made for it would no longer fit."
        ]

    def check(self, new: Definition) -> None:
        """Raise DefinitionError if an added round would ask for no cell."""
        added = [key for key in new.round_ids if key not in self.definition.round_ids]
        empty_rounds = [key for key in added if not any(grid.size for grid in grids_of(new, key))]
        if empty_rounds:
            raise DefinitionError(
                f"every: the round of {listing(empty_rounds)} would ask for nothing. Leave it out."
            )


def _deadline_day(due: dt.date, fields: Fields) -> dt.date:
    """Return the day on which the definition's rule, or else its window, closes the round of that date."""
    if fields["deadline"]:
        return Deadline.model_validate(fields["deadline"]).day(due)
    if fields["window"]:
        return due + dt.timedelta(days=fields["window"]["closes"])
    return due


def _usual_deadlines(definition: Definition) -> dict[dt.date, dt.date]:
    """Return the day on which the challenge's rule or window closes each round, by the round's date."""
    fields = definition.model_dump(include={"deadline", "window"})
    return {round.due: _deadline_day(round.due, fields) for round in definition.rounds}
