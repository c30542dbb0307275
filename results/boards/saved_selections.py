"""Saving named selections, and picking the official one: the actions, their page and their routes."""

from typing import Any

from django import forms
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_POST
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import get_organized, one, organizer_page
from challenges.models import Challenge
from challenges.views.organizer import action_page
from core import audit
from formats.text import one_line
from results.audience import Results
from results.selection import EVERYTHING, OFFICIAL, PARAMETERS, Selection, selection_from
from results.views.pages import asked_on_page
from scoring.models import SavedSelection
from teams.models import Team
from web.api import ListRoute, OpenRoute, Route, Shape, paged, validated
from web.forms import bind, done
from web.refusals import invalid


@transaction.atomic
def save_selection(
    challenge: Challenge, name: str, selection: Selection, is_official: bool, actor: Team
) -> SavedSelection:
    """Save a selection under a name, replacing any that has that name."""
    challenge.lock()
    if (name := one_line(name, 80)).casefold() in ("", EVERYTHING, OFFICIAL):
        raise invalid("Choose another name.")
    saved = challenge.selections.filter(name__iexact=name).first() or SavedSelection(challenge=challenge)
    saved.name, saved.parameters = name, selection.parameters
    saved.save()
    action = "official selection changed" if saved.is_official else "selection saved"
    audit.record(action, actor, challenge.slug, detail=f"{name}: {selection.in_words()}")
    if is_official:
        set_official(saved, True, actor)
    return saved


@transaction.atomic
def set_official(saved: SavedSelection, is_official: bool, actor: Team) -> None:
    challenge = saved.challenge
    challenge.lock()
    if challenge.selections.filter(pk=saved.pk, is_official=not is_official).update(is_official=is_official):
        if is_official:
            challenge.selections.exclude(pk=saved.pk).update(is_official=False)
        audit.record("official selection changed", actor, challenge.slug, detail=saved.name * is_official)
    saved.is_official = is_official


@transaction.atomic
def delete_selection(saved: SavedSelection, actor: Team) -> None:
    set_official(saved, False, actor)
    audit.record("selection deleted", actor, saved.challenge.slug, detail=saved.name)
    saved.delete()


class SaveForm(forms.Form):
    name = forms.CharField(max_length=80, help_text="Such as 2025-26, states. The public sees it.")
    official = forms.BooleanField(label="Boards open on it", required=False)


@organizer_page
def page(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """List the saved selections, and save the one that the query string holds."""
    results = asked_on_page(Results.for_organizer(challenge), request.GET)
    selection = selection_from(results, request.GET)

    def act(data: dict[str, Any]) -> HttpResponse:
        saved = save_selection(challenge, data["name"], selection, data["official"], organizer)
        return done(request, f"Saved {saved.name}.", "run-selections", challenge.slug)

    return action_page(
        request,
        challenge,
        bind(request, SaveForm),
        act,
        template="organizer/selections.html",
        title="Saved selections",
        intro=f"To be saved, for every question: {selection.in_words()}. Change that on the leaderboard.",
        saved=[(saved, Selection.saved(saved).in_words()) for saved in results.saved_selections],
    )


@require_POST
@organizer_page
def change(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    saved = one(challenge.selections.all(), "selection", pk=id)
    if "delete" in request.POST:
        delete_selection(saved, organizer)
    else:
        set_official(saved, request.POST.get("official") == "yes", organizer)
    return done(request, "Saved.", "run-selections", challenge.slug)


class SelectionSerializer(Shape):
    id = serializers.IntegerField()
    name = serializers.CharField()
    official = serializers.BooleanField(source="is_official")
    selection = serializers.SerializerMethodField()

    def get_selection(self, saved: SavedSelection) -> dict[str, Any]:
        return Selection.saved(saved).as_json()


class Official(Shape):
    official = serializers.BooleanField(default=False)


class NewSelection(Official):
    name = serializers.CharField(max_length=80)

    def get_fields(self) -> dict[str, Any]:
        own = {
            name: serializers.CharField(default="", allow_blank=True, help_text="As for a leaderboard.")
            for name in PARAMETERS
        }
        return super().get_fields() | own


class SelectionList(OpenRoute, ListRoute):
    @extend_schema(summary="Saved selections", responses=SelectionSerializer(many=True))
    def get(self, request: Request, slug: str) -> Response:
        results = Results.for_viewer(request.user, slug)
        results.require(scores=True)
        return paged(request, results.challenge.selections.all(), SelectionSerializer)

    @extend_schema(
        summary="Organizer: save a selection", request=NewSelection, responses={201: SelectionSerializer}
    )
    def post(self, request: Request, slug: str) -> Response:
        challenge, organizer = get_organized(request.user, slug)
        data = validated(request, NewSelection)
        selection = selection_from(Results.for_organizer(challenge), data, whole=True)
        saved = save_selection(challenge, data["name"], selection, data["official"], organizer)
        return Response(SelectionSerializer(saved).data, 201)


class SelectionDetail(Route):
    @extend_schema(
        summary="Organizer: make it official, or no longer", request=Official, responses=SelectionSerializer
    )
    def patch(self, request: Request, slug: str, id: int) -> Response:
        challenge, organizer = get_organized(request.user, slug)
        saved = one(challenge.selections.all(), "selection", pk=id)
        set_official(saved, validated(request, Official)["official"], organizer)
        return Response(SelectionSerializer(saved).data)

    @extend_schema(summary="Organizer: delete a saved selection", responses={204: None})
    def delete(self, request: Request, slug: str, id: int) -> Response:
        challenge, organizer = get_organized(request.user, slug)
        delete_selection(one(challenge.selections.all(), "selection", pk=id), organizer)
        return Response(status=204)
