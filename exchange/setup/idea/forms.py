"""The questions that make a challenge, and the definition that their answers give."""

import datetime as dt
from collections.abc import Collection
from typing import Any

from django import forms
from django.conf import settings
from django.utils import timezone

from challenges.editor import round_plans as plans
from challenges.editor.base import (
    DefiningForm,
    Fields,
    ZoneField,
    choice_field,
    day_field,
    items_of,
    lines_of,
    shown_for,
    time_field,
)
from challenges.editor.places import places_field, typed_places
from challenges.editor.round_table import ticked_off, without_skipped
from exchange.setup.idea import defaults, ticked_places
from exchange.setup.new import free_slug, slug_field
from formats.definition_files import DefinitionError, build_definition
from formats.definitions.definition import Definition
from formats.definitions.rounds import WEEKDAYS, parse_zone
from formats.forecasts.upload_size import why_too_large
from formats.locations import Location
from formats.periods import Periods, calendar_of
from formats.proposals.proposal import slug_for
from formats.schema import YEARS, YEARS_IN_WORDS
from formats.text import key, listing
from web.forms import text_area

# These are the kinds on offer. Each has a name in plain words, and an example of such an answer.
KINDS = {
    "quantiles": (
        "A range",
        "About 120, and very likely from 80 to 200. Most challenges ask for this.",
    ),
    "bins": ("A chance for each range", "A 30% chance of 10 to 49."),
    "median": ("One number", "About 120."),
    "binary": ("Whether there is any", "An 80% chance of at least one."),
    "categories": ("A chance for each category", "A 60% chance that it is high."),
}
_LENGTHS = {"day": "By day", "week": "By week", "month": "By month", "year": "By year"}
_VALUES = {
    "counts": "Whole numbers",
    "amounts": "Rates or decimals",
    "percentages": "Percentages",
}
# Each choice is the horizon of a round's first period.
_STARTS = {
    "1": "The first one that is not over at the deadline",
    "2": "The one after that",
    "0": "The last one that is over, whose counts are still incomplete",
}


def _hinted(field: Any, placeholder: object) -> Any:
    """Return the field, with a hint that shows while it is empty."""
    field.widget.attrs["placeholder"] = placeholder
    return field


