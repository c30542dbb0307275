"""The editor's forms. Each shows part of a definition and writes it back."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import getitem
from typing import Any, ClassVar

from django import forms
from django.conf import settings

from formats.definition import Definition
from formats.definition_files import DefinitionError
from formats.kinds import KINDS
from formats.location_lists import read_locations
from formats.periods import Periods, is_month_end, month_end
from formats.schema import PAGES
from formats.text import key, number
from web.forms import UploadField, text_area

Fields = dict[str, Any]
_MARKDOWN = "Markdown. {year}, {organizer} and {organizer_email} are filled in."


def _choice(label: str, options: dict[str, str], **extra: Any) -> forms.ChoiceField:
    return forms.ChoiceField(label=label, choices=list(options.items()), **extra)


def _switch(label: str, help_text: str = "") -> forms.BooleanField:
    return forms.BooleanField(label=label, required=False, help_text=help_text)


def _day(label: str, **extra: Any) -> forms.DateField:
    return forms.DateField(label=label, widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"), **extra)


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


class Section(forms.Form):
    """A field called `a__b` is the definition's `a.b`. Subclasses handle the others themselves."""

    heading: ClassVar[str]
    # What the organizer should know after a save.
    notes: Sequence[str] = ()

    def __init__(self, *args: Any, definition: Definition, **options: Any) -> None:
        super().__init__(*args, **options)
        self.definition = definition
        self.prepare()
        fields = definition.model_dump()
        self.initial = {name: reduce(getitem, path, fields) for name, path in self._paths()} | dict(
            self.initial
        )

    def _paths(self) -> Iterator[tuple[str, list[str]]]:
        return (
            (name, name.split("__"))
            for name in self.fields
            if "__" in name or name in Definition.model_fields
        )

    def prepare(self) -> None:
        """Adjust the fields, and set the initial values that are not the definition's own."""

    def apply(self, fields: Fields) -> None:
        for name, (*parents, last) in self._paths():
            value = self.cleaned_data[name]
            reduce(getitem, parents, fields)[last] = (
                value.replace("\r\n", "\n") if isinstance(value, str) else value
            )


class Basics(Section):
    heading = "Basics"
    title = forms.CharField(max_length=150, help_text="{year} is filled in.")
    summary = forms.CharField(
        required=False, max_length=300, help_text="One sentence for the list of challenges."
    )
    timezone = forms.CharField(
        label="Time zone", help_text="Such as Europe/Lisbon, or a fixed offset such as UTC-05:00."
    )


class Cells(Section):
    heading = "What is forecast"
    unit = forms.CharField(max_length=150)
    counts = _switch("Observations are whole numbers")
    target_names = text_area(3, label="Targets", help_text="One per line.")
    edges = forms.CharField(help_text="In rising order, separated by commas.")
    location_file = UploadField(
        label="Replace the locations",
        required=False,
        help_text="A table with a column name, and perhaps code, group and aliases (separated by |).",
    )
    checks__sum_tolerance = forms.FloatField(
        label="How far from 1 may probabilities sum?", min_value=0, max_value=0.5
    )
    checks__extra_columns = _choice(
        "Extra columns", {"warn": "Ignore them, with a warning", "reject": "Reject the file"}
    )

    def prepare(self) -> None:
        definition = self.definition
        self.slots = "bins" if definition.bins else "levels" if definition.levels else ""
        self.initial = {
            "target_names": "\n".join(definition.target_names),
            "edges": ", ".join(map(number, definition.bins or definition.levels)),
        }
        self.fields["edges"].label = "Bin edges" if definition.bins else "Quantile levels"
        if not definition.bins:
            del self.fields["checks__sum_tolerance"]
        if not self.slots:
            del self.fields["edges"], self.fields["counts"]

    def apply(self, fields: Fields) -> None:
        super().apply(fields)
        known = {target["name"]: target for target in fields["targets"]}
        fields["targets"] = [
            known.get(name, {"name": name}) for name in _lines(self.cleaned_data["target_names"])
        ]
        if self.slots:
            edges = re.findall(r"[^\s,;]+", self.cleaned_data["edges"])
            if len(edges) != len(fields[self.slots]):
                fields["template_values"] = []
            fields[self.slots] = edges
        if upload := self.cleaned_data["location_file"]:
            locations, report = read_locations(upload.data, settings.PORTAL_LIMITS)
            if report.errors:
                raise DefinitionError(*(f"locations: {problem.message}" for problem in report.errors))
            self.notes = [problem.message for problem in report.warnings]
            fields["locations"] = {"own": locations}


