"""An organizer's pages for deadlines, enrollments, datasets and publishing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

from django.db import transaction
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.views.decorators.http import require_POST

from challenges import deadlines
from challenges.access import first_or_404, get_round, organizer_page
from challenges.edits import cancelling
from challenges.edits.dry_runs import dry_run
from challenges.edits.publishing import SWITCHES, set_switches
from challenges.models import Challenge, cancelled_rounds
from challenges.participants import datasets, enrollment
from challenges.views import forms
from formats.text import counted
from teams.models import Team
from web.forms import CHANGED_MEANWHILE, bind, done, form_page
from web.notices import Notice, confirming
from web.refusals import Refusal


def action_page(
    request: HttpRequest, challenge: Challenge, form: Any, act: Any, **context: Any
) -> HttpResponse:
    """Show a form among the organizer's pages, and call `act` with its data once it is valid.

    Times on the page are in the challenge's zone.
    """
    context.setdefault("template", "organizer/form.html")
    return form_page(request, form, act, zone=challenge.zone, challenge=challenge, **context)


def editing_page(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    """Make an `organizer_page` whose POST runs in one transaction, with the challenge locked first."""

    @organizer_page
    @wraps(view)
    def locking_view(
        request: HttpRequest, challenge: Challenge, organizer: Team, **arguments: Any
    ) -> HttpResponseBase:
        """Call the view, under the challenge's lock if the request is a POST."""
        if request.method != "POST":
            return view(request, challenge, organizer, **arguments)
        with transaction.atomic():
            challenge.lock()
            return view(request, challenge, organizer, **arguments)

    return locking_view


@contextmanager
def confirming_edit(request: HttpRequest, challenge: Challenge) -> Iterator[list[Notice]]:
    """Surround a block that changes the challenge, and undo it if a notice still needs confirming.

    The challenge is reloaded afterwards, since the change may have been undone.
    """
    try:
        with confirming(request) as notices:
            yield notices
    finally:
        challenge.refresh_from_db()


def _zone_note(challenge: Challenge) -> str:
    """Return the sentence that tells an organizer in which zone a page's times are."""
    return f"Times are in the challenge's zone, {challenge.definition.timezone}."


@organizer_page
def move_deadline(request: HttpRequest, challenge: Challenge, organizer: Team, round: str) -> HttpResponse:
    """Show the form that moves a round's deadline."""
    shown_deadline = get_round(challenge, round).closes_at

    def act(data: dict[str, Any]) -> HttpResponse:
        """Dry-run the move, and make it once the organizer has confirmed any warnings."""

        def move(target: Challenge) -> list[Notice]:
            """Move the deadline in the challenge or its dry run's copy, unless it moved meanwhile."""
            target.lock()
            current = get_round(target, round)
            if current.closes_at != shown_deadline:
                raise Refusal("deadline_changed", CHANGED_MEANWHILE, 409)
            return deadlines.move_deadline(current, data["closes_at"], organizer, data["reason"])

        rank_moves = dry_run(challenge, move)
        with confirming_edit(request, challenge) as notices:
            notices += rank_moves
            notices += move(challenge)
        return done(request, f"The deadline of round {round} is moved.", "run", challenge.slug)

    form = bind(request, forms.DeadlineForm, initial={"closes_at": shown_deadline})
    return action_page(
        request,
        challenge,
        form,
        act,
        title=f"Move the deadline of round {round}",
        intro=f"Enrolled teams get a mail, with your reason. {_zone_note(challenge)}",
        submit="Move it",
    )


@organizer_page
def cancel_round(request: HttpRequest, challenge: Challenge, organizer: Team, round: str) -> HttpResponse:
    """Show the form that cancels a round, or reinstates a cancelled one."""
    cancelled = cancelled_rounds(challenge).filter(key=round).first()
    if cancelled:
        chosen = cancelled
        change = cancelling.reinstate_round
        verb = "Reinstate"
        outcome = "reinstated"
        intro = "Its forecasts count again."
    else:
        chosen = get_round(challenge, round)
        change = cancelling.cancel_round
        verb = "Cancel"
        outcome = "cancelled"
        intro = (
            "It takes no more uploads, and leaves the results. Its files are kept, so it can be reinstated."
        )

    def act(data: dict[str, Any]) -> HttpResponse:
        """Dry-run the change, and make it once the organizer has confirmed any warnings."""
        rank_moves = cancelling.dry_run_cancelling(chosen, organizer)
        with confirming_edit(request, challenge) as notices:
            notices += rank_moves
            notices += change(chosen, organizer, data["reason"])
        return done(request, f"Round {round} is {outcome}.", "run", challenge.slug)

    form = bind(request, forms.ToldReasonForm, initial={"is_cancelled": bool(cancelled)})
    return action_page(
        request,
        challenge,
        form,
        act,
        title=f"{verb} round {round}",
        intro=f"{intro} Enrolled teams get a mail.",
        submit=f"{verb} the round",
    )


