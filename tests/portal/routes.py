"""Every route of the site with who may use it. A new route fails the tests until it is listed here."""

from django.urls import URLResolver, get_resolver, reverse

from tests.support import FIRST

ANYONE = """
    favicon account_confirm_email accent image invitation
    home resend-verification challenge challenge-target challenge-data challenge-participation
    challenge-evaluation challenge-timeline calendar definition results:leaderboard results:map
    results:forecasts api:series
    results:locations results:location results:reports api:challenges api:challenge api:round
    results:changes api:changes api:template api:datasets api:blank-form api:schema api:docs
    api:hub api:hub-file zone-search correct-sign-up
"""
ANY_TEAM = """
    account_email review-tokens
    team members tokens close-account enroll accept-terms data-request submit upload upload-several withdraw
    api:enrollments api:data-requests api:submit api:check-only api:withdraw api:submissions
    api:eligibility api:checks
"""
OWNER_ONLY = "revoke-token check api:check api:check-problems"
OWNER_AND_ORGANIZER = """
    submission describe type-description description message dismiss-message raw-message move-description
    api:enrollment api:data-request-file api:submission api:open-json api:original api:summary
    api:problems api:descriptions api:description api:attachment
"""
# Until results are published, or a data request is accepted.
WITHHELD = """
    results:breakdown results:map-csv results:model results:report results:export api:leaderboard
    api:map api:ensemble api:export api:scores api:dataset-file results:pairs results:ensemble
    results:chart results:audit api:audit api:pairs api:influence api:selections api:ensemble-members
    api:ensembles api:latest-round
"""
ORGANIZER = """
    proposal proposal-columns site-look new-from-idea new-from-counts counts-proposal api:revoke-extension
    new-challenge copy-challenge upload-challenge add-message api:extensions api:announcements
    api:data-request api:truth api:rollback api:exclusions api:exclusion api:selection
    api:sources api:source api:run-source api:ready-sources api:source-runs api:source-run
    api:source-run-file api:apply-source-run api:dismiss-source-run api:named-ensemble
    api:withholdings api:withholding api:hub-copies api:hub-copy api:hub-ids api:hub-id api:webhooks
    api:webhook api:test-webhook api:deliveries
"""
# These give even an organizer only what is published.
PUBLIC_ONLY = "api:feed api:feed-file"

_IDS = {
    "enrollment": (
        "describe type-description api:enrollment api:descriptions run-enrollment run-approve run-owner"
    ),
    "description": "description move-description api:description api:attachment",
    "mail": "message dismiss-message raw-message",
    "request": "api:data-request api:data-request-file run-data-request",
    "check": "check api:check api:check-problems",
    "dataset": "api:dataset-file run-remove-dataset",
    "exclusion": "api:exclusion run-lift-exclusion",
    "selection": "api:selection run-selection",
    "ensemble": "api:named-ensemble",
    "image": "image",
    "drop": "proposal proposal-columns",
    "counts": "counts-proposal",
    "invitation": "run-revoke-invitation",
    "withholding": "api:withholding run-lift-withholding",
    "copy": "api:hub-copy run-change-copy run-remove-copy",
    "chosen_id": "api:hub-id run-remove-id",
    "webhook": """
        api:webhook api:test-webhook api:deliveries run-webhook run-test-webhook run-delete-webhook
        run-send-again
    """,
    "token": "revoke-token",
    "truth_file": "run-truth-file",
    "source": """
        api:source api:run-source api:source-runs api:source-run api:source-run-file api:apply-source-run
        api:dismiss-source-run run-source run-edit-source run-delete-source run-pause-source run-resume-source
        run-source-now run-source-trial run-source-run run-review-answer run-dismiss-answer
    """,
}


def _patterns(resolver, prefix="", arguments=()):
    for entry in resolver.url_patterns:
        own = (*arguments, *entry.pattern.regex.groupindex)
        if not isinstance(entry, URLResolver):
            yield prefix + entry.name, own
        elif entry.namespace != "admin" and str(entry.pattern) != "accounts/":
            yield from _patterns(entry, f"{entry.namespace}:" if entry.namespace else prefix, own)


def routes(season):
    """By name, the address of each route, pointing at the owner's things."""
    values = {
        "slug": "tiny",
        "round": FIRST,
        "number": 1,
        "at": 4,
        "accent": "005ea2",
        "model": season.enrollment,
        "section": "rounds",
        "batch": season.batch,
        "format": "csv",
        "extension": "csv",
        "attachment": season.attachment,
        "run": season.source_run,
        "delivery": season.delivery,
        "path": "hub-config/tasks.json",
    }
    found = {}
    for name, arguments in _patterns(get_resolver()):
        values["id"] = getattr(
            season, next((kind for kind, names in _IDS.items() if name in names.split()), "submission")
        )
        values["key"] = season.invitation_key if name == "invitation" else "expired"
        if name in ("run-change-ensemble", "run-remove-ensemble"):
            values["key"] = "ensemble"
        values["what"] = "models" if name == "api:feed-file" else "scores"
        found[name] = reverse(name, kwargs={argument: values[argument] for argument in arguments})
    found["api:series"] += "?location=Texas-Harris"
    return found


def allowed(name):
    everyone = {"anonymous", "other", "owner", "organizer"}
    if name.startswith(("run", "admin-results:")) or name in ORGANIZER.split():
        return {"organizer"}
    if name in PUBLIC_ONLY.split():
        return set()
    if name in WITHHELD.split():
        return {"organizer"} if name.startswith("api:") else set()
    listed = {
        ANYONE: everyone,
        ANY_TEAM: everyone - {"anonymous"},
        OWNER_ONLY: {"owner"},
        OWNER_AND_ORGANIZER: {"owner", "organizer"},
    }
    (who,) = (who for names, who in listed.items() if name in names.split())
    return who