class Rounds(Section):
    heading = "Rounds"
    due_dates = text_area(
        6, help_text="One per line, as YYYY-MM-DD. A round closes at the end of its due date."
    )
    repeat = forms.IntegerField(
        label="Continue to this many rounds",
        required=False,
        min_value=1,
        max_value=1000,
        help_text="Adds rounds after the last one, one period apart.",
    )
    periods__length = _choice(
        "Each forecast is for one", {"week": "week", "month": "month", "year": "year", "day": "day"}
    )
    periods__first = _day("Last day of the first period")
    periods__last = _day(
        "Last day of the last period", help_text="It moves out by itself if the rounds need more."
    )
    periods__horizons = forms.IntegerField(
        label="Periods per round",
        required=False,
        min_value=1,
        help_text="Leave it empty for all that remain.",
    )
    periods__first_horizon = forms.IntegerField(
        label="First horizon",
        help_text="1 is the first period that ends after the due date, and 0 the one before it.",
    )

    def prepare(self) -> None:
        self.initial = {"due_dates": "\n".join(self.definition.round_ids)}

    def clean_due_dates(self) -> list[dt.date]:
        dates = []
        for text in re.findall(r"[^\s,;]+", self.cleaned_data["due_dates"]) or [""]:
            try:
                dates.append(dt.date.fromisoformat(text))
            except ValueError:
                raise forms.ValidationError(f"'{text}' is not a date of the form YYYY-MM-DD.") from None
        return sorted(set(dates))

    def apply(self, fields: Fields) -> None:
        super().apply(fields)
        try:
            periods = Periods.model_validate(fields["periods"])
            dues = _continued(
                self.cleaned_data["due_dates"], self.cleaned_data["repeat"] or 0, periods.length
            )
            needed = periods.end(
                periods.first_after(dues[-1]) + periods.first_horizon - 2 + (periods.horizons or 1)
            )
        except (ValueError, OverflowError):
            raise DefinitionError(
                "periods: the dates must lie between 1950 and 2200, and the horizons within reason"
            ) from None
        known = {round["due"]: round for round in fields["rounds"]}
        fields["rounds"] = [known.get(due, {"due": due}) for due in dues]
        if set(dues) - set(known):
            fields["periods"]["last"] = max(periods.last, needed)


def _continued(dues: Sequence[dt.date], count: int, length: str) -> list[dt.date]:
    last, more = dues[-1], []
    for step in range(1, count - len(dues) + 1):
        if length in ("week", "day"):
            more.append(last + dt.timedelta(days=step * (7 if length == "week" else 1)))
        else:
            year, month = divmod(last.year * 12 + last.month - 1 + step * (12 if length == "year" else 1), 12)
            end = month_end(year, month + 1)
            more.append(end if is_month_end(last) else end.replace(day=min(last.day, end.day)))
    return [*dues, *more]


