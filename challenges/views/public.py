"""The pages of a challenge that teams and visitors see."""

from http import HTTPStatus
from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from challenges import access, deadlines
from challenges.deadlines.calendar import calendar_feed
from challenges.edits.loading import current_definition
from challenges.explaining.pages import explanations
from challenges.models import Challenge, Dataset, Enrollment, fill_in
from challenges.participants import datasets, enrollment
from challenges.upper_packages.queries import has_truth
from challenges.views.chosen_model import chosen_among, query_for, submit_url
from challenges.views.forms import DataRequestForm, EnrollForm
from formats.definition_files import as_yaml
from teams.accounts import Viewer, signed_in
from teams.models import Team
from web.downloads import download
from web.forms import bind, form_page
from web.refusals import Refusal
from web.uploads import arrival_time


def page(request: HttpRequest, slug: str, name: str) -> HttpResponse:
    """Show one of the pages that are written from the definition, such as Target or Data."""
    context = page_context(request, access.get_challenge(request.user, slug), name)
    return render(request, f"challenges/{name}.html", context)


def page_context(request: HttpRequest, challenge: Challenge, name: str) -> dict[str, Any]:
    """Return what the template of the challenge's page of that name needs."""
    definition = challenge.definition
    viewer = request.user
    is_enrolled = viewer.is_authenticated and challenge.enrollments.filter(team=viewer).exists()
    context = {
        "challenge": challenge,
        "title": name.capitalize(),
        "model_query": _model_query(request),
        "text": fill_in(getattr(definition.pages, name), definition),
        "registration_closes_at": deadlines.registration_deadline(challenge),
        "registration_open": deadlines.registration_is_open(challenge),
        "next_round": deadlines.next_round(challenge),
        "enrolled": is_enrolled,
    }
    context |= explanations(challenge, name, request.GET.get("round", ""))
    if name == "data":
        context |= _data_context(challenge, viewer)
    return context


def _model_query(request: HttpRequest) -> str:
    """Return the query that hands the model in this page's address on to its links."""
    return query_for(request.GET.get("model", "")) if request.user.is_authenticated else ""


def _done(request: HttpRequest, message: str, page_name: str, slug: str) -> HttpResponse:
    """Redirect to one of the challenge's pages with a message of success, and keep the chosen model."""
    messages.success(request, message)
    address = reverse(page_name, args=[slug])
    query = _model_query(request)
    return redirect(f"{address}?{query}" if query else address)


def _data_context(challenge: Challenge, viewer: Viewer) -> dict[str, Any]:
    """Return what the Data page needs: the datasets, and what the viewer must do to get them."""
    offered = [(dataset, _why_denied(dataset, viewer)) for dataset in datasets.offered(challenge)]
    return {
        "datasets": offered,
        "has_time_series": challenge.truth_published and has_truth(challenge),
        "takes_requests": datasets.takes_data_requests(challenge),
        "terms_accepted": isinstance(viewer, Team) and enrollment.has_accepted_terms(challenge, viewer),
    }


def _why_denied(dataset: Dataset, viewer: Viewer) -> str:
    """Return what the viewer must do before downloading the dataset, or an empty text if nothing."""
    try:
        datasets.require_access(dataset, viewer)
    except Refusal as refusal:
        if refusal.status == HTTPStatus.UNAUTHORIZED:
            return "Sign in and enroll first."
        return refusal.detail
    return ""


@login_required
def enroll(request: HttpRequest, slug: str) -> HttpResponse:
    """Show the form on which a team enrolls a model."""
    challenge = access.get_challenge(request.user, slug)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Enroll the model, and go on to its Submit page."""
        created = enrollment.enroll(
            challenge, signed_in(request.user), data["model"], accepts_terms=data["accept_terms"]
        )
        message = f"{created.model} is enrolled."
        if created.status == Enrollment.Status.PENDING:
            message += " An organizer will approve it, and you will get a mail."
        messages.success(request, message)
        return redirect(submit_url(challenge, created))

    form = bind(request, EnrollForm, challenge=challenge)
    return form_page(
        request,
        form,
        act,
        template="challenges/enroll.html",
        challenge=challenge,
        title="Enroll",
        model_query=_model_query(request),
    )


@require_POST
@login_required
def accept_terms(request: HttpRequest, slug: str) -> HttpResponse:
    """Record that an enrolled team accepts the challenge's current terms."""
    challenge = access.get_challenge(request.user, slug)
    team = signed_in(request.user)
    datasets.require_enrolled(challenge, team)
    enrollment.accept_terms(challenge, team)
    return _done(request, "Your acceptance of the terms is recorded.", "challenge-data", slug)


@login_required
def data_request(request: HttpRequest, slug: str) -> HttpResponse:
    """Show the form on which a team sends its signed data request, with those that it has sent."""
    challenge = access.get_challenge(request.user, slug)
    team = signed_in(request.user)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Store the request for the organizers."""
        prepared = datasets.prepare_data_request(challenge, team, data["file"], arrival_time(request))
        datasets.file_data_request(prepared)
        return _done(request, "Your request is with the organizers.", "data-request", slug)

    models = list(challenge.enrollments.filter(team=team))
    chosen = chosen_among(models, request.GET.get("model", ""))
    return form_page(
        request,
        bind(request, DataRequestForm),
        act,
        template="challenges/data_request.html",
        challenge=challenge,
        title="Data request",
        sent=challenge.data_requests.filter(team=team),
        models=[chosen] if chosen else models,
        model_query=_model_query(request),
    )


def calendar(request: HttpRequest, slug: str) -> HttpResponseBase:
    """Send the challenge's deadlines as an iCalendar file."""
    challenge = access.get_challenge(request.user, slug)
    return download(f"{slug}.ics", calendar_feed(challenge), "text/calendar; charset=utf-8")


def definition(request: HttpRequest, slug: str) -> HttpResponseBase:
    """Send the challenge's definition as YAML, with any moved deadlines.

    Only an organizer's copy names the baseline model.
    """
    challenge = access.get_challenge(request.user, slug)
    shown = access.definition_shown_to(request.user, challenge, current_definition(challenge))
    return download(f"{slug}.yaml", as_yaml(shown), "application/yaml; charset=utf-8")
