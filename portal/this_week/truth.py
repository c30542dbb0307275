"""The step "Truth in"."""

from functools import partial

from challenges.deadlines import Schedule
from challenges.models import Round
from formats.text import joined_with_and
from portal.this_week.steps import DONE, OVERDUE, WAITING, Button, Step, page_button
from scoring.sources.models import Source, saved_sources
from scoring.truth import current_truth
from scoring.truth.overdue import MissingTruth, notice_period, truth_still_to_come
from web.refusals import Refusal
from web.templatetags.portal import in_zone

_step = partial(Step, "Truth in")


def truth_step(schedule: Schedule, round: Round) -> Step:
    """Say whether the truth that the round's teams need is in or, after the last round, the final truth."""
    challenge = round.challenge
    sources = list(saved_sources(challenge))
    for source in sources:
        if held := source.held_run:
            button = page_button("Review it", "run-source-run", challenge, source.pk, held.pk)
            return _step(OVERDUE, f"An answer of {source.name} is held for you.", button)
    running = [source for source in sources if not source.is_paused]
    for source in running:
        if source.failing_since:
            button = page_button("See the source", "run-source", challenge, source.pk)
            return _step(OVERDUE, f"{source.name} is failing. {source.last_error}", button)

    fetch_or_load = _fetch_or_load(round, running)
    try:
        missing = truth_still_to_come(round)
    except Refusal as refusal:  # The page must open while the storage is down.
        return _step(WAITING, refusal.detail, fetch_or_load)
    if missing:
        text = " ".join([*_in_words(missing), *_next_fetch(round, running)])
        is_overdue = any(_is_overdue(schedule, round, lacking) for lacking in missing)
        return _step(OVERDUE if is_overdue else WAITING, text, fetch_or_load)
    version = current_truth(challenge)
    if version is None:
        return _step(
            WAITING, " ".join(["No truth is loaded yet.", *_next_fetch(round, running)]), fetch_or_load
        )
    text = f"In effect is {version}, loaded on {in_zone(version.loaded_at, challenge.zone)}."
    if not version.is_final and not schedule.next_round():
        return _step(WAITING, f"{text} The final truth is still to come.", fetch_or_load)
    return _step(DONE, text, page_button("See the truth", "run-truth", challenge))


def _in_words(missing: list[MissingTruth]) -> list[str]:
    """Return a sentence for each target, or just one if all lack the whole of the same period."""
    periods = {lacking.period_label for lacking in missing}
    if len(missing) > 1 and len(periods) == 1 and not any(lacking.location_count for lacking in missing):
        targets = joined_with_and([lacking.target for lacking in missing])
        return [f"There is no truth of {targets} for {periods.pop()}."]
    return [lacking.in_words for lacking in missing]


def _is_overdue(schedule: Schedule, round: Round, missing: MissingTruth) -> bool:
    """Return whether the truth is late. Without a usual time, it is so only once the deadline is near."""
    has_ended = missing.period_end < schedule.now.astimezone(round.challenge.zone).date()
    can_be_late = missing.usual_time is not None or round.closes_at <= schedule.now + notice_period()
    return has_ended and can_be_late and missing.is_overdue


def _fetch_or_load(round: Round, sources: list[Source]) -> Button:
    """Return the button that gets new truth: from the one source, from one of several, or from a file."""
    challenge = round.challenge
    if len(sources) == 1:
        return page_button("Fetch it now", "run-source-now", challenge, sources[0].pk, posts=True)
    if sources:
        return page_button("See the sources", "run-sources", challenge)
    return page_button("Load the truth", "run-truth", challenge)


def _next_fetch(round: Round, sources: list[Source]) -> list[str]:
    """Return a sentence on when a source next runs, or none."""
    times = [moment for source in sources if (moment := source.next_run_at)]
    return [f"The next fetch is on {in_zone(min(times), round.challenge.zone)}."] if times else []
