"""Choosing an ensemble's members, and issuing it. The public sees issued ensembles only."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from challenges.deadlines import closed_rounds
from challenges.deadlines.hindsight import record_what_is_public
from challenges.models import Challenge, Enrollment, Round
from core import audit, files
from core.locks import is_locked
from formats.definitions.questions import Question
from formats.ensemble_methods import method_name_for
from formats.forecasts import Forecast
from formats.text import listing
from scoring.ensembles.failures import EnsembleFailed
from scoring.ensembles.members import Membership, combined
from scoring.ensembles.sources import files_counting, files_taken_in
from scoring.entrants import ENSEMBLE, Entrant, team_entrants
from scoring.models import BuiltForecast, EnsembleChoice
from submissions.models import Submission
from teams.models import Team
from web.refusals import Refusal, invalid, require_reason


def import_lock(challenge: Challenge) -> str:
    """Return the name of the lock that an import into the challenge takes while it runs."""
    return f"import:{challenge.pk}"


def issues(round: Round) -> QuerySet[BuiltForecast]:
    """Return a round's issued ensembles, the latest first."""
    return BuiltForecast.objects.filter(round=round, key=ENSEMBLE).exclude(issue=None).order_by("-issue")


def current_issue(round: Round) -> BuiltForecast | None:
    """Return the latest issue of a round's ensemble, or None if it has not been issued."""
    return issues(round).first()


def issues_in_effect(challenge: Challenge) -> QuerySet[BuiltForecast]:
    """Return the current issue of each round that has one, in the order of the rounds."""
    current = BuiltForecast.objects.filter(round__in=challenge.rounds.all(), key=ENSEMBLE, retired_at=None)
    return current.exclude(issue=None).select_related("round").order_by("round__key")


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


def issue_if_due(round: Round) -> BuiltForecast | None:
    """Return the round's current issue, first issuing it if it is due and no worker has yet.

    It returns None if the round still has no issue. If that is because the method has failed, the organizers
    are told.
    """
    challenge = round.challenge

    def is_due() -> bool:
        """Return whether the round's ensemble should be issued by now, and has not been."""
        return not current_issue(round) and round in rounds_due(challenge, closed_rounds(challenge))

    if is_due():
        with _telling_of_failure(), transaction.atomic():
            round.lock()
            if is_due() and _issue_questions(round, challenge.definition.questions, None, ""):
                challenge.inputs_changed()
    return current_issue(round)


