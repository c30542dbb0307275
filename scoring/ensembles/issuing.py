"""Issuing an ensemble. The public sees issued ensembles only.

Wherever a function takes `ensemble`, that is a `NamedEnsemble.key`, and the default is the first ensemble.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from challenges.deadlines import closed_rounds
from challenges.deadlines.hindsight import record_what_is_public
from challenges.models import Challenge, Round
from core import audit, files
from core.locks import is_locked
from formats.definitions.questions import Question
from formats.forecasts import Forecast
from scoring.ensembles.combining import Combination, combine
from scoring.ensembles.drafts import Drafter
from scoring.ensembles.failures import EnsembleFailed
from scoring.ensembles.sources import files_counting, files_taken_in
from scoring.entrants import ENSEMBLE, Entrant, find_ensemble, team_entrants
from scoring.models import BuiltForecast, NamedEnsemble
from submissions.models import Submission
from teams.models import Team
from web.refusals import Refusal, invalid, require_reason
from webhooks import events


def import_lock(challenge: Challenge) -> str:
    """Return the name of the lock that an import into the challenge takes while it runs."""
    return f"import:{challenge.pk}"


def issues(round: Round, ensemble: str = ENSEMBLE) -> QuerySet[BuiltForecast]:
    """Return the issues of an ensemble in a round, the latest first."""
    return BuiltForecast.objects.filter(round=round, key=ensemble).exclude(issue=None).order_by("-issue")


def current_issue(round: Round, ensemble: str = ENSEMBLE) -> BuiltForecast | None:
    """Return the latest issue of an ensemble in a round, or None if it has not been issued."""
    return issues(round, ensemble).first()


def issues_in_effect(challenge: Challenge) -> QuerySet[BuiltForecast]:
    """Return the current issue of each ensemble in each round that has one, in the order of the rounds."""
    current = BuiltForecast.objects.filter(round__in=challenge.rounds.all(), retired_at=None)
    return current.exclude(issue=None).select_related("round").defer("workings").order_by("round__key", "key")


def issues_by_itself(challenge: Challenge) -> bool:
    """Return whether the portal issues the ensembles of closed rounds without waiting for an organizer."""
    is_public = challenge.is_open and challenge.forecasts_published
    return is_public and not challenge.definition.scoring.hold_ensemble


def rounds_due(challenge: Challenge, closed: Sequence[Round]) -> list[Round]:
    """Return those of the closed rounds whose ensemble should be issued by now, whether it is or not.

    A round waits for files that arrived in time and are still being checked, and for an import to finish.
    """
    if not issues_by_itself(challenge) or is_locked(import_lock(challenge)):
        return []
    unchecked = Submission.objects.filter(round__challenge=challenge, state__in=Submission.UNFINISHED)
    unchecked_rounds = set(unchecked.values_list("round__key", flat=True))
    half_imported = set(challenge.rounds.filter(awaits_import=True).values_list("key", flat=True))
    scoring = challenge.definition.scoring
    due = []
    for round in closed:
        awaits_check = any(scoring.can_stand_in(key, round.key) for key in unchecked_rounds)
        if round.key not in half_imported and not awaits_check:
            due.append(round)
    return due


@contextmanager
def _telling_of_failure() -> Iterator[None]:
    """End the block if an ensemble's method fails in it, and mail the organizers in place of refusing."""
    try:
        yield
    except EnsembleFailed as failure:
        failure.tell_organizers()


def issue_if_due(round: Round, ensemble: str = ENSEMBLE) -> BuiltForecast | None:
    """Return the round's current issue, first issuing it if it is due and no worker has yet.

    It returns None if the round still has no issue. If that is because the method has failed, the organizers
    are told.
    """
    challenge = round.challenge

    def is_due() -> bool:
        """Return whether the round's ensemble should be issued by now, and has not been."""
        return not current_issue(round, ensemble) and round in rounds_due(challenge, closed_rounds(challenge))

    if is_due():
        with _telling_of_failure(), transaction.atomic():
            round.lock()
            if is_due() and _issue_questions(round, ensemble, challenge.definition.questions, None, ""):
                challenge.inputs_changed()
    return current_issue(round, ensemble)


