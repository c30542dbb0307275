"""What a draft still lacks, found by trying a sample forecast and sample truth on it."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field

from django.conf import settings
from django.urls import reverse

from challenges.deadlines import Schedule, registration_is_open
from challenges.models import Challenge
from core import files
from exchange.models import Sample
from formats.forecasts import check_forecast
from formats.forecasts.naming import nearest_round, rounds_named
from formats.forecasts.upload_size import why_too_large
from formats.grid import Grid
from formats.proposals.wording import what_a_round_asks
from formats.text import counted
from formats.truth.options import TruthOptions
from formats.truth.reading import read_truth
from web.templatetags.portal import in_zone


@dataclass(frozen=True)
class Point:
    label: str
    # done; owed (worth doing); or missed (teams would be stuck).
    state: str
    text: str
    # The page that mends it.
    url: str = ""
    details: list[str] = field(default_factory=list)


def checklist(challenge: Challenge) -> Iterator[Point]:
    def section(name: str) -> str:
        return reverse("run-section", args=[challenge.slug, name])

    definition, round = challenge.definition, Schedule(challenge).next_round()
    if round:
        text = (
            f"{counted(len(definition.rounds), 'round')}. The next closes on "
            f"{in_zone(round.closes_at, challenge.zone)}, and forecasts "
            f"{what_a_round_asks(definition, round.key)}."
        )
        long_ago = round.closes_at.date() - dt.timedelta(weeks=8)
        is_over = bool(round.period_ends) and round.period_ends[-1] < long_ago
        yield Point(
            "Rounds",
            "missed" if is_over else "done",
            text + " That is long over by then." * is_over,
            section("rounds"),
        )
    else:
        yield Point("Rounds", "missed", "Every deadline is past, so no team can upload.", section("rounds"))
    if explanation := why_too_large(definition, settings.PORTAL_LIMITS):
        yield Point("Size of a forecast", "missed", explanation, section("rounds"))
    if registration_is_open(challenge):
        approval = (
            "You approve each team." if definition.participation.approval else "Any team can take part."
        )
        yield Point("Registration", "done", f"It is open. {approval}", section("participation"))
    else:
        yield Point(
            "Registration",
            "missed",
            "It has closed, so only invited teams can enroll.",
            section("participation"),
        )
    samples = {sample.is_truth: sample for sample in challenge.samples.all()}
    yield _forecast(challenge, samples.get(False))
    yield _truth(challenge, samples.get(True))
    for label, is_written, name in (
        ("Summary", definition.summary, "basics"),
        ("Overview page", definition.pages.overview, "pages"),
        ("Terms", challenge.terms_text, "terms"),
    ):
        yield Point(
            label,
            "done" if is_written else "owed",
            "Written." if is_written else "Not written yet.",
            section(name),
        )
    if not settings.PORTAL_MAIL_SERVER:
        yield Point(
            "Mail", "owed", "No mail server is set (EMAIL_URL), so teams get no receipts or reminders."
        )


def _forecast(challenge: Challenge, sample: Sample | None) -> Point:
    label, definition, limits = "A sample forecast", challenge.definition, settings.PORTAL_LIMITS
    if sample is None:
        return Point(label, "owed", "None has been tried. Give one below, as a team would send it.")
    data = files.load_original(sample.file)
    key = nearest_round(definition, rounds_named(sample.name, data, definition, limits))
    report = check_forecast(data, Grid(definition, key), limits=limits).report
    verdict = "rejected" if report.errors else "accepted"
    text = f"{sample.name} would be {verdict} in round {key}."
    return Point(
        label, "missed" if report.errors else "done", text, details=[own.message for own in report.errors]
    )


def _truth(challenge: Challenge, sample: Sample | None) -> Point:
    label, url = "Sample truth", reverse("run-truth", args=[challenge.slug])
    if sample is None:
        if challenge.truth_versions.exists():
            return Point(label, "done", "Truth is loaded.", url)
        return Point(label, "owed", "None has been tried. Give past counts below, as you will get them.")
    definition = challenge.definition
    truth = read_truth(
        [(sample.name, files.load_original(sample.file))], definition, TruthOptions(), settings.PORTAL_LIMITS
    )
    details = [problem.message for problem in truth.report.problems]
    if truth.observations is None:
        return Point(
            label,
            "missed",
            f"{sample.name} would be refused as it is. The Truth page has options.",
            url,
            details,
        )
    found = [truth.observations.of(question) for question in definition.questions]
    places = max(len(set(own.locations.tolist())) for own in found)
    text = (
        f"{sample.name} gives {counted(max(map(len, found)), 'value')} for {places:,} of "
        f"{counted(len(definition.places), 'location')}. It is not loaded."
    )
    return Point(label, "done", text, url, details)
