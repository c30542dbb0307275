"""The pages that make a draft from a file of past counts."""

from dataclasses import dataclass
from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from challenges.access import first_or_404
from challenges.editor.views import as_refusal
from challenges.edits.loading import create_challenge
from core import files
from exchange.models import Drop
from exchange.setup.idea.forms import IdeaForm
from exchange.setup.idea.history import answers_from, history_of, load_history, recipe_for
from exchange.setup.idea.pages import current_preview, questions_page
from exchange.setup.new import CREATED, new_challenge_page, require_organizer
from formats.past_counts.guessing import guess_uses
from formats.past_counts.proposal import Unclear, propose_from_counts
from formats.past_counts.uses import (
    FILTER,
    MOST_FILTER_VALUES,
    UNUSED,
    USES,
    labels_of,
    read_counts_table,
)
from formats.report import Unreadable
from formats.tables import Table
from formats.text import one_line
from scoring.truth.recipe_form import query_of
from teams.models import Team
from web.forms import UploadField, bind, done
from web.refusals import invalid, not_found
from web.uploads import Upload

_TEMPLATE = "organizer/idea/counts.html"
_ROWS_SHOWN = 4
_LONGEST_ENTRY = 40


class CountsForm(forms.Form):
    """Takes a file of past observations."""

    file = UploadField(
        label="Past counts",
        help_text="A CSV or Excel table with dates and numbers, and with places if there are several.",
    )


@dataclass(frozen=True)
class _Heading:
    """A column of the file, with the choice of its use."""

    name: str
    field: str
    use: str
    # Each of these is the use that keeps the rows with one value, and that value.
    filters: list[tuple[str, str]]


def _table_of(upload: Upload) -> Table:
    """Read the file as a table that has rows, or refuse it."""
    try:
        table = read_counts_table(upload.data, settings.PORTAL_LIMITS)
    except Unreadable as unreadable:
        has_several_tables = unreadable.problem.code == "several_tables"
        advice = " Save the rows that you need as one table, and give that." if has_several_tables else ""
        raise invalid(unreadable.problem.message + advice) from None
    if not len(table):
        raise invalid("The file has no rows below its header.")
    return table


def keep_counts(upload: Upload, organizer: Team) -> Drop:
    """Store a file of past counts until a draft is made of it. Refuse a file that is no table."""
    _table_of(upload)
    file = files.store_original("drops", upload.data)
    return Drop.objects.create(organizer=organizer, file=file, about={Drop.COUNTS_NAME: upload.name})


def drop_counts(request: HttpRequest) -> HttpResponse:
    """Show the page on which an organizer gives a file of past counts."""
    organizer = require_organizer(request)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Store the file, and go on to what it suggests."""
        drop = keep_counts(data["file"], organizer)
        return redirect("counts-proposal", drop.pk)

    return new_challenge_page(request, bind(request, CountsForm), act, "counts", "Propose a challenge")


def _headings(request: HttpRequest, table: Table) -> list[_Heading]:
    """Return the table's columns with the uses that the address gives them, or else with the guessed ones."""
    headings = []
    for position, (column, guessed) in enumerate(zip(table.columns, guess_uses(table), strict=True)):
        labels = labels_of(column)
        can_filter = len(labels) <= MOST_FILTER_VALUES and "=" not in column.name
        filters = [(FILTER + label, label) for label in sorted(labels)] if can_filter else []
        field = f"column-{position + 1}"
        use = request.GET.get(field, guessed)
        is_offered = use in (UNUSED, *USES, *dict(filters))
        headings.append(_Heading(column.name, field, use if is_offered else guessed, filters))
    return headings


def from_counts(request: HttpRequest, id: int) -> HttpResponse:
    """Show how a file of past counts is read and the questions that it has answered, and create the draft."""
    organizer = require_organizer(request)
    drops = Drop.objects.of_past_counts(organizer)
    drop = first_or_404(drops, "proposal", pk=id)
    upload = Upload(drop.about[Drop.COUNTS_NAME], files.load_original(drop.file))
    table = _table_of(upload)
    headings = _headings(request, table)
    missing_is_zero = bool(request.GET.get("missing_is_zero"))
    context: dict[str, Any] = {
        "title": "New challenge",
        "file_name": upload.name,
        "row_count": len(table),
        "headings": headings,
        "uses": USES,
        "first_rows": [
            [one_line(column.text(row), _LONGEST_ENTRY) for column in table.columns]
            for row in range(min(len(table), _ROWS_SHOWN))
        ],
        "missing_is_zero": missing_is_zero,
    }
    try:
        proposal = propose_from_counts(upload.name, table, [heading.use for heading in headings])
    except Unclear as unclear:
        return render(request, _TEMPLATE, context | {"unclear": unclear})

    form = bind(request, IdeaForm, initial=answers_from(proposal), without_kinds=["categories"])
    idea = current_preview(form)
    context |= {"idea": idea, "guesses": proposal.guesses}
    if idea.definition:
        recipe = recipe_for(proposal, idea.definition, missing_is_zero=missing_is_zero)
        context["history"] = history_of(upload, idea.definition, recipe)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Create the draft with its history, or go on to the file's preview if that needs a look."""
        with as_refusal(form), transaction.atomic():
            deleted, _ = drops.filter(pk=id).delete()
            if not deleted:  # It has expired, or another request has made a draft of it.
                raise not_found("proposal")
            challenge = create_challenge(form.definition(), organizer, is_open=False)
        recipe = recipe_for(proposal, challenge.definition, missing_is_zero=missing_is_zero)
        batch = load_history(challenge, upload, recipe, organizer)
        files.discard(drop.file)
        if batch is None:
            message = f"{CREATED} The counts are kept as its history, with the recipe for the next file."
            return done(request, message, "run-checklist", challenge.slug)
        messages.warning(request, f"{CREATED} To load its history, first settle what is asked below.")
        return redirect(f"{reverse('run-truth-preview', args=[challenge.slug, batch])}?{query_of(recipe)}")

    return questions_page(request, form, act, _TEMPLATE, context)