class Scoring(Section):
    heading = "Scoring"
    scoring__rank_by = forms.ChoiceField(label="Rank by")
    scoring__per_target = _switch("Rank each target separately")
    scoring__carry_forward = _switch("A forecast stands in later rounds until it is replaced")
    scoring__zero_score = forms.FloatField(
        label="Log score of a probability of 0",
        required=False,
        max_value=0,
        help_text="Leave it empty for minus infinity.",
    )
    scoring__floor = forms.FloatField(
        label="Lowest log score", required=False, max_value=0, help_text="Leave it empty for no floor."
    )
    scoring__baselines = forms.MultipleChoiceField(
        label="Baselines that the portal builds",
        required=False,
        widget=forms.CheckboxSelectMultiple,
        choices=[
            ("uniform", "Equal probabilities"),
            ("absent", "Always absent, or zero"),
            ("history", "Fitted to history"),
        ],
    )
    scoring__baseline = forms.CharField(
        label="Model that scales relative skill",
        required=False,
        help_text="Leave it empty for the portal's baseline.",
    )

    def prepare(self) -> None:
        names = {
            "log_score": "Log score",
            "brier": "Brier score",
            "rps": "Ranked probability score",
            "wis": "Weighted interval score (WIS)",
            "wis_log1p": "WIS on ln(1 + x)",
            "ae_median": "Error of the median",
        }
        self.fields["scoring__rank_by"] = _choice(
            "Rank by", {name: names[name] for name in KINDS[self.definition.kind].rank_metrics}
        )
        self.initial = {"scoring__rank_by": self.definition.ranked_by}


class Participation(Section):
    heading = "Participation"
    participation__approval = _switch("An organizer approves each enrollment")
    participation__several_models = _switch("A team may enroll several models")
    participation__model_names = _choice(
        "Model names", {"any": "Any", "team-model": "Of the form team-model"}
    )
    closes = _choice(
        "Registration closes",
        {
            "first_round": "With the first round",
            "last_round": "With the last round",
            "date": "On the date below",
        },
    )
    closes_on = _day("Last day of registration", required=False)
    eligibility__rounds = _choice(
        "For a rank, a model needs",
        {"first": "The first round on time", "every": "Every round on time", "any": "Any round"},
    )
    eligibility__description = _choice(
        "and a description",
        {"any_time": "At any time", "before_first_deadline": "Before the first deadline", "no": "Not at all"},
    )
    eligibility__data_request = _switch("and an accepted data request")
    description__format = _choice(
        "A description is", {"parts": "A form with the parts below", "metadata": "A hub's YAML metadata file"}
    )
    part_titles = text_area(
        8,
        label="Parts of the description",
        required=False,
        help_text="One heading per line. Word limits and prompts are set in the YAML.",
    )

    def prepare(self) -> None:
        closes = self.definition.participation.registration_closes
        self.initial = (
            {"closes": "date", "closes_on": closes} if isinstance(closes, dt.date) else {"closes": closes}
        )
        self.initial["part_titles"] = "\n".join(part.title for part in self.definition.description.parts)

    def apply(self, fields: Fields) -> None:
        super().apply(fields)
        data = self.cleaned_data
        if data["closes"] == "date" and not data["closes_on"]:
            raise DefinitionError("participation.registration_closes: give the last day of registration")
        fields["participation"]["registration_closes"] = (
            data["closes_on"] if data["closes"] == "date" else data["closes"]
        )
        known = {key(part["title"]): part for part in fields["description"]["parts"]}
        fields["description"]["parts"] = [
            known.get(key(title))
            or {
                "key": re.sub(
                    r"^[^a-z]+", "", "_".join(map(key, title.split())).encode("ascii", "ignore").decode()
                )[:40]
                or f"part_{at}",
                "title": title,
            }
            for at, title in enumerate(_lines(data["part_titles"]), 1)
        ]


class Terms(Section):
    heading = "Terms"
    terms__participation = text_area(10, label="Terms of participation", required=False, help_text=_MARKDOWN)
    terms__data_use = text_area(
        10,
        label="Terms for the data",
        required=False,
        help_text="After a change, teams accept the terms again before they download.",
    )
    terms__data_access = _choice(
        "New datasets are",
        {"open": "Open to everyone", "terms": "Behind the terms", "request": "Behind a signed request"},
    )


class Pages(Section):
    heading = "Pages"

    def prepare(self) -> None:
        self.fields = {
            f"pages__{name}": text_area(8, label=name.capitalize(), required=False, help_text=_MARKDOWN)
            for name in PAGES
        }


SECTIONS: dict[str, type[Section]] = {
    "basics": Basics,
    "cells": Cells,
    "rounds": Rounds,
    "scoring": Scoring,
    "participation": Participation,
    "terms": Terms,
    "pages": Pages,
}