def issue_again(built: BuiltForecast, reason: str) -> None:
    """Reissue every question of an issue in the portal's own name.

    Nothing happens if the round is not due, has a later issue or has no member left. If the method fails,
    the issue stays and the organizers are told.
    """
    with _telling_of_failure(), transaction.atomic():
        round = built.round
        challenge = round.lock()
        is_in_effect = issues_in_effect(challenge).filter(pk=built.pk).exists()
        is_due = is_in_effect and round in rounds_due(challenge, closed_rounds(challenge))
        if is_due and _issue_questions(
            round, built.key, challenge.definition.questions, None, reason, even_if_same=True
        ):
            challenge.inputs_changed(urgent=False)


@transaction.atomic
def issue(
    round: Round,
    actor: Team,
    reason: str = "",
    questions: Sequence[Question] = (),
    *,
    may_be_empty: bool = True,
    ensemble: str = ENSEMBLE,
) -> BuiltForecast:
    """Issue a round's ensemble for an organizer, from today's members and forecasts.

    A reissue needs a reason, and can be of some questions. With `may_be_empty`, it takes the ensemble of a
    question back if that has no member left. If nothing would change, the earlier issue is returned.

    It refuses while the round is open or its files are being checked, if no member has a forecast, and if the
    method's result is not a valid forecast.
    """
    challenge = round.lock()
    if round not in closed_rounds(challenge):
        raise Refusal("round_open", f"Round {round.key} has not closed for everyone.", 409)
    if round.submissions.filter(state__in=Submission.UNFINISHED).exists():
        raise Refusal(
            "still_checking", "Files of this round are still being checked. Try again shortly.", 409
        )
    if current_issue(round, ensemble):
        questions = questions or challenge.definition.questions
        issued = _issue_questions(
            round, ensemble, questions, actor, require_reason(reason), may_be_empty=may_be_empty
        )
    else:
        issued = _issue_questions(round, ensemble, challenge.definition.questions, actor, reason)
    if issued is None:
        raise _too_few_members(find_ensemble(challenge, ensemble))
    challenge.inputs_changed()
    return issued


def _too_few_members(ensemble: NamedEnsemble) -> Refusal:
    """Return the refusal to issue an ensemble that would have no value."""
    if ensemble.least_members == 1:
        return invalid("None of those models has a forecast in this round.", "no_forecasts")
    detail = f"No cell of this round has the {ensemble.least_members} members that {ensemble.name} needs."
    return invalid(detail, "no_forecasts")


def _issue_questions(
    round: Round,
    ensemble_key: str,
    questions: Sequence[Question],
    actor: Team | None,
    reason: str,
    *,
    even_if_same: bool = False,
    may_be_empty: bool = False,
) -> BuiltForecast | None:
    """Issue the ensemble of those questions, and keep the earlier issue's answers to the others.

    It returns the earlier issue if nothing would change, unless `even_if_same` is set. It returns None if no
    cell has enough members, unless `may_be_empty` is set. Lock the challenge first.
    """
    challenge = round.challenge
    ensemble = find_ensemble(challenge, ensemble_key)
    earlier = current_issue(round, ensemble.key)
    keys = {question.key for question in questions}
    # The time is taken before the forecasts are read, so that any verdict that it lacks is later.
    issued_at = timezone.now()
    entrants = team_entrants(challenge)
    combination = combine(Drafter(challenge, entrants, [ensemble]).draft(round, ensemble).of_questions(keys))
    if not combination.forecast and not may_be_empty:
        return None
    sources = dict.fromkeys(keys, files_counting(round, entrants))
    is_same = False
    if earlier:
        sources = {key: sorted(ids) for key, ids in files_taken_in(earlier).items()} | sources
        combination = _with_other_questions(combination, keys, earlier)
        is_same = _is_as_issued(combination, earlier)
        if is_same and not even_if_same:
            earlier.sources = sources
            earlier.methods = combination.methods
            # The same values were made when they were first issued, be that afterwards or not.
            for key, how in combination.workings.items():
                how["is_afterwards"] = earlier.workings.get(key, {}).get("is_afterwards", False)
            earlier.workings = combination.workings
            earlier.save(update_fields=["sources", "methods", "workings"])
            return earlier
    record_what_is_public(challenge)  # In case the clock goes back to before the deadline.
    current = BuiltForecast.objects.filter(round=round, key=ensemble.key, retired_at=None)
    current.update(retired_at=timezone.now())
    built = BuiltForecast(
        round=round,
        key=ensemble.key,
        matrix=files.store("built", combination.forecast.pack()),
        issued_at=issued_at,
        sources=sources,
        **combination.fields,
    )
    return _record_issue(built, ensemble, actor, reason, earlier, is_same=is_same)


