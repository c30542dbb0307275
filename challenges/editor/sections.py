"""The sections of the editor."""

import datetime as dt

from django import forms
from django.conf import settings

from challenges.editor.base import (
    Fields,
    Section,
    ZoneField,
    choice_field,
    day_field,
    lines_of,
    switch_field,
    was_edited,
)
from challenges.editor.deadlines import Deadlines
from challenges.editor.parts import PRIVATE, as_line, edit_parts
from challenges.editor.place_lists import follow_edited_places
from challenges.editor.places import edited_places, places_field
from challenges.editor.rounds import Rounds
from formats.definition_files import DefinitionError
from formats.definitions.choices import MEDIAN, STANDARD_METHOD
from formats.definitions.sections import PAGES
from formats.ensemble_methods import all_methods
from formats.kinds.quantiles import Quantiles
from formats.locations.files import read_locations
from formats.locations.typed import as_typed
from formats.scores import rules_for
from web.forms import UploadField, text_area

_MARKDOWN = "Markdown. {year}, {organizer} and {organizer_email} are filled in. Add images under Look."


class Basics(Section):
    """The section for a challenge's title, summary and time zone."""

    heading = "Basics"
    title = forms.CharField(max_length=150, help_text="{year} is filled in.")
    summary = forms.CharField(
        required=False, max_length=300, help_text="One sentence for the list of challenges."
    )
    timezone = ZoneField()


class LocationsAndChecks(Section):
    """The section for the list of locations, and for how strictly files are checked."""

    heading = "Locations and checks"
    speaks_of = {"locations": "places", "questions": "places", "asks": "places"}
    places = places_field("Locations")
    location_file = UploadField(
        label="Or replace them from a file",
        required=False,
        help_text="A table with a column name, and perhaps code, group and aliases (separated by |).",
    )
    checks__sum_tolerance = forms.FloatField(
        label="How far from 1 may probabilities sum?", min_value=0, max_value=0.5
    )
    checks__extra_columns = choice_field(
        "Extra columns", {"warn": "Ignore them, with a warning", "reject": "Reject the file"}
    )

    def prepare(self) -> None:
        """Show the locations, and leave out the tolerance for sums unless a question has such outcomes."""
        shared = self.definition.locations
        self.initial = {"places": as_typed(shared.listed() if shared else ())}
        if not any(question.bins or question.categories for question in self.definition.questions):
            del self.fields["checks__sum_tolerance"]

    def apply(self, fields: Fields) -> None:
        """Write the checks into the definition, and the locations if they were edited or uploaded.

        A file replaces all of the locations. Its errors raise DefinitionError, and its warnings become
        `notes`. The lists of places in the questions and in `asks` follow.
        """
        super().apply(fields)
        if upload := self.cleaned_data["location_file"]:
            locations, report = read_locations(upload.data, settings.PORTAL_LIMITS)
            if report.errors:
                raise DefinitionError(*(f"locations: {problem.message}" for problem in report.errors))
            self.notes = [problem.message for problem in report.warnings]
            fields["locations"] = {"own": locations}
        elif was_edited(self["places"]):
            fields["locations"] = edited_places(self.definition.locations, self.cleaned_data["places"])
        else:
            return
        self.notes = [*self.notes, *follow_edited_places(self.definition, fields)]


