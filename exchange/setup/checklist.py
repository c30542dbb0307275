"""What an organizer should look at before opening a draft, and what sample files give when tried on it."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from django.conf import settings
from django.urls import reverse

from challenges.deadlines import Schedule, registration_is_open
from challenges.deadlines.unlikely import unlikely_dates
from challenges.models import Challenge, Round
from core import files
from exchange.models import Sample
from exchange.setup.doubtful_rules import doubtful_rules
from formats.forecasts import check_forecast
from formats.forecasts.naming import nearest_round, rounds_named
from formats.forecasts.upload_size import why_too_large
from formats.grid import Grid
from formats.proposals.wording import what_a_round_asks
from formats.text import counted, listing
from formats.truth.reading import read_truth
from formats.truth.recipes import options_of
from scoring.truth.saved_recipes import recipe_for_same_columns
from web.templatetags.portal import in_zone
from web.uploads import Upload

# A round whose last period ended longer than this before its deadline is taken for a mistake.
_LONG_AGO = dt.timedelta(weeks=8)


@dataclass(frozen=True)
class Point:
    """One line of a draft's checklist."""

    label: str
    # This is "done", "owed" if it is worth a look, or "missed" if teams would be stuck.
    state: str
    text: str
    # This is the address of the page that mends it.
    url: str = ""
    details: list[str] = field(default_factory=list)


def checklist(challenge: Challenge) -> Iterator[Point]:
    """Yield the points that an organizer should look at before opening the challenge."""
    definition = challenge.definition
    yield _rounds_point(challenge)
    if explanation := why_too_large(definition, settings.PORTAL_LIMITS):
        yield Point("Size of a forecast", "missed", explanation, _section_url(challenge, "rounds"))
    yield _registration_point(challenge)
    for notice in unlikely_dates(definition):
        yield Point("An unlikely date", "owed", notice.text, reverse("run-setup", args=[challenge.slug]))
    for label, doubt, url in doubtful_rules(challenge):
        yield Point(label, "owed", doubt, url)
    for sample in challenge.samples.order_by("is_truth"):
        yield _truth_point(challenge, sample) if sample.is_truth else _forecast_point(challenge, sample)
    if challenge.truth_versions.exists():
        yield Point("Truth", "done", "Truth is loaded.", reverse("run-truth", args=[challenge.slug]))
    if not settings.PORTAL_MAIL_SERVER:
        text = "No mail server is set (EMAIL_URL), so teams get no receipts or reminders."
        yield Point("Mail", "owed", text)


def _section_url(challenge: Challenge, section: str) -> str:
    """Return the address of that section of the challenge's editor."""
    return reverse("run-section", args=[challenge.slug, section])


def _rounds_point(challenge: Challenge) -> Point:
    """Return the point that says when the next round closes, and what it forecasts."""
    label = "Rounds"
    url = _section_url(challenge, "rounds")
    definition = challenge.definition
    schedule = Schedule(challenge)
    round = schedule.next_round()
    if not round:
        return Point(label, "missed", "Every deadline is past, so no team can upload.", url)
    text = (
        f"{counted(len(definition.rounds), 'round')}. The next closes on "
        f"{in_zone(round.closes_at, challenge.zone)}, and forecasts "
        f"{what_a_round_asks(definition, round.key)}."
    )
    if _is_long_over_at_its_deadline(round):
        return Point(label, "missed", f"{text} That is long over by then.", url)
    others = [
        row.key for row in schedule.rounds if schedule.is_open(row) and _is_long_over_at_its_deadline(row)
    ]
    if others:
        text += f" But these close long after all that they forecast is over: {listing(others)}."
        return Point(label, "missed", text, url)
    return Point(label, "done", text, url)


def _is_long_over_at_its_deadline(round: Round) -> bool:
    """Return whether the last period that the round forecasts ends long before its deadline."""
    ends = round.period_ends
    return bool(ends) and ends[-1] < round.closes_at.date() - _LONG_AGO


def _registration_point(challenge: Challenge) -> Point:
    """Return the point that says whether teams can enroll."""
    label = "Registration"
    url = _section_url(challenge, "participation")
    if not registration_is_open(challenge):
        return Point(label, "missed", "It has closed, so only invited teams can enroll.", url)
    if challenge.definition.participation.approval:
        return Point(label, "done", "It is open. You approve each team.", url)
    return Point(label, "done", "It is open. Any team can take part.", url)


def _forecast_point(challenge: Challenge, sample: Sample) -> Point:
    """Check the sample forecast in the round nearest its date, and return the point with its verdict."""
    label = "A sample forecast"
    definition = challenge.definition
    limits = settings.PORTAL_LIMITS
    data = files.load_original(sample.file)
    key = nearest_round(definition, rounds_named(sample.name, data, definition, limits))
    errors = check_forecast(data, Grid(definition, key), limits=limits).report.errors
    if errors:
        details = [error.message for error in errors]
        return Point(label, "missed", f"{sample.name} would be rejected in round {key}.", details=details)
    return Point(label, "done", f"{sample.name} would be accepted in round {key}.")


def _truth_point(challenge: Challenge, sample: Sample) -> Point:
    """Read the sample truth without loading it, and return the point that says what it would give."""
    label = "Sample truth"
    url = reverse("run-truth", args=[challenge.slug])
    definition = challenge.definition
    data = files.load_original(sample.file)
    recipe = recipe_for_same_columns(challenge, [Upload(sample.name, data)])
    # Before the season, an organizer has only counts from before it.
    options = replace(options_of(recipe, definition), may_precede_challenge=True)
    truth = read_truth([(sample.name, data)], definition, options, settings.PORTAL_LIMITS)
    details = [problem.message for problem in truth.report.problems]
    if truth.observations is None:
        text = f"{sample.name} would be refused as it is. The Truth page has options."
        return Point(label, "missed", text, url, details)
    by_question = [truth.observations.of(question) for question in definition.questions]
    most_values = max(len(observed) for observed in by_question)
    most_locations = max(len(set(observed.locations.tolist())) for observed in by_question)
    text = (
        f"{sample.name} gives {counted(most_values, 'value')} for {most_locations:,} of "
        f"{counted(len(definition.places), 'location')}. It is not loaded."
    )
    return Point(label, "done", text, url, details)
