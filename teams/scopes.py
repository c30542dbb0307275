"""What a token with a scope may do. A route that is not listed here is closed to such a token."""

from django.contrib.auth.models import AnonymousUser

from teams.models import Scope, Team
from web.refusals import Refusal

# The requests in which a token acts for its account, as a method and the name of a route.
# The route still asks what the account may do, so a scope never adds a right.
REQUESTS_OF_SCOPE: dict[str, set[tuple[str, str]]] = {
    Scope.FORECASTS: {
        ("POST", "api:submit"),
        ("POST", "api:submissions"),
        ("GET", "api:submissions"),
        ("GET", "api:submission"),
        ("GET", "api:problems"),
        ("POST", "api:check-only"),
        ("POST", "api:checks"),
        ("GET", "api:check"),
        ("GET", "api:check-problems"),
    },
    Scope.TRUTH: {
        ("GET", "api:truth"),
        ("POST", "api:truth"),
        ("GET", "api:sources"),
        ("POST", "api:run-source"),
        ("GET", "api:source-run"),
    },
}

# The routes that a token of any scope, and a script on another site, may read. Each gets a visitor's answer.
PUBLIC_ROUTES = {
    "api:audit",
    "api:blank-form",
    "api:challenge",
    "api:challenges",
    "api:changes",
    "api:dataset-file",
    "api:datasets",
    "api:docs",
    "api:ensemble",
    "api:ensemble-members",
    "api:ensembles",
    "api:export",
    "api:feed",
    "api:feed-file",
    "api:hub",
    "api:hub-file",
    "api:influence",
    "api:latest-round",
    "api:leaderboard",
    "api:map",
    "api:pairs",
    "api:round",
    "api:schema",
    "api:selections",
    "api:series",
    "api:template",
}

_WHAT_IT_MAY_DO: dict[str, str] = {
    Scope.FORECASTS: "check and upload its own team's forecasts, read their reports",
    Scope.TRUTH: "list, preview and load truth, list and run its sources",
}


class ScopedVisitor(AnonymousUser):
    """A token with a scope on a public route, where it counts as a visitor."""

    def __init__(self, scope: str) -> None:
        self.scope = scope


def scopes_offered_to(team: Team) -> list[Scope]:
    """Return the scopes that the account may give a new token. Only an organizer may choose truth."""
    return [scope for scope in Scope if team.is_staff or scope != Scope.TRUTH]


def out_of_scope(scope: str) -> Refusal:
    """Return the 403 for a request that a token's scope does not cover. It says what the token may do."""
    detail = f"This token may only {_WHAT_IT_MAY_DO[scope]}, and read what is public."
    return Refusal("out_of_scope", detail, extra={"scope": scope})


def viewer_in_scope(team: Team, scope: str, method: str, route: str) -> Team | ScopedVisitor:
    """Return whom a team's token acts as in a request to the named route, or refuse the request."""
    if scope == Scope.EVERYTHING:
        return team
    if method == "HEAD":
        method = "GET"
    if (method, route) in REQUESTS_OF_SCOPE[scope]:
        if scope != Scope.TRUTH:
            team.set_aside_organizing()
        return team
    if method == "GET" and route in PUBLIC_ROUTES:
        return ScopedVisitor(scope)
    raise out_of_scope(scope)
