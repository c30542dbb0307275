"""The page on which an organizer sees what a load of truth would do, sets its options and applies it."""

import uuid
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.http import urlencode

from challenges.access import organizer_page
from challenges.models import Challenge
from core import files
from formats.definitions.definition import Definition
from formats.tables.dates import iso_date
from formats.truth import TruthOptions
from formats.truth.options import SWITCHES
from scoring import truth
from scoring.truth.pages import to_leaderboard
from teams.models import Team
from web.charts.geometry import Chart, line_chart
from web.refusals import invalid, not_found
from web.uploads import Upload

_ROLES = {
    "count": "Observed value",
    "location": "Location",
    "fips": "Location code",
    "target": "Target",
    "year": "Year",
    "month": "Month",
    "week": "Week",
    "date": "Date",
    "stratum": "Stratum",
}
_SERIES = {"total": "These files", "current": "Current version", "history": "History"}


def _column_fields(definition: Definition) -> dict[str, tuple[str, str]]:
    """The form's fields that map a column: by name, the role or target that it is for, and its label."""
    has_strata = any(question.dimension for question in definition.questions)
    fields = {role: (role, label) for role, label in _ROLES.items() if has_strata or role != "stratum"}
    targets = definition.target_names if len(definition.target_names) > 1 else []
    return fields | {f"of_{at}": (name, f"Values of {name}") for at, name in enumerate(targets)}


class OptionsForm(forms.Form):
    def __init__(self, definition: Definition, columns: list[str], initial: dict[str, Any]) -> None:
        super().__init__(initial=initial)
        self.fields |= {
            switch.field: forms.BooleanField(label=switch.label, required=False) for switch in SWITCHES
        }
        if len(definition.target_names) > 1:
            targets = [("", "Any that they name"), *((name, name) for name in definition.target_names)]
            self.fields["only_target"] = forms.ChoiceField(
                label="The files hold the target", choices=targets, required=False
            )
        else:
            del self.fields["keep_other_targets"]
        self.fields["as_of"] = forms.DateField(
            label="As known on", required=False, widget=forms.DateInput({"type": "date"})
        )
        choices = [("", "Found by its name"), *((name, name) for name in columns)]
        self.column_fields = list(_column_fields(definition))
        for name, (_, label) in _column_fields(definition).items():
            self.fields[name] = forms.ChoiceField(label=label, choices=choices, required=False)


def _options(definition: Definition, query: dict[str, Any]) -> TruthOptions:
    if query.get("as_of") and not iso_date(query["as_of"]):
        raise invalid("Give the day as YYYY-MM-DD.")
    switches: dict[str, Any] = {switch.field: bool(query.get(switch.field)) for switch in SWITCHES}
    columns = {role: query[name] for name, (role, _) in _column_fields(definition).items() if query.get(name)}
    return TruthOptions(
        columns, target=query.get("only_target", ""), as_of=iso_date(query.get("as_of", "")), **switches
    )


def _chart(target: dict[str, Any]) -> Chart:
    periods = target["periods"]
    series = [(label, [own[name] for own in periods]) for name, label in _SERIES.items()]
    without = f", without {', '.join(target['not_in_totals'])}" if target["not_in_totals"] else ""
    return line_chart(
        f"Totals of {target['target']}{without}",
        "Period",
        [own["label"].removeprefix("week ending ") for own in periods],
        [(label, values) for label, values in series if any(value is not None for value in values)],
    )


@organizer_page
def preview(request: HttpRequest, challenge: Challenge, organizer: Team, batch: uuid.UUID) -> HttpResponse:
    """Show what the files would load, or load them.

    The options are in the address, so what is applied is exactly what was previewed.
    """
    uploads = [
        Upload(row.name, files.load_original(row.file)) for row in challenge.truth_files.filter(batch=batch)
    ]
    if not uploads:
        raise not_found("upload")
    definition, query = challenge.definition, request.GET.dict()
    options = _options(definition, query)
    latest = str(challenge.truth_versions.values_list("pk", flat=True).first())
    if request.method == "POST":
        chosen = {
            name: request.POST[name]
            for name in OptionsForm(definition, [], {}).fields
            if request.POST.get(name)
        }
        if "apply" in request.POST and request.POST.get("latest", latest) != latest:
            messages.warning(
                request, "Nothing is applied: truth was loaded after that preview. This one is new."
            )
        elif "apply" in request.POST and chosen == query:
            return to_leaderboard(request, truth.load_truth(challenge, uploads, options, organizer))
        elif "apply" in request.POST:
            messages.warning(request, "Nothing is applied yet. This is the preview with your changes.")
        return redirect(f"{request.path}?{urlencode(chosen)}")
    shown = truth.preview_truth(challenge, uploads, options)
    form, facts = OptionsForm(definition, shown.truth.column_names, query), shown.facts
    offered = {problem.get("option") for problem in facts["errors"] + facts["warnings"]}
    first = [switch.field for switch in SWITCHES if switch.name in offered]
    context = {
        "challenge": challenge,
        "title": "Preview of the truth",
        "facts": facts,
        "form": form,
        "offers": [form[name] for name in first],
        "switches": [field for field in form if field.name not in first + form.column_fields],
        "columns": [form[name] for name in form.column_fields],
        "has_mapping": bool(options.columns),
        "targets": [(target, _chart(target)) for target in facts["targets"]],
        "uploads": uploads,
        "options": options,
        "latest": latest,
    }
    return render(request, "organizer/truth_preview.html", context)