def _with_other_questions(new: Combination, keys: Collection[str], earlier: BuiltForecast) -> Combination:
    """Return the new ensemble of the questions with those keys, and the earlier issue's of all others."""

    def merged(new_values: dict[str, Any], earlier_values: dict[str, Any]) -> dict[str, Any]:
        """Return each question's value from the side that it is taken from."""
        kept = {key: value for key, value in earlier_values.items() if key not in keys}
        return kept | {key: value for key, value in new_values.items() if key in keys}

    kept_answers = [answer for answer in earlier.forecast() if answer.grid.question.key not in keys]
    answers = sorted([*kept_answers, *new.forecast], key=lambda answer: answer.grid.question.position)
    return Combination(
        Forecast(answers),
        members=merged(new.members, earlier.members),
        methods=merged(new.methods, earlier.methods),
        workings=merged(new.workings, earlier.workings),
    )


def _is_as_issued(combination: Combination, issued: BuiltForecast) -> bool:
    """Return whether the combination has the issue's values, its members and any weights that it recorded."""
    if combination.members != issued.members or not combination.forecast.has_same_values(issued.forecast()):
        return False
    return all(combination.workings[key]["weights"] == how["weights"] for key, how in issued.workings.items())


def issue_as_built(built: BuiltForecast, ensemble: NamedEnsemble, entrants: Sequence[Entrant]) -> None:
    """Make the first issue of an ensemble that is up to date with those models. Lock the challenge first."""
    keys = [question.key for question in built.challenge.definition.questions]
    built.sources = dict.fromkeys(keys, files_counting(built.round, entrants))
    _record_issue(built, ensemble)


def _record_issue(
    built: BuiltForecast,
    ensemble: NamedEnsemble,
    actor: Team | None = None,
    reason: str = "",
    earlier: BuiltForecast | None = None,
    *,
    is_same: bool = False,
) -> BuiltForecast:
    """Save and log an ensemble under the next issue number. Call it with the challenge locked.

    One that `is_same` as the earlier issue is logged as such, and so is not listed among the public changes.
    """
    built.issue = (earlier.issue or 0) + 1 if earlier else 1
    built.issued_at = built.issued_at or timezone.now()
    built.reason = reason
    built.copy = files.store("built", files.load(built.matrix))
    built.save()
    action = "ensemble reissued" if earlier else "ensemble issued"
    if is_same:
        action += " unchanged"
    detail = audit_detail(built.round, ensemble, f"issue {built.issue}")
    audit.record(action, actor, built.challenge.slug, detail=detail, reason=reason)
    if built.members:  # An issue without any takes the ensemble back.
        events.ensemble_issued(built.round, ensemble.key, built.issue, is_official=ensemble.is_official)
    return built


def audit_detail(round: Round, ensemble: NamedEnsemble, what: str) -> str:
    """Return what the audit log says of an action on a round's ensemble. The first goes without a name."""
    detail = f"round {round.key}: {what}"
    return detail if ensemble.is_first else f"{detail} of {ensemble.name}"
