"""What has been public, and so could have gone into a file that arrives later.

`Challenge.was_public` remembers it in a way that outlasts any edit of the rounds. Under "forecasts"
are the ids of rounds, and under "closed" when each closed for everyone.
Under "truth" and "scores" is when each period went public, by its last day.
"""

import datetime as dt
from contextlib import suppress

from django.db import transaction
from django.utils import timezone

from challenges.deadlines.schedule import Phase, Schedule, on_time
from challenges.models import Challenge, Round
from challenges.upper_packages.queries import observed_periods, rounds_with_candidate_files
from formats.definitions.definition import Definition
from formats.grid import grids_of
from formats.text import listing
from web.notices import Notice
from web.refusals import Refusal

_RESULTS = ("forecasts", "scores", "truth")


def record_what_is_public(challenge: Challenge) -> None:
    """Add what the public can see now to `Challenge.was_public`. The challenge must be locked.

    Time alone never makes anything private again. So it is enough to call this before an action that can,
    and after one that can make truth public. The exception is a clock that goes back, and so scoring calls it
    too, whenever it finds that a round has closed.
    """
    record = {"forecasts": [], "closed": {}, "scores": {}, "truth": {}, **challenge.was_public}
    shown = {name for name in _RESULTS if challenge.is_open and getattr(challenge, f"{name}_published")}
    if "forecasts" in shown:
        new = _newly_public_forecasts(challenge, record["forecasts"])
        record["forecasts"], record["closed"] = sorted([*record["forecasts"], *new]), record["closed"] | new
    with suppress(Refusal):  # A deadline must stay movable while the storage is down.
        # Scores count, since a team can work the truth out from its own.
        names = [name for name in ("scores", "truth") if name in shown or record[name]]
        observed = observed_periods(challenge) if names else set()
        for name in names:
            # Truth for a period that has not begun was loaded by mistake if it has gone again.
            kept = {
                end: at for end, at in record[name].items() if end in observed or _has_begun(challenge, end)
            }
            record[name] = dict.fromkeys(observed if name in shown else [], timezone.now().timestamp()) | kept
    challenge.was_public = record
    challenge.save(update_fields=["was_public"])
    _record_passed_deadlines(challenge)


def _record_passed_deadlines(challenge: Challenge) -> None:
    """Note the deadlines that have passed, so that `clock_steps` can tell if the clock goes back."""
    schedule = Schedule(challenge)
    changed = []
    for round in schedule.rounds:
        if passed := schedule.newly_passed_deadline(round):
            round.passed_deadline = passed
            changed.append(round)
    Round.objects.bulk_update(changed, ["passed_deadline"], batch_size=200)


def _has_begun(challenge: Challenge, end: str) -> bool:
    day, today = dt.date.fromisoformat(end), timezone.now().date()
    calendars = [question.periods for question in challenge.definition.questions if question.periods]
    return day <= today or any(own.position(day) <= own.position(today) for own in calendars)


@transaction.atomic
def refresh_record(round: Round) -> None:
    """Lock the round's challenge and record what is public.

    A round's forecasts go public when its deadline passes, and nothing records that by itself.
    """
    record_what_is_public(round.lock())


def truth_days(definition: Definition, key: str) -> set[dt.date]:
    """The days by which the truth of a round's cells is kept."""
    return {end for grid in grids_of(definition, key) for end in grid.period_ends}


def _newly_public_forecasts(challenge: Challenge, recorded: list[str]) -> dict[str, float]:
    """By key, when each round closed for everyone whose forecasts are public and not recorded yet."""
    used = rounds_with_candidate_files(challenge)
    schedule = Schedule(challenge)
    scoring = challenge.definition.scoring
    return {
        round.key: schedule.last_deadline(round).timestamp()
        for round in schedule.rounds
        if round.key not in recorded
        and schedule.phase(round) is Phase.CLOSED_FOR_EVERYONE
        and any(scoring.can_stand_in(key, round.key) for key in used)
    }


def usual_end(round: Round) -> dt.datetime:
    """The round's deadline, less the time that was added after results were public."""
    return min(round.closes_at, round.second_chance_from or round.closes_at)


def known_by(round: Round) -> dt.datetime:
    """The latest time whose truth a team could have used for the round.

    That is its usual end. If that lies over a week after the round's date, as with a window that stays open
    for months, it is the end of that date.
    """
    own_day = round.challenge.definition.end_of_day(dt.date.fromisoformat(round.key))
    return usual_end(round) if usual_end(round) <= own_day + dt.timedelta(weeks=1) else own_day


