"""Who may see and run what. Pages, the API and the admin all ask here."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from django.db.models import Model, Q, QuerySet
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.views.decorators.cache import never_cache

from challenges.models import Challenge, DataRequest, Dataset, Enrollment, Image, Round
from formats.definitions.definition import Definition
from teams.accounts import Viewer, signed_in
from teams.models import Scope, Team
from teams.scopes import out_of_scope
from web.refusals import Refusal, not_found

M = TypeVar("M", bound=Model)


def organized_by(viewer: Viewer) -> QuerySet[Challenge]:
    """Return the challenges that the viewer organizes. An organizer of the whole site has them all."""
    if not isinstance(viewer, Team) or not viewer.is_staff:
        return Challenge.objects.none()
    if viewer.is_superuser:
        return Challenge.objects.all()
    return viewer.organized.all()


def organizes(viewer: Viewer, challenge: Challenge) -> bool:
    """Return whether the viewer is an organizer of this challenge, or of the whole site."""
    if not isinstance(viewer, Team) or not viewer.is_staff:
        return False
    return viewer.is_superuser or viewer.organized.filter(pk=challenge.pk).exists()


def require_organizer(viewer: Viewer, challenge: Challenge) -> Team:
    """Return the viewer's account, and refuse unless it organizes the challenge."""
    team = signed_in(viewer)
    if team.has_set_aside_organizing:
        raise out_of_scope(Scope.FORECASTS)
    if not organizes(team, challenge):
        raise Refusal("organizers_only", "Only the challenge's organizers may do this.")
    return team


def require_site_organizer(viewer: Viewer) -> Team:
    """Return the viewer's account, and refuse unless it is an organizer of the whole site."""
    team = signed_in(viewer)
    if not team.is_superuser:
        raise Refusal("organizers_only", "Only organizers of the whole site may do this.")
    return team


def require_organizer_of_account(organizer: Team, team: Team) -> None:
    """Refuse unless the organizer may give a team's account to somebody else.

    An organizer of the whole site always may. Any other may only if the account is not an organizer's, and
    is enrolled in none but that organizer's challenges.
    """
    if organizer.is_superuser:
        return
    enrollments_elsewhere = team.enrollments.exclude(challenge__in=organized_by(organizer))
    if team.is_staff or enrollments_elsewhere.exists():
        detail = "The account reaches beyond your challenges, so an organizer of the whole site must do this."
        raise Refusal("organizers_only", detail)


def visible_challenges(viewer: Viewer) -> QuerySet[Challenge]:
    """Return the open challenges, and the drafts that the viewer organizes."""
    return Challenge.objects.filter(Q(is_open=True) | Q(pk__in=organized_by(viewer).values("pk")))


def first_or_404(rows: QuerySet[M], what: str, **lookup: Any) -> M:
    """Return the first row that fits the lookup, or raise a 404 that calls the missing thing `what`."""
    if row := rows.filter(**lookup).first():
        return row
    raise not_found(what)


def get_challenge(viewer: Viewer, slug: str) -> Challenge:
    """Return the challenge with that slug, or raise a 404. Only its organizers can find a draft."""
    challenge = Challenge.objects.filter(slug=slug).first()
    if challenge and (challenge.is_open or organizes(viewer, challenge)):
        return challenge
    raise not_found("challenge")


def get_organized(viewer: Viewer, slug: str) -> tuple[Challenge, Team]:
    """Return the challenge with that slug and the viewer's account, and refuse unless it organizes it.

    A visitor who is not signed in gets a 401, even for an unknown slug. A draft that the viewer does not
    organize gives a 404.
    """
    challenge = get_challenge(signed_in(viewer), slug)
    return challenge, require_organizer(viewer, challenge)


def named_challenge(slug: str) -> Challenge:
    """Return the challenge with that slug, draft or not. It checks no permission, so it is for commands.

    An unknown slug is refused with a 404.
    """
    if challenge := Challenge.objects.filter(slug=slug).first():
        return challenge
    raise Refusal("not_found", f"There is no challenge {slug}. Create it with loadchallenge.", 404)


def get_round(challenge: Challenge, key: str) -> Round:
    """Return the challenge's round with that key, or raise a 404. A cancelled round is not found."""
    round = challenge.rounds.filter(key=key).first()
    if round is None:
        raise not_found("round")
    return round


def owned_or_organized(rows: QuerySet[M], viewer: Viewer, through: str = "") -> QuerySet[M]:
    """Keep the rows of the viewer's own team, and those of the challenges that the viewer organizes.

    `through` is the path from a row to its `team` and `challenge`, such as "enrollment__". A visitor who is
    not signed in is refused with a 401.
    """
    team = signed_in(viewer)
    if team.is_superuser:
        return rows
    is_owned = Q(**{f"{through}team": team})
    is_organized = Q(**{f"{through}challenge__in": organized_by(team)})
    return rows.filter(is_owned | is_organized)


def get_enrollment(viewer: Viewer, id: int) -> Enrollment:
    """Return an enrollment that the viewer owns or organizes, or raise a 404."""
    enrollments = Enrollment.objects.select_related("team", "challenge")
    return first_or_404(owned_or_organized(enrollments, viewer), "enrollment", pk=id)


def get_dataset(viewer: Viewer, id: int) -> Dataset:
    """Return a dataset that a visible challenge offers, or raise a 404. The viewer may still be denied it."""
    offered = Dataset.objects.filter(is_removed=False, challenge__in=visible_challenges(viewer))
    return first_or_404(offered, "dataset", pk=id)


def get_data_request(viewer: Viewer, id: int) -> DataRequest:
    """Return a data request that the viewer sent or organizes, or raise a 404."""
    return first_or_404(owned_or_organized(DataRequest.objects.all(), viewer), "data request", pk=id)


def get_image(viewer: Viewer, id: int) -> Image:
    """Return an image of the site or of a challenge that the viewer may see, or raise a 404."""
    visible = Image.objects.filter(Q(challenge=None) | Q(challenge__in=visible_challenges(viewer)))
    return first_or_404(visible, "image", pk=id)


def definition_shown_to(viewer: Viewer, challenge: Challenge, definition: Definition) -> Definition:
    """Return `definition`, with the name of its baseline blanked unless the viewer is an organizer.

    The team of the baseline model may go by an alias, which the model's name would give away.
    """
    if organizes(viewer, challenge):
        return definition
    scoring = definition.scoring.model_copy(update={"baseline": ""})
    hub = definition.hub.model_copy(update={"baseline": ""}) if definition.hub else None
    return definition.model_copy(update={"scoring": scoring, "hub": hub})


def organizer_page(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    """Make a view for the organizers of the challenge that the address names. Its page is never cached.

    The view is called as `view(request, challenge, organizer, ...)`.
    """

    @never_cache
    @wraps(view)
    def checking_view(request: HttpRequest, slug: str, **arguments: Any) -> HttpResponseBase:
        """Call the view with the challenge and its organizer, and refuse anybody else."""
        challenge, organizer = get_organized(request.user, slug)
        return view(request, challenge, organizer, **arguments)

    return checking_view
