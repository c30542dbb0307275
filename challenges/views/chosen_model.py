"""Carrying a team's chosen model from page to page.

The model travels in the address, as `?model=NAME`, so that two tabs can hold two models.
"""

from collections.abc import Sequence

from django.urls import reverse
from django.utils.http import urlencode

from challenges.models import Challenge, Enrollment
from teams.accounts import Viewer
from teams.models import name_key


def chosen_among(models: Sequence[Enrollment], name: str) -> Enrollment | None:
    """Return the team's model that an address names, or its only model if the address names none.

    A link in an old mail may give a name that the model has since lost. No model is ever guessed, so the
    answer is None unless exactly one fits.
    """
    if not name:
        return models[0] if len(models) == 1 else None
    matching = [model for model in models if name_key(model.model) == name_key(name)]
    if not matching:
        matching = [model for model in models if model.is_called(name)]
    return matching[0] if len(matching) == 1 else None


def query_for(name: str) -> str:
    """Return the query string, without its question mark, that keeps a link on the model of that name."""
    return urlencode({"model": name}) if name else ""


def query_for_viewer(viewer: Viewer, enrollment: Enrollment) -> str:
    """Return the model's query string if it is the viewer's model. An organizer's links carry none."""
    return query_for(enrollment.model) if enrollment.team_id == viewer.pk else ""


def submit_url(challenge: Challenge, enrollment: Enrollment | None = None, round_key: str = "") -> str:
    """Return the address of a model's Submit page. Without a model, a team with several is asked for one."""
    query = {}
    if enrollment:
        query["model"] = enrollment.model
    if round_key:
        query["round"] = round_key
    return reverse("submit", args=[challenge.slug], query=query)