def was_public(
    round: Round, known_to_all_by: dt.datetime | None = None, *, at: dt.datetime | None = None
) -> list[str]:
    """Which of forecasts, scores and truth give hindsight on the round's periods.

    Earlier rounds' forecasts give none. Nor does a period that was over by the due date, if it was
    public while every team could still upload: by the round's usual end, unless another time is given.
    With `at`, the forecasts of a round that had not closed for everyone by then give none either.
    """
    record, definition = round.challenge.was_public, round.challenge.definition
    due, by = dt.date.fromisoformat(round.key), known_to_all_by or usual_end(round)
    days = truth_days(definition, round.key)

    def gives_hindsight(name: str, end: dt.date) -> bool:
        since = record.get(name, {}).get(str(end))
        return since is not None and (end > due or not on_time(dt.datetime.fromtimestamp(since, dt.UTC), by))

    found = [name for name in ("scores", "truth") if any(gives_hindsight(name, end) for end in days)]
    has_undated = any(not question.periods for question in definition.questions)
    for key in record.get("forecasts", []):
        closed = record.get("closed", {}).get(key)
        if at and closed and on_time(at, dt.datetime.fromtimestamp(closed, dt.UTC)):
            continue
        if key >= round.key and (has_undated or days & truth_days(definition, key)):
            return ["forecasts", *found]
    return found


def has_public_results(round: Round, at: dt.datetime | None = None) -> list[str]:
    """Which of forecasts, scores and truth have been public for the round, with hindsight or without."""
    return was_public(round, dt.datetime.min.replace(tzinfo=dt.UTC), at=at)


def is_second_chance(round: Round, moment: dt.datetime) -> bool:
    """Whether a team acts after results were public, in extra time or after the clock went back."""
    if round.reopened_by_clock:
        return bool(was_public(round, at=moment))
    return _is_extra_time_with_hindsight(round, moment)


def _is_extra_time_with_hindsight(round: Round, moment: dt.datetime) -> bool:
    """Whether a team acts in extra time, by a later deadline or an extension, after results were public."""
    return not on_time(moment, usual_end(round)) and bool(was_public(round, at=moment))


def meets_deadline(schedule: Schedule, round: Round, team_id: int, moment: dt.datetime) -> bool:
    """Whether something arrived by the team's deadline, and not in extra time after results were public.

    A wrong clock gives no extra time, so it makes no description late.
    """
    is_on_time = on_time(moment, schedule.deadline(round, team_id))
    return is_on_time and not _is_extra_time_with_hindsight(round, moment)


def known_at(round: Round, moment: dt.datetime) -> list[str]:
    """Which of forecasts, scores and truth a file that arrives at that moment is marked as sent after.

    Scores count only in a second chance.
    """
    if _may_have_gone_public(round, moment):
        refresh_record(round)
    public = was_public(round, at=moment)
    return public if is_second_chance(round, moment) else [name for name in public if name != "scores"]


def _may_have_gone_public(round: Round, moment: dt.datetime) -> bool:
    """Whether forecasts are published and this or a later round has closed.

    If not, the record is up to date, and an upload need not lock the challenge to refresh it.
    """
    if not round.challenge.forecasts_published:
        return False
    return not all(
        on_time(moment, later.closes_at) for later in round.challenge.rounds.filter(key__gte=round.key)
    )


def in_words(public: list[str]) -> str:
    return " and ".join(f"the {name}" for name in public)


def warn_of_hindsight(round: Round, consequence: str) -> list[Notice]:
    """A notice to confirm, ending in `consequence`, if results of the round have been public."""
    if not (public := was_public(round)):
        return []
    text = f"The public has been able to see {in_words(public)} for round {round.key}. {consequence}"
    return [Notice(text, needs_confirmation=True)]


def warn_of_holding(round: Round) -> list[Notice]:
    return warn_of_hindsight(
        round,
        "Files that arrive in the added time are marked, and stay out of ranks and ensembles "
        "until an organizer admits them.",
    )


def open_rounds_with_public_results(challenge: Challenge) -> list[Notice]:
    """A notice that names the open rounds whose results have been public, apart from reopened ones."""
    schedule = Schedule(challenge)
    open_anyway = [round for round in schedule.rounds if schedule.is_open(round) and not round.is_reopened]
    keys = [round.key for round in open_anyway if was_public(round)]
    text = (
        f"Rounds that are still open ({listing(keys)}) have results that teams can see, or work out from "
        "their scores. Files for them still count, and are marked once truth or forecasts are public."
    )
    return [Notice(text)] if keys else []