class Scoring(Section):
    """The section for ranking, baselines and ensembles."""

    heading = "Scoring"
    speaks_of = {"round_outward": "outward"}
    scoring__rank_by = forms.ChoiceField(label="Rank by")
    scoring__per_target = switch_field("Rank each target separately")
    scoring__carry_forward = switch_field("A forecast stands in later rounds until it is replaced")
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
        help_text=(
            "A model's name, or one of the portal's own, such as baseline-no-change. "
            "Leave it empty for the portal's first choice."
        ),
    )
    no_change = switch_field('Build the "no change" baseline, for weeks and days')
    first_baseline = choice_field(
        "Of the portal's baselines, the first choice is",
        {"no_change": "No change", "history": "Fitted to history"},
        required=False,
    )
    scoring__compare = choice_field(
        "Rank on",
        {
            "auto": "The mean if all models have the same cells, and otherwise their shared cells",
            "mean": "The mean, always",
            "shared": "The cells that models share, always",
        },
    )
    least_percent = forms.FloatField(
        label="Percent of a board's cells that a rank needs", min_value=0, max_value=100, required=False
    )
    board_rounds = choice_field(
        "Public boards have",
        {"closed": "Only the rounds that have closed for everyone", "all": "Every round that has truth"},
        required=False,
        help_text="The scores of an open round can give its forecasts away.",
    )
    ensemble = forms.ChoiceField(required=False)
    outward = forms.MultipleChoiceField(required=False)
    scoring__hold_ensemble = switch_field("Keep each ensemble private until an organizer issues it")
    scoring__needs_designation = switch_field(
        "A model joins ensembles only if its metadata says designated_model: true",
        "Otherwise it joins unless its metadata says false.",
    )

    def prepare(self) -> None:
        """Offer the scores, roundings and ensemble methods that fit the challenge's questions."""
        kind = self.definition.main_kind
        labels = {rule.name: rule.editor_label or rule.label for rule in rules_for(kind)}
        self.fields["scoring__rank_by"] = choice_field(
            "Rank by", {name: labels[name] for name in kind.ranking_scores}
        )
        self.initial = {"scoring__rank_by": kind.ranked_by}
        if self.definition.question_fields:  # Each question has its own score to rank by.
            del self.fields["scoring__rank_by"]
            del self.fields["scoring__per_target"]
        scoring = self.definition.scoring
        is_rounded_by_target = {
            question.target_names[0]: Quantiles(question).is_rounded_outward
            for question in self.definition.questions
            if question.kind == "quantiles"
        }
        self.fields["outward"] = forms.MultipleChoiceField(
            label="Round the ensemble's quantiles outward for",
            choices=[(name, name) for name in is_rounded_by_target],
            required=False,
            widget=forms.CheckboxSelectMultiple if is_rounded_by_target else forms.MultipleHiddenInput,
        )
        self.initial |= {
            "no_change": scoring.has_no_change,
            "first_baseline": scoring.first_baseline,
            "board_rounds": "closed" if scoring.closed_rounds_only else "all",
            "least_percent": round(self.definition.least_share * 100, 6),
            "outward": [name for name, is_rounded in is_rounded_by_target.items() if is_rounded],
        }
        self._offer_ensemble_methods()

    def _offer_ensemble_methods(self) -> None:
        """Offer the methods that support one of the questions, unless only the standard one does."""
        titles = {STANDARD_METHOD: all_methods()[STANDARD_METHOD].title}
        for name, method in all_methods().items():
            # The median is the standard method under another name.
            is_offered = name != MEDIAN or name == self.definition.scoring.ensemble
            if is_offered and any(map(method.supports, self.definition.kinds)):
                titles[name] = method.title
        if len(titles) == 1:
            del self.fields["ensemble"]
            return
        help_text = (
            "This is for the first ensemble, and you can add others under Ensembles. A question that it does "
            "not support gets the standard one. Issued ensembles do not change."
        )
        self.fields["ensemble"] = choice_field("Ensemble method", titles, required=False, help_text=help_text)
        self.initial["ensemble"] = self.definition.scoring.ensemble

    def apply(self, fields: Fields) -> None:
        """Write the rules of scoring into the definition."""
        super().apply(fields)
        data = self.cleaned_data
        scoring = fields["scoring"]
        # A rule whose default follows from other rules is written only if the organizer changes it.
        has_no_change = bool(scoring["baselines"]) if scoring["no_change"] is None else scoring["no_change"]
        if data["no_change"] != has_no_change:
            scoring["no_change"] = data["no_change"]
        if data["least_percent"] not in (None, self.initial["least_percent"]):
            scoring["least_share"] = data["least_percent"] / 100
        if data["first_baseline"]:
            scoring["first_baseline"] = data["first_baseline"]
        if data["board_rounds"]:
            scoring["closed_rounds_only"] = data["board_rounds"] == "closed"
        if data.get("ensemble"):
            scoring["ensemble"] = data["ensemble"]
        if data["outward"] != self.initial["outward"]:
            scoring["round_outward"] = data["outward"]