class IdeaForm(DefiningForm):
    """Asks what is counted, where, how often, how far ahead, and with what kind of answer."""

    speaks_of = {"targets": "counted", "locations": "places", "rounds": "every", "periods": "ahead"}

    counted = _hinted(
        forms.CharField(
            label="What is counted",
            required=False,
            max_length=120,
            help_text="In a few words, such as dengue cases or influenza admissions.",
        ),
        defaults.COUNTED,
    )
    values = choice_field("The observations are", _VALUES, initial="counts")
    unit = forms.CharField(required=False, max_length=150, help_text="Left empty, it comes from the name.")

    places = _hinted(places_field("Places"), defaults.ONLY_PLACE)
    ticked = forms.MultipleChoiceField(label="Ticked places", required=False, choices=ticked_places.choices)

    length = choice_field("It is counted", _LENGTHS, initial="week", widget=forms.RadioSelect)
    week_ends_on = shown_for(
        choice_field("Weeks end on", {name: name.capitalize() for name in WEEKDAYS}, initial="saturday"),
        length=["week"],
    )
    every = choice_field(
        "Rounds close",
        {"": "As usual", **plans.PATTERNS},
        required=False,
        help_text="As usual means every Wednesday for days and weeks, and otherwise each month's last day.",
    )
    since = day_field("From", required=False, help_text="Leave it empty to start in a week.")
    repeat = _hinted(
        forms.IntegerField(
            label="Number of rounds", required=False, min_value=1, max_value=plans.MOST_ROUNDS
        ),
        defaults.ROUNDS,
    )
    until = day_field("Or until", required=False)
    time = time_field("Leave it empty for the end of the day.")
    timezone = ZoneField()

    ahead = forms.IntegerField(
        label="Periods ahead",
        required=False,
        min_value=1,
        max_value=1000,
        help_text="Leave it empty for 14 days, 4 weeks, 3 months or 1 year.",
    )
    last = day_field("Or all periods up to", required=False, help_text="Any day in the last one.")
    first_horizon = choice_field("A round's first period is", _STARTS, initial="1")

    kind = choice_field(
        "Teams answer with",
        {kind: name for kind, (name, _) in KINDS.items()},
        initial="quantiles",
        widget=forms.RadioSelect,
    )
    levels = shown_for(
        forms.CharField(
            label="Quantile levels",
            required=False,
            initial=defaults.LEVELS,
            help_text="For 0.25, a team gives the number that has a 25% chance of not being passed.",
        ),
        kind=["quantiles"],
    )
    bins = shown_for(
        forms.CharField(
            label="Edges of the ranges",
            required=False,
            help_text=(
                f"Leave it empty for {defaults.BINS}, or with percentages for {defaults.PERCENT_BINS}. "
                "A range has its lower edge, and not its upper one. The last takes all above too."
            ),
        ),
        kind=["bins"],
    )
    categories = shown_for(
        text_area(
            3,
            required=False,
            initial=defaults.CATEGORIES,
            help_text="One to a line, the lowest first. Your files of observations must use these words.",
        ),
        kind=["categories"],
    )

    title = forms.CharField(required=False, max_length=150, help_text="Leave it empty for the one shown.")
    slug = slug_field()

    def __init__(self, *args: Any, without_kinds: Collection[str] = (), **options: Any) -> None:
        super().__init__(*args, **options)
        offered = [(kind, name) for kind, (name, _) in KINDS.items() if kind not in without_kinds]
        self.fields["kind"].choices = offered  # type: ignore[attr-defined]
        self.fields["slug"].required = False
        self.fields["timezone"].initial = "UTC"
        if not self.is_bound:
            self.fields["timezone"].widget.attrs["data-own-zone"] = True
        self.skipped = ticked_off(self)
        # These are the dates of all rounds that the answers give, with those that are ticked off.
        self.offered_dues: list[dt.date] = []

    def clean_counted(self) -> str:
        """Return what is counted on one line, and refuse a name that has no letter or digit."""
        counted = " ".join(self.cleaned_data["counted"].split()) or defaults.COUNTED
        if not key(counted):
            raise forms.ValidationError("Say it in words, such as dengue cases.")
        return counted

    def shown_answers(self) -> dict[str, Any]:
        """Return what a browser would send if the unbound form were sent as it is shown."""
        return {field.name: field.value() for field in self if field.value() is not None}

    def definition(self) -> Definition:
        """Return the definition that the answers give, or raise DefinitionError. The form must be valid."""
        data = self.cleaned_data
        self.offered_dues = self._deadline_days()
        dues = without_skipped(self.offered_dues, self.skipped)
        title = data["title"] or defaults.title_of(data["counted"], data["length"])
        fields = {
            "slug": data["slug"].lower() or free_slug(slug_for(title)),
            "title": title,
            "timezone": data["timezone"],
            "locations": self._locations(),
            "periods": self._periods(dues),
            "questions": [self._question()],
            "rounds": dues,
            "deadline": {"days": 0, "time": data["time"]} if data["time"] else None,
            **defaults.RULES,
        }
        definition = build_definition(fields)
        if explanation := why_too_large(definition, settings.PORTAL_LIMITS):
            raise DefinitionError(explanation)
        return definition

    def _deadline_days(self) -> list[dt.date]:
        """Return the days on which the rounds close, which are their dates too."""
        data = self.cleaned_data
        today = timezone.now().astimezone(parse_zone(data["timezone"])).date()
        since = data["since"] or today + defaults.NOTICE
        every = data["every"] or defaults.PATTERN[data["length"]]
        how_many = data["repeat"] if data["until"] else data["repeat"] or defaults.ROUNDS
        days = plans.deadline_days(since, every, data["until"], how_many)
        if data["last"] and not data["repeat"] and not data["until"]:
            # The usual number of rounds would run past the last period.
            return [day for day in days if day < data["last"]] or days[:1]
        return days

    def _locations(self) -> Fields:
        """Return the definition's `locations`, from the places that are typed and ticked."""
        typed = typed_places(self.cleaned_data["places"])
        ticked = self.cleaned_data["ticked"]
        if not typed and not ticked:
            typed = [Location(name=defaults.ONLY_PLACE)]
        return ticked_places.locations_field(typed, ticked)

    def _periods(self, dues: list[dt.date]) -> Periods:
        """Return the calendar of all periods that the rounds with those dates forecast."""
        data = self.cleaned_data
        if data["ahead"] and data["last"]:
            raise DefinitionError("last: give either this or a number of periods, and leave the other empty.")
        periods = calendar_of(data["length"], dues[0], last_weekday=WEEKDAYS.index(data["week_ends_on"]))
        changes: Fields = {"first_horizon": int(data["first_horizon"])}
        if data["last"]:
            if data["last"].year not in YEARS:
                raise DefinitionError(f"last: give a year {YEARS_IN_WORDS}.")
            changes["last"] = periods.end(periods.position(data["last"]))
        else:
            changes["horizons"] = data["ahead"] or defaults.PERIODS_AHEAD[data["length"]]
        periods = plans.fitted(periods.model_copy(update=changes), dues, exactly=True, keeps_first=False)
        empty_rounds = [str(due) for due in dues if not periods.of_round(due)]
        if empty_rounds:
            raise DefinitionError(
                f"last: no {periods.length} is left for the round of {listing(empty_rounds)}. "
                "Choose a later day, or fewer rounds."
            )
        if periods.last.year not in YEARS:
            raise DefinitionError(f"ahead: the periods must lie {YEARS_IN_WORDS}.")
        return periods

    def _question(self) -> Fields:
        """Return the fields of the challenge's one question."""
        data = self.cleaned_data
        kind = data["kind"]
        question: Fields = {
            "kind": kind,
            "targets": [data["counted"]],
            "unit": data["unit"] or defaults.unit_of(data["counted"], data["values"]),
            "counts": data["values"] == "counts",
        }
        if kind == "quantiles":
            question["levels"] = items_of(data["levels"] or defaults.LEVELS)
        elif kind == "bins":
            usual_bins = defaults.PERCENT_BINS if data["values"] == "percentages" else defaults.BINS
            question["bins"] = items_of(data["bins"] or usual_bins)
        elif kind == "categories":
            question["categories"] = lines_of(data["categories"] or defaults.CATEGORIES)
            question["unit"] = data["unit"] or "category"
        if data["values"] == "percentages" and kind in ("quantiles", "median"):
            question["maximum"] = 100
        return question
