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
from scoring.truth.pages import redirect_to_leaderboard
from teams.models import Team
from web.charts.chart import Chart
from web.charts.lines import line_chart
from web.refusals import invalid, not_found
from web.uploads import Upload

_ROLE_LABELS = {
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
# The lines of a target's chart, by their keys in the preview's totals.
_LINE_LABELS = {"total": "These files", "current": "Current version", "history": "History"}


def _column_fields(definition: Definition) -> dict[str, tuple[str, str]]:
    """Return the form's fields that choose a column: by name, each one's role or target, and its label."""
    has_strata = any(question.dimension for question in definition.questions)
    fields = {role: (role, label) for role, label in _ROLE_LABELS.items() if has_strata or role != "stratum"}
    if len(definition.target_names) > 1:
        for position, target in enumerate(definition.target_names):
            fields[f"of_{position}"] = (target, f"Values of {target}")
    return fields


class OptionsForm(forms.Form):
    """The options for reading truth files. It is only shown: `_options_in_query` reads what was chosen."""

    def __init__(self, definition: Definition, columns: list[str], initial: dict[str, Any]) -> None:
        super().__init__(initial=initial)
        for switch in SWITCHES:
            self.fields[switch.field] = forms.BooleanField(label=switch.label, required=False)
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
        column_fields = _column_fields(definition)
        self.column_fields = list(column_fields)
        for name, (_, label) in column_fields.items():
            self.fields[name] = forms.ChoiceField(label=label, choices=choices, required=False)


def _options_in_query(definition: Definition, query: dict[str, Any]) -> TruthOptions:
    """Return the options that the query in the page's address gives. Refuse a day that cannot be read."""
    as_of = iso_date(query.get("as_of", ""))
    if query.get("as_of") and not as_of:
        raise invalid("Give the day as YYYY-MM-DD.")
    switches: dict[str, Any] = {switch.field: bool(query.get(switch.field)) for switch in SWITCHES}
    columns = {role: query[name] for name, (role, _) in _column_fields(definition).items() if query.get(name)}
    return TruthOptions(columns, target=query.get("only_target", ""), as_of=as_of, **switches)


def _totals_chart(target: dict[str, Any]) -> Chart:
    """Draw one target's totals by period, with a line each for the files, the truth and the history."""
    title = f"Totals of {target['target']}"
    if target["not_in_totals"]:
        title += f", without {', '.join(target['not_in_totals'])}"

    periods = target["periods"]
    period_labels = [period["label"].removeprefix("week ending ") for period in periods]
    lines = []
    for name, label in _LINE_LABELS.items():
        totals = [period[name] for period in periods]
        if any(total is not None for total in totals):
            lines.append((label, totals))
    return line_chart(title, "Period", period_labels, lines)


@organizer_page
def preview(request: HttpRequest, challenge: Challenge, organizer: Team, batch: uuid.UUID) -> HttpResponse:
    """Show what a batch of truth files would load, or load them on a POST with `apply`.

    The options are in the address, so what is applied is exactly what was previewed. If the posted options
    differ, or other truth was loaded since, nothing is loaded and the organizer is sent to a new preview.
    """
    truth_files = challenge.truth_files.filter(batch=batch)
    uploads = [Upload(truth_file.name, files.load_original(truth_file.file)) for truth_file in truth_files]
    if not uploads:
        raise not_found("upload")
    definition = challenge.definition
    query = request.GET.dict()
    options = _options_in_query(definition, query)
    latest_id = str(challenge.truth_versions.values_list("pk", flat=True).first())
    if request.method != "POST":
        return _render_preview(request, challenge, uploads, options, latest_id)

    field_names = OptionsForm(definition, [], {}).fields
    chosen = {name: request.POST[name] for name in field_names if request.POST.get(name)}
    if "apply" in request.POST:
        if request.POST.get("latest", latest_id) != latest_id:
            messages.warning(
                request, "Nothing is applied: truth was loaded after that preview. This one is new."
            )
        elif chosen != query:
            messages.warning(request, "Nothing is applied yet. This is the preview with your changes.")
        else:
            version = truth.load_truth(challenge, uploads, options, organizer)
            return redirect_to_leaderboard(request, version)
    return redirect(f"{request.path}?{urlencode(chosen)}")


def _render_preview(
    request: HttpRequest, challenge: Challenge, uploads: list[Upload], options: TruthOptions, latest_id: str
) -> HttpResponse:
    """Read the files with those options, and render the page that shows what they would load.

    The page sends `latest_id` back, which shows whether other truth was loaded before this is applied.
    """
    load_preview = truth.preview_truth(challenge, uploads, options)
    facts = load_preview.facts
    form = OptionsForm(challenge.definition, load_preview.truth.column_names, request.GET.dict())
    # An option that gets past one of the problems is shown beside them, and not with the other options.
    offered_options = {problem.get("option") for problem in facts["errors"] + facts["warnings"]}
    offered_fields = [switch.field for switch in SWITCHES if switch.name in offered_options]
    context = {
        "challenge": challenge,
        "title": "Preview of the truth",
        "facts": facts,
        "form": form,
        "offers": [form[name] for name in offered_fields],
        "switches": [field for field in form if field.name not in offered_fields + form.column_fields],
        "columns": [form[name] for name in form.column_fields],
        "has_mapping": bool(options.columns),
        "targets": [(target, _totals_chart(target)) for target in facts["targets"]],
        "uploads": uploads,
        "options": options,
        "latest": latest_id,
    }
    return render(request, "organizer/truth_preview.html", context)
