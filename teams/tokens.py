"""API tokens: issued once, stored as a hash, sent as `Authorization: Bearer TOKEN`."""

import datetime as dt
import hashlib
import secrets

from django.utils import timezone
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from teams.models import ApiToken, Scope, Team
from teams.scopes import ScopedVisitor, scopes_offered_to, viewer_in_scope
from teams.two_factor import lacks_second_factor
from web.refusals import Refusal, invalid

# The time of a token's last use is saved only this often, so that most requests write nothing.
_LAST_USE_PRECISION = dt.timedelta(minutes=10)


def _digest(token: str) -> str:
    """Return the hash under which a token is stored."""
    # A token has 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def issue_token(team: Team, label: str, scope: str = Scope.EVERYTHING) -> str:
    """Make and return a new API token for a team. Only its hash is stored, so it is shown only once.

    A scope that is not offered to the account is refused.
    """
    if scope not in scopes_offered_to(team):
        detail = f"This account cannot have a token with the scope {scope}. Only organizers can load truth."
        raise invalid(detail, "invalid_scope")
    token = f"fp_{secrets.token_urlsafe(32)}"
    ApiToken.objects.create(team=team, label=label, scope=scope, digest=_digest(token))
    return token


class BearerAuthentication(BaseAuthentication):
    """The authentication of API requests by the token in its Authorization header."""

    def authenticate(self, request: Request) -> tuple[Team | ScopedVisitor, ApiToken] | None:
        """Return whom the request acts as and its token, or None if it sends no token. Refuse a bad token.

        It also refuses an account that cannot sign in, an organizer who lacks a required second factor, and
        a request outside the token's scope. The time of the token's use is saved at most every ten minutes.
        """
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            return None
        tokens = ApiToken.objects.filter(digest=_digest(secret.strip()), team__is_active=True)
        token = tokens.select_related("team").first()
        if token is None:
            raise AuthenticationFailed("The token is unknown or has been revoked.")
        if lacks_second_factor(token.team):
            raise Refusal(
                "two_factor_required", "Organizers must set up two-factor sign-in before their tokens work."
            )
        now = timezone.now()
        if not token.last_used_at or now - token.last_used_at > _LAST_USE_PRECISION:
            ApiToken.objects.filter(pk=token.pk).update(last_used_at=now)
        route = request.resolver_match.view_name if request.resolver_match else ""
        viewer = viewer_in_scope(token.team, token.scope, request.method or "", route)
        return viewer, token

    def authenticate_header(self, request: Request) -> str:
        """Return the scheme that a 401 answer names in its WWW-Authenticate header."""
        return "Bearer"


class BearerScheme(OpenApiAuthenticationExtension):
    """The description of tokens in the OpenAPI schema."""

    target_class = BearerAuthentication
    name = "token"

    def get_security_definition(self, auto_schema: object) -> dict[str, str]:
        """Return the OpenAPI security scheme for the portal's tokens."""
        description = (
            "A token has one scope. With `everything` it has all of its account's rights. "
            "With `forecasts` it checks and uploads its own team's forecasts, and reads their reports. "
            "With `truth` it lists, previews and loads truth, and lists and runs its sources. "
            "On public routes these two get what a visitor gets, and elsewhere 403 `out_of_scope`."
        )
        return {"type": "http", "scheme": "bearer", "description": description}
