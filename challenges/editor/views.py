"""The pages on which an organizer edits a challenge's definition."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from challenges.access import organizer_page
from challenges.editor.base import DefiningForm, Section, was_edited
from challenges.editor.questions import QuestionForm
from challenges.editor.retrying import lock_if_still, retrying_page
from challenges.editor.round_table import RoundTable, round_rows
from challenges.editor.rounds import Rounds
from challenges.editor.sections import SECTIONS
from challenges.edits.binding import has_data
from challenges.edits.dry_runs import dry_run_edit
from challenges.edits.loading import current_definition, update_challenge
from challenges.models import Challenge, cancelled_rounds
from challenges.views.facts import question_facts
from challenges.views.organizer import action_page, confirming_edit
from formats.definition_files import DefinitionError, as_yaml, parse_definition
from formats.tables.encoding import to_utf8
from teams.models import Team
from web.forms import EditForm, UploadField, bind, done, text_area
from web.notices import Notice
from web.refusals import Refusal, invalid, not_found

SECTION_LINKS = [(name, section.heading) for name, section in SECTIONS.items()]
_UNCHANGED = "Nothing was changed."


class YamlForm(EditForm):
    """The form for the whole definition, as YAML to edit or as a file to upload."""

    file = UploadField(label="Upload a definition", required=False)
    text = text_area(28, label="Or edit it here", required=False, strip=False)
    is_from_file = forms.BooleanField(required=False, widget=forms.HiddenInput)

    # The file goes into the text box instead, where it can be edited.
    keeps_files = False

    def show_file(self, data: bytes) -> None:
        """Put an uploaded file in the text box, since a browser does not resend it with a confirmation."""
        values = {name: self.data.get(name) for name in self.fields}
        utf8_data = to_utf8(data)[0]
        self.data = values | {"text": utf8_data.decode(), "is_from_file": True}


@contextmanager
def as_refusal(form: DefiningForm | None = None) -> Iterator[None]:
    """Turn a DefinitionError into a Refusal. With a form, problems name fields by the form's labels."""
    try:
        yield
    except (DefinitionError, Refusal) as error:
        refusal = error if isinstance(error, Refusal) else invalid(str(error), "invalid_definition")
        lines = refusal.detail.splitlines()
        if form:
            lines = [form.in_its_words(line) for line in lines]
        raise Refusal(refusal.code, "\n".join(dict.fromkeys(lines)), refusal.status) from error


def rounds_preview(form: Rounds, challenge: Challenge | None = None) -> RoundTable:
    """Return the table of the rounds as the form would save them, or of why it cannot be saved.

    Given the challenge that is edited, the table shows its moved deadlines and its cancelled rounds.
    """
    definition = form.definition
    if form.is_bound and not form.is_valid():
        return RoundTable(form.skipped, problems=form.errors_in_its_words())
    if form.is_bound:
        try:
            definition = form.edited()
        except DefinitionError as error:
            return RoundTable(form.skipped, problems=list(map(form.in_its_words, error.problems)))
    moves = {}
    cancelled = []
    if challenge:
        moves = {round.key: round.moved_to for round in challenge.rounds.all() if round.moved_to}
        cancelled = [round.key for round in cancelled_rounds(challenge)]
    rows = round_rows(definition, form.offered_dues, moves, cancelled)
    return RoundTable(form.skipped, rows, definition.zone, warnings=form.warnings_about(definition))


def only_preview(
    request: HttpRequest, template: str, context: dict[str, Any], panel: str = "organizer/rounds_table.html"
) -> HttpResponse:
    """Show what a form would save: the whole page, or only the template `panel` if the page's script asks."""
    is_script = "X-Requested-With" in request.headers
    return render(request, panel if is_script else template, context)


@organizer_page
def setup(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show the editor's front page, with the challenge's questions and the links to its sections."""
    context = {
        "challenge": challenge,
        "sections": SECTION_LINKS,
        "facts": question_facts(challenge.definition),
        "title": "Setup",
    }
    return render(request, "organizer/setup.html", context)


def _section_page(
    request: HttpRequest, challenge: Challenge, organizer: Team, form: Section, **context: Any
) -> HttpResponse:
    """Show one of the editor's forms and save its edit, or preview the rounds if the request asks for it."""
    shown = current_definition(challenge)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Dry-run the edit, and save it once the organizer has confirmed any warnings."""
        if form.is_untouched:
            return done(request, f"{form.heading}: saved. {_UNCHANGED}", "run-setup", challenge.slug)
        with as_refusal(form):
            new = form.edited()
            rank_moves = dry_run_edit(challenge, new)
            with confirming_edit(request, challenge) as notices:
                lock_if_still(challenge, shown)
                notices += rank_moves
                notices += update_challenge(challenge, new, organizer)
                notices += map(Notice, form.notes)
                notices += (Notice(text, needs_confirmation=True) for text in form.to_confirm)
        return done(request, f"{form.heading}: saved.", "run-setup", challenge.slug)

    defaults = {"template": "organizer/section.html", "title": form.heading, "sections": SECTION_LINKS}
    context = defaults | context
    if isinstance(form, Rounds):
        context |= {"template": "organizer/rounds.html", "preview": rounds_preview(form, challenge)}
        if "preview" in request.POST:
            return only_preview(
                request, context["template"], context | {"form": form, "challenge": challenge}
            )
    return action_page(request, challenge, form, act, **context)


@retrying_page
def edit_section(request: HttpRequest, challenge: Challenge, organizer: Team, section: str) -> HttpResponse:
    """Show and save the form for the section of the editor that the address names, or raise a 404."""
    if section not in SECTIONS:
        raise not_found("section")
    form = bind(request, SECTIONS[section], definition=challenge.definition, has_data=has_data(challenge))
    return _section_page(request, challenge, organizer, form)


@retrying_page
def edit_question(request: HttpRequest, challenge: Challenge, organizer: Team, number: int) -> HttpResponse:
    """Show and save the form for a question, counted from 1. The number after the last adds a question."""
    questions = challenge.definition.questions
    if not 1 <= number <= len(questions) + 1:
        raise not_found("question")
    form = bind(
        request,
        QuestionForm,
        definition=challenge.definition,
        has_data=has_data(challenge),
        position=number - 1,
    )
    title = "A new question" if form.is_new else questions[number - 1].label
    return _section_page(request, challenge, organizer, form, title=title, template="organizer/question.html")


@retrying_page
def edit_yaml(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show and save the form for the whole definition as YAML, with any moved deadlines written into it."""
    shown = current_definition(challenge)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Dry-run the new definition, and save it once the organizer has confirmed any warnings."""
        upload = data["file"]
        if not upload and not was_edited(form["text"]):
            return done(request, f"The definition is saved. {_UNCHANGED}", "run-setup", challenge.slug)
        shown_whole = not (upload or data["is_from_file"])
        with as_refusal():
            new = parse_definition(upload.data if upload else data["text"].encode())
            if upload:
                form.show_file(upload.data)
            rank_moves = dry_run_edit(challenge, new, shown_whole=shown_whole)
            with confirming_edit(request, challenge) as notices:
                lock_if_still(challenge, shown)
                notices += rank_moves
                notices += update_challenge(challenge, new, organizer, shown_whole=shown_whole)
        return done(request, "The definition is saved.", "run-setup", challenge.slug)

    form = bind(request, YamlForm, initial={"text": as_yaml(shown)})
    return action_page(
        request,
        challenge,
        form,
        act,
        template="organizer/section.html",
        title="The whole definition",
        sections=SECTION_LINKS,
    )