@editing_page
def move_registration(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show the form that moves the end of registration."""

    def act(data: dict[str, Any]) -> HttpResponse:
        """Save the new end of registration, once the organizer has confirmed an unlikely one."""
        with confirming_edit(request, challenge) as notices:
            notices += deadlines.move_registration(challenge, data["closes_at"], organizer, data["reason"])
        return done(request, "The end of registration is moved.", "run", challenge.slug)

    form = bind(request, forms.RegistrationForm, initial={"closes_at": challenge.registration_moved_to})
    return action_page(
        request,
        challenge,
        form,
        act,
        title="Move the end of registration",
        intro=_zone_note(challenge),
        submit="Move it",
    )


@organizer_page
def grant_extension(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show the form that gives a team its own deadline in a round."""

    def act(data: dict[str, Any]) -> HttpResponse:
        """Dry-run the extension, and grant it once the organizer has confirmed any warnings."""
        team = data["enrollment"].team

        def grant(target: Challenge) -> list[Notice]:
            """Grant the extension in the challenge or its dry run's copy, and return the notices."""
            grant_notices: list[Notice] = []
            extended = get_round(target, data["round"].key)
            deadlines.grant_extension(
                extended, team, data["closes_at"], organizer, data["reason"], notices=grant_notices
            )
            return grant_notices

        rank_moves = dry_run(challenge, grant)
        with confirming_edit(request, challenge) as notices:
            notices += rank_moves
            notices += grant(challenge)
        return done(request, f"{team.name} has its extension.", "run", challenge.slug)

    intro = (
        "It covers all of the team's models. "
        f"A forecast sent under it is marked on the leaderboard. {_zone_note(challenge)}"
    )
    form = bind(request, forms.ExtensionForm, challenge=challenge)
    return action_page(
        request, challenge, form, act, title="Grant an extension", intro=intro, submit="Grant it"
    )


@organizer_page
def announce(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show the form that writes to all enrolled teams."""

    def act(data: dict[str, Any]) -> HttpResponse:
        """Queue the message for each team."""
        count = enrollment.write_to_teams(challenge, actor=organizer, **data)
        return done(request, f"Queued for {counted(count, 'team')}.", "run", challenge.slug)

    form = bind(request, forms.AnnouncementForm)
    return action_page(
        request,
        challenge,
        form,
        act,
        title="Write to all enrolled teams",
        intro="Each team gets its own copy.",
        submit="Send",
    )


@organizer_page
def publishing(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show the form that opens a challenge and publishes its results.

    It is no `editing_page`, so that uploads need not wait while the warnings about outliers are worked out.
    """

    def act(data: dict[str, Any]) -> HttpResponse:
        """Set the switches once the organizer has confirmed any warnings."""
        with confirming_edit(request, challenge) as notices:
            notices += set_switches(challenge, organizer, **data)
        return done(request, "Saved.", "run", challenge.slug)

    form = bind(request, forms.PublishingForm, initial={name: getattr(challenge, name) for name in SWITCHES})
    return action_page(request, challenge, form, act, title="Open and publish")


@editing_page
def edit_enrollment(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Show the form for a model's name, status, role, place in the ensemble and eligibility."""
    row = first_or_404(challenge.enrollments.all(), "enrollment", pk=id)

    @transaction.atomic
    def act(data: dict[str, Any]) -> HttpResponse:
        """Apply the organizer's decisions. If one is refused, none is saved."""
        enrollment.rename_model(row, data["model"] or row.model, organizer, data["reason"])
        enrollment.decide(row, data["status"], organizer, data["reason"])
        enrollment.set_role(row, data["role"] or row.role, organizer, data["reason"])
        enrollment.set_in_ensemble(row, data["in_ensemble"], organizer, data["reason"])
        if data["eligible_override"] != row.eligible_override:
            enrollment.override_eligibility(row, data["eligible_override"], organizer, data["reason"])
        return done(request, f"Saved {row.model}.", "run-teams", challenge.slug)

    fields = ("model", "status", "role", "in_ensemble", "eligible_override")
    initial = {name: getattr(row, name) for name in fields}
    form = bind(request, forms.EnrollmentForm, initial=initial)
    return action_page(
        request, challenge, form, act, template="organizer/enrollment.html", title=str(row), enrollment=row
    )


@require_POST
@organizer_page
def approve(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Approve an enrollment, and return to the admin's front page."""
    row = first_or_404(challenge.enrollments.all(), "enrollment", pk=id)
    enrollment.decide(row, row.Status.APPROVED, organizer)
    return done(request, f"Approved {row}.", "admin:index")


@organizer_page
def manage_datasets(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show a challenge's datasets and data requests, with the form that attaches a dataset."""

    def act(data: dict[str, Any]) -> HttpResponse:
        """Attach the dataset."""
        datasets.add_dataset(
            challenge, data["file"], data["title"], data["access"], data["description"], organizer
        )
        return done(request, "The dataset is on the Data page.", "run-datasets", challenge.slug)

    return action_page(
        request,
        challenge,
        bind(request, forms.DatasetForm, initial={"access": challenge.definition.terms.data_access}),
        act,
        template="organizer/datasets.html",
        title="Datasets",
        submit="Attach it",
        datasets=datasets.offered(challenge),
        data_requests=challenge.data_requests.select_related("team"),
    )


@require_POST
@organizer_page
def remove_dataset(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Stop offering a dataset."""
    datasets.remove_dataset(first_or_404(challenge.datasets.all(), "dataset", pk=id), organizer)
    return done(request, "The dataset is no longer offered.", "run-datasets", challenge.slug)


@organizer_page
def review_data_request(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Show the form that accepts a team's data request, or returns it."""
    data_request = first_or_404(challenge.data_requests.all(), "data request", pk=id)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Save the decision, and tell the team."""
        datasets.review_data_request(data_request, actor=organizer, **data)
        return done(request, f"The request is {data_request.status}.", "run-datasets", challenge.slug)

    form = bind(request, forms.ReviewForm)
    return action_page(
        request,
        challenge,
        form,
        act,
        template="organizer/data_request.html",
        title=str(data_request),
        data_request=data_request,
    )