def issue_again(built: BuiltForecast, reason: str) -> None:
    """Reissue every question of an issue in the portal's own name.

    Nothing happens if the round is not due, has a later issue or has no member left. If the method fails,
    the issue stays and the organizers are told.
    """
    with _telling_of_failure(), transaction.atomic():
        round = built.round
        challenge = round.lock()
        is_due = current_issue(round) == built and round in rounds_due(challenge, closed_rounds(challenge))
        if is_due and _issue_questions(
            round, challenge.definition.questions, None, reason, even_if_same=True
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
    if current_issue(round):
        questions = questions or challenge.definition.questions
        issued = _issue_questions(round, questions, actor, require_reason(reason), may_be_empty=may_be_empty)
    else:
        issued = _issue_questions(round, challenge.definition.questions, actor, reason)
    if issued is None:
        raise invalid("None of those models has a forecast in this round.", "no_forecasts")
    challenge.inputs_changed()
    return issued


def _issue_questions(
    round: Round,
    questions: Sequence[Question],
    actor: Team | None,
    reason: str,
    *,
    even_if_same: bool = False,
    may_be_empty: bool = False,
) -> BuiltForecast | None:
    """Issue the ensemble of those questions, and keep the earlier issue's answers to the others.

    It returns the earlier issue if nothing would change, unless `even_if_same` is set. It returns None if no
    member has a forecast, unless `may_be_empty` is set. Lock the challenge first.
    """
    challenge = round.challenge
    earlier = current_issue(round)
    keys = {question.key for question in questions}
    # The time is taken before the forecasts are read, so that any verdict that it lacks is later.
    issued_at = timezone.now()
    entrants = team_entrants(challenge)
    members = Membership(challenge).of(round, entrants)
    forecast, member_ids = combined(round, {key: members[key] for key in members if key in keys})
    if not forecast and not may_be_empty:
        return None
    sources = dict.fromkeys(keys, files_counting(round, entrants))
    methods = _method_names(challenge, keys)
    if earlier:
        methods = earlier.methods | methods
        sources = {key: sorted(ids) for key, ids in files_taken_in(earlier).items()} | sources
        before = earlier.forecast()
        kept_answers = [answer for answer in before if answer.grid.question.key not in keys]
        forecast = Forecast(
            sorted([*kept_answers, *forecast], key=lambda answer: answer.grid.question.position)
        )
        member_ids |= {key: ids for key, ids in earlier.members.items() if key not in keys}
        is_same = forecast.has_same_values(before) and member_ids == earlier.members
        if is_same and not even_if_same:
            earlier.sources = sources
            earlier.methods = methods
            earlier.save(update_fields=["sources", "methods"])
            return earlier
    record_what_is_public(challenge)  # In case the clock goes back to before the deadline.
    BuiltForecast.objects.filter(round=round, key=ENSEMBLE, retired_at=None).update(retired_at=timezone.now())
    built = BuiltForecast(
        round=round,
        key=ENSEMBLE,
        matrix=files.store("built", forecast.pack()),
        members=member_ids,
        issued_at=issued_at,
        sources=sources,
        methods=methods,
    )
    return _record_issue(built, actor, reason, earlier)


def issue_as_built(built: BuiltForecast, entrants: Sequence[Entrant]) -> None:
    """Make the first issue of an ensemble that is up to date with those models. Lock the challenge first."""
    keys = [question.key for question in built.challenge.definition.questions]
    built.sources = dict.fromkeys(keys, files_counting(built.round, entrants))
    built.methods = _method_names(built.challenge, keys)
    _record_issue(built)


def _method_names(challenge: Challenge, question_keys: Collection[str]) -> dict[str, str]:
    """Return the name of today's ensemble method for each of those questions, by `Question.key`."""
    kinds = [kind for kind in challenge.definition.kinds if kind.question.key in question_keys]
    return {kind.question.key: method_name_for(kind) for kind in kinds}


def _record_issue(
    built: BuiltForecast, actor: Team | None = None, reason: str = "", earlier: BuiltForecast | None = None
) -> BuiltForecast:
    """Save and log an ensemble under the next issue number. Call it with the challenge locked."""
    built.issue = (earlier.issue or 0) + 1 if earlier else 1
    built.issued_at = built.issued_at or timezone.now()
    built.reason = reason
    built.copy = files.store("built", files.load(built.matrix))
    built.save()
    action = "ensemble reissued" if earlier else "ensemble issued"
    audit.record(
        action,
        actor,
        built.challenge.slug,
        detail=f"round {built.round.key}: issue {built.issue}",
        reason=reason,
    )
    return built


@transaction.atomic
def choose_members(
    round: Round,
    questions: Sequence[Question],
    members: Sequence[Enrollment] | None,
    actor: Team,
    reason: str,
) -> None:
    """Set the members for those questions, where None stands for the designated models.

    An issued ensemble is reissued, which needs a reason.
    """
    round.lock()
    ids = None if members is None else sorted({enrollment.pk for enrollment in members})
    for question in questions:
        EnsembleChoice.objects.update_or_create(
            round=round, question=question.key, defaults={"members": ids, "left_out": [], "put_in": []}
        )
    _apply_choice(round, questions, actor, reason, may_be_empty=members is None)


@transaction.atomic
def leave_out(
    round: Round, question: Question, enrollment: Enrollment, actor: Team, *, put_in: bool = False
) -> None:
    """Leave one model out of an ensemble that is not issued yet, or with `put_in` put it in.

    Either way, designated models that upload later still join. It refuses once the ensemble is issued.
    """
    round.lock()
    if current_issue(round):
        raise Refusal(
            "already_issued", "The ensemble has been issued meanwhile. Reissue it, with a reason.", 409
        )
    _make_exceptions(round, question, {enrollment: put_in})
    _apply_choice(round, [question], actor, "")


@transaction.atomic
def tick_members(
    round: Round, question: Question, ticked: Collection[Enrollment], actor: Team, reason: str
) -> None:
    """Choose among the models that have a forecast now, and reissue the question if it is issued.

    Unlike `choose_members`, it settles nothing about a model whose file comes later. A reissue needs a
    reason, and is refused if no member is left.
    """
    challenge = round.lock()
    grid = round.grids[question.position]
    wanted = {
        entrant.enrollment: entrant.enrollment in ticked
        for entrant in team_entrants(challenge)
        if entrant.enrollment and entrant.standing(challenge.definition, round.key).get(grid)
    }
    _make_exceptions(round, question, wanted)
    _apply_choice(round, [question], actor, reason)


def _make_exceptions(round: Round, question: Question, wanted: Mapping[Enrollment, bool]) -> None:
    """Put each of those models in or leave it out. Only what differs from the usual is recorded."""
    choice = EnsembleChoice.objects.get_or_create(round=round, question=question.key)[0]
    membership = Membership(round.challenge)
    left_out = set(choice.left_out)
    put_in = set(choice.put_in)
    for enrollment, is_wanted in wanted.items():
        if choice.members is None:
            is_usual = membership.is_designated(Entrant(str(enrollment.pk), {}, enrollment), question)
        else:
            is_usual = enrollment.pk in choice.members
        left_out.discard(enrollment.pk)
        put_in.discard(enrollment.pk)
        if is_wanted and not is_usual:
            put_in.add(enrollment.pk)
        elif is_usual and not is_wanted:
            left_out.add(enrollment.pk)
    choice.left_out = sorted(left_out)
    choice.put_in = sorted(put_in)
    choice.save()


def _apply_choice(
    round: Round, questions: Sequence[Question], actor: Team, reason: str, *, may_be_empty: bool = False
) -> None:
    """Log a choice of members, and reissue the ensemble if it is issued."""
    detail = f"round {round.key}: {listing(question.label for question in questions)}"
    audit.record("ensemble members chosen", actor, round.challenge.slug, detail=detail, reason=reason)
    if current_issue(round):
        issue(round, actor, reason, questions, may_be_empty=may_be_empty)
    round.challenge.inputs_changed()