class Participation(Section):
    """The section for enrolling, for what a rank needs, and for the parts of a description."""

    heading = "Participation"
    speaks_of = {"registration_closes": "closes_on", "parts": "part_titles"}
    participation__approval = switch_field("An organizer approves each enrollment")
    participation__several_models = switch_field("A team may enroll several models")
    participation__model_names = choice_field(
        "Model names", {"any": "Any", "team-model": "Of the form team-model", "hub": "As in a hubverse hub"}
    )
    closes = choice_field(
        "Registration closes",
        {
            "first_round": "With the first round",
            "last_round": "With the last round",
            "never": "Never",
            "date": "On the date below",
        },
    )
    closes_on = day_field("Last day of registration", required=False)
    eligibility__rounds = choice_field(
        "For a rank, a model needs",
        {"first": "The first round on time", "every": "Every round on time", "any": "Any round"},
    )
    eligibility__description = choice_field(
        "and a description",
        {"any_time": "At any time", "before_first_deadline": "Before the first deadline", "no": "Not at all"},
    )
    eligibility__data_request = switch_field("and an accepted data request")
    description__format = choice_field(
        "A description is", {"parts": "A form with the parts below", "metadata": "A hub's YAML metadata file"}
    )
    part_titles = text_area(
        8,
        label="Parts of the description",
        required=False,
        help_text=(
            f"One heading per line. The public never sees people, nor a part marked {PRIVATE}. "
            "A new or reworded part starts so marked. Word limits and prompts are set in the YAML."
        ),
    )

    def prepare(self) -> None:
        """Show the end of registration, and the description's parts as one line each."""
        closes = self.definition.participation.registration_closes
        if isinstance(closes, dt.date):
            self.initial = {"closes": "date", "closes_on": closes}
        else:
            self.initial = {"closes": closes}
        self.initial["part_titles"] = "\n".join(map(as_line, self.definition.description.parts))

    def apply(self, fields: Fields) -> None:
        """Write the rules of participation, and the description's parts, into the definition.

        It raises DefinitionError if registration is to close on a date, and none is given.
        """
        super().apply(fields)
        data = self.cleaned_data
        closes = data["closes"]
        if closes == "date":
            closes = data["closes_on"]
            if not closes:
                raise DefinitionError("participation.registration_closes: give the last day of registration")
        fields["participation"]["registration_closes"] = closes
        parts, self.notes = edit_parts(self.definition.description.parts, lines_of(data["part_titles"]))
        fields["description"]["parts"] = parts


class Terms(Section):
    """The section for the terms that teams accept, and for who may download new datasets."""

    heading = "Terms"
    terms__participation = text_area(10, label="Terms of participation", required=False, help_text=_MARKDOWN)
    terms__data_use = text_area(
        10,
        label="Terms for the data",
        required=False,
        help_text="After a change, teams accept the terms again before they download.",
    )
    terms__data_access = choice_field(
        "New datasets are",
        {"open": "Open to everyone", "terms": "Behind the terms", "request": "Behind a signed request"},
    )


class Pages(Section):
    """The section for the texts of the challenge's pages."""

    heading = "Pages"

    def prepare(self) -> None:
        """Add a text area for each page."""
        self.fields |= {
            f"pages__{name}": text_area(8, label=name.capitalize(), required=False, help_text=_MARKDOWN)
            for name in PAGES
        }


# The sections in the order of the editor's menu, by their names in its addresses.
SECTIONS: dict[str, type[Section]] = {
    "basics": Basics,
    "cells": LocationsAndChecks,
    "rounds": Rounds,
    "deadline": Deadlines,
    "scoring": Scoring,
    "participation": Participation,
    "terms": Terms,
    "pages": Pages,
}
