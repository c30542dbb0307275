"""What has been public, and so could have gone into a file that arrives later.

Suppose that a round closes on Wednesday, its forecasts go public, and on Friday an organizer reopens it.
A team that uploads on Friday may have copied the others. It has *hindsight*, so its file is marked, and is
held until an organizer admits it. Hiding the forecasts again changes nothing, since they have been seen.

`Challenge.was_public` therefore remembers what has ever been public, in a way that outlasts any edit of the
rounds. Its times are POSIX timestamps.

| Key | Holds |
|---|---|
| "forecasts" | The keys of the rounds whose forecasts have been public |
| "closed" | By those keys, when each round closed for everyone |
| "scores", "truth" | By a period's last day, when that period's scores or truth went public |

A list of *results* here holds some of "forecasts", "scores" and "truth", in that order.
"""

import datetime as dt
from contextlib import suppress
from typing import Any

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

# These results are recorded by period. Scores are among them, since a team can work out the truth from
# its own scores.
_RESULTS_BY_PERIOD = ("scores", "truth")


def record_what_is_public(challenge: Challenge) -> None:
    """Add what the public can see now to `Challenge.was_public`. The challenge must be locked.

    Time alone never makes anything private again. So it is enough to call this before an action that can,
    and after one that can make truth public. The exception is a clock that goes back, and so scoring calls it
    too, whenever it finds that a round has closed.

    It saves the record, and each round's latest passed deadline. While the storage is down, the record of
    scores and truth stays as it was.
    """
    record = {"forecasts": [], "closed": {}, "scores": {}, "truth": {}, **challenge.was_public}
    if _is_public_now(challenge, "forecasts"):
        closing_times = _newly_public_forecasts(challenge, record["forecasts"])
        record["forecasts"] = sorted([*record["forecasts"], *closing_times])
        record["closed"] = record["closed"] | closing_times
    with suppress(Refusal):  # A deadline must stay movable while the storage is down.
        _record_public_periods(challenge, record)
    challenge.was_public = record
    challenge.save(update_fields=["was_public"])
    _record_passed_deadlines(challenge)


@transaction.atomic
def refresh_record(round: Round) -> None:
    """Lock the round's challenge and record what is public.

    A round's forecasts go public when its deadline passes, and nothing records that by itself.
    """
    record_what_is_public(round.lock())


def _is_public_now(challenge: Challenge, result: str) -> bool:
    """Return whether the challenge publishes its "forecasts", "scores" or "truth". A draft publishes none."""
    return challenge.is_open and getattr(challenge, f"{result}_published")


def _newly_public_forecasts(challenge: Challenge, recorded_keys: list[str]) -> dict[str, float]:
    """Return by key when each round closed for everyone, if it has forecasts and is not yet recorded.

    A round has forecasts if a file for it could count, or a file that carries forward from an earlier round.
    """
    keys_with_files = rounds_with_candidate_files(challenge)
    schedule = Schedule(challenge)
    scoring = challenge.definition.scoring
    closing_times = {}
    for round in schedule.rounds:
        if round.key in recorded_keys or schedule.phase(round) is not Phase.CLOSED_FOR_EVERYONE:
            continue
        if any(scoring.can_stand_in(key, round.key) for key in keys_with_files):
            closing_times[round.key] = schedule.last_deadline(round).timestamp()
    return closing_times


def _record_public_periods(challenge: Challenge, record: dict[str, Any]) -> None:
    """Bring the record's "scores" and "truth" up to date. A period keeps the time when it first went public.

    Only a mistake is forgotten: truth that was loaded for a period that has not begun, and has gone again.
    """
    results = [result for result in _RESULTS_BY_PERIOD if _is_public_now(challenge, result) or record[result]]
    if not results:
        return
    observed = observed_periods(challenge)
    for result in results:
        public_since: dict[str, float] = {}
        if _is_public_now(challenge, result):
            public_since = dict.fromkeys(observed, timezone.now().timestamp())
        for period_end, first_public in record[result].items():
            if period_end in observed or _has_begun(challenge, period_end):
                public_since[period_end] = first_public
        record[result] = public_since


def _has_begun(challenge: Challenge, period_end: str) -> bool:
    """Return whether the period with that last day, as YYYY-MM-DD, has begun in any question's calendar."""
    last_day = dt.date.fromisoformat(period_end)
    today = timezone.now().date()
    if last_day <= today:
        return True
    calendars = [question.periods for question in challenge.definition.questions if question.periods]
    return any(calendar.position(last_day) <= calendar.position(today) for calendar in calendars)


def _record_passed_deadlines(challenge: Challenge) -> None:
    """Save each round's latest passed deadline, so that `clock_steps` can tell if the clock goes back."""
    schedule = Schedule(challenge)
    changed = []
    for round in schedule.rounds:
        if passed := schedule.newly_passed_deadline(round):
            round.passed_deadline = passed
            changed.append(round)
    Round.objects.bulk_update(changed, ["passed_deadline"], batch_size=200)


def truth_days(definition: Definition, key: str) -> set[dt.date]:
    """Return the days under which the truth of a round's cells is kept: the last days of its periods."""
    return {end for grid in grids_of(definition, key) for end in grid.period_ends}


def usual_end(round: Round) -> dt.datetime:
    """Return the round's deadline, without any time that was added after its results were public.

    Suppose that a round's deadline is moved from Wednesday to Friday. If nothing had been public, its usual
    end is Friday. If its forecasts had been, its usual end stays Wednesday, and the rest is *extra time*.
    """
    return min(round.closes_at, round.second_chance_from or round.closes_at)


def known_by(round: Round) -> dt.datetime:
    """Return the latest time whose truth a team could have used for the round.

    That is the round's usual end, unless that lies over a week after the round's date. Suppose that the round
    of 4 November takes uploads until May. Its forecasts are still those of November, so the answer is the
    end of 4 November.
    """
    end_of_due_date = round.challenge.definition.end_of_day(dt.date.fromisoformat(round.key))
    if usual_end(round) <= end_of_due_date + dt.timedelta(weeks=1):
        return usual_end(round)
    return end_of_due_date


def was_public(
    round: Round, known_to_all_by: dt.datetime | None = None, *, arrived_at: dt.datetime | None = None
) -> list[str]:
    """Return which of "forecasts", "scores" and "truth" have been public and give hindsight on the round.

    Not all that is public gives hindsight. Suppose that last week's counts are published on Monday, and the
    round closes on Wednesday. Every team could have seen them, so reopening the round gives nobody an
    advantage from them. `known_to_all_by` is that Wednesday, and by default it is the round's usual end.

    With `arrived_at`, forecasts are left out if their round had not closed for everyone by then. A file that
    arrives just before the deadline, and is handled just after it, has not seen them.

    It reads the challenge's stored record, and does not bring that up to date as `refresh_record` does.
    """
    known_to_all_by = known_to_all_by or usual_end(round)
    period_ends = truth_days(round.challenge.definition, round.key)
    results = []
    if _forecasts_give_hindsight(round, period_ends, arrived_at):
        results.append("forecasts")
    for result in _RESULTS_BY_PERIOD:
        if any(_period_gives_hindsight(round, result, end, known_to_all_by) for end in period_ends):
            results.append(result)
    return results


def _forecasts_give_hindsight(
    round: Round, period_ends: set[dt.date], arrived_at: dt.datetime | None
) -> bool:
    """Return whether forecasts of this round, or of a later one that shares a period, have been public.

    Those of earlier rounds give no hindsight. A question without periods is shared by all rounds.
    With `arrived_at`, only the rounds that had closed for everyone by then are considered.
    """
    record = round.challenge.was_public
    definition = round.challenge.definition
    has_undated_question = any(not question.periods for question in definition.questions)
    for key in record.get("forecasts", []):
        closed_at = record.get("closed", {}).get(key)
        if arrived_at and closed_at and on_time(arrived_at, dt.datetime.fromtimestamp(closed_at, dt.UTC)):
            continue
        if key >= round.key and (has_undated_question or period_ends & truth_days(definition, key)):
            return True
    return False


def _period_gives_hindsight(
    round: Round, result: str, period_end: dt.date, known_to_all_by: dt.datetime
) -> bool:
    """Return whether a period's "scores" or "truth" have been public, and give hindsight on the round.

    They always do for a period that ends after the round's date, which the round is meant to foresee.
    For a period that was over by then, they do only if they went public after `known_to_all_by`.
    """
    public_since = round.challenge.was_public.get(result, {}).get(str(period_end))
    if public_since is None:
        return False
    if period_end > dt.date.fromisoformat(round.key):
        return True
    return not on_time(dt.datetime.fromtimestamp(public_since, dt.UTC), known_to_all_by)


def has_public_results(round: Round, moment: dt.datetime | None = None) -> list[str]:
    """Return which results have been public for the round, even those that every team could have seen.

    With a moment, forecasts are left out if their round had not closed for everyone by then.
    """
    beginning_of_time = dt.datetime.min.replace(tzinfo=dt.UTC)
    return was_public(round, beginning_of_time, arrived_at=moment)


def is_second_chance(round: Round, moment: dt.datetime) -> bool:
    """Return whether a team that acts at that moment does so in added time, and with hindsight.

    Added time is any after the round's usual end, or any after the server's clock went back and so reopened
    the round. Truth that is published while a round is open as planned gives no second chance.
    """
    if round.reopened_by_clock:
        return bool(was_public(round, arrived_at=moment))
    return _is_extra_time_with_hindsight(round, moment)


def _is_extra_time_with_hindsight(round: Round, moment: dt.datetime) -> bool:
    """Return whether the moment is after the round's usual end, and public results give hindsight by then.

    A team gets such extra time from a deadline that was moved later, or from an extension.
    """
    if on_time(moment, usual_end(round)):
        return False
    return bool(was_public(round, arrived_at=moment))


def meets_deadline(schedule: Schedule, round: Round, team_id: int, moment: dt.datetime) -> bool:
    """Return whether something arrived by the team's deadline, and not in extra time with hindsight.

    Suppose that a description arrives a day late, and the deadline is then moved by two days. It now meets
    the deadline, unless the round's results had been public. A wrong clock gives no extra time, so it makes
    no description late.
    """
    is_on_time = on_time(moment, schedule.deadline(round, team_id))
    return is_on_time and not _is_extra_time_with_hindsight(round, moment)


def known_at(round: Round, moment: dt.datetime) -> list[str]:
    """Return the results that a file which arrives at that moment is marked as sent after.

    "scores" is among them only in a second chance. This may lock the challenge, to refresh its record.
    """
    if _may_have_gone_public(round, moment):
        refresh_record(round)
    results = was_public(round, arrived_at=moment)
    if is_second_chance(round, moment):
        return results
    return [result for result in results if result != "scores"]


def _may_have_gone_public(round: Round, moment: dt.datetime) -> bool:
    """Return whether forecasts are published, and this round or a later one had closed by that moment.

    If not, the record is up to date, and an upload need not lock the challenge to refresh it.
    """
    if not round.challenge.forecasts_published:
        return False
    this_and_later_rounds = round.challenge.rounds.filter(key__gte=round.key)
    return not all(on_time(moment, other.closes_at) for other in this_and_later_rounds)


def in_words(public: list[str]) -> str:
    """Return a list of results as a phrase, such as "the forecasts and the truth"."""
    return " and ".join(f"the {result}" for result in public)


def warn_of_hindsight(round: Round, consequence: str) -> list[Notice]:
    """Return a notice to confirm, which ends in `consequence`, if results give hindsight on the round."""
    results = was_public(round)
    if not results:
        return []
    text = f"The public has been able to see {in_words(results)} for round {round.key}. {consequence}"
    return [Notice(text, needs_confirmation=True)]


def warn_of_holding(round: Round) -> list[Notice]:
    """Return a notice of what added time does to the round, if results give hindsight on it."""
    consequence = (
        "Files that arrive in the added time are marked, and stay out of ranks and ensembles "
        "until an organizer admits them."
    )
    if round.challenge.is_open and round.challenge.forecasts_published:
        consequence += (
            " Until that time is over, the round's forecasts and its ensemble leave the public pages, "
            "the feed, and the public hub with its copies."
        )
        definition = round.challenge.definition
        if definition.scoring.carry_forward and round.key != definition.round_ids[-1]:
            consequence += " So do those of every later round, since forecasts carry forward."
    return warn_of_hindsight(round, consequence)


def open_rounds_with_public_results(challenge: Challenge) -> list[Notice]:
    """Return a notice that names the open rounds on which results give hindsight, if there are any.

    Reopened rounds are left out, since their files are held.
    """
    schedule = Schedule(challenge)
    open_as_planned = [
        round for round in schedule.rounds if schedule.is_open(round) and not round.is_reopened
    ]
    keys = [round.key for round in open_as_planned if was_public(round)]
    if not keys:
        return []
    text = (
        f"Rounds that are still open ({listing(keys)}) have results that teams can see, or work out from "
        "their scores. Files for them still count, and are marked once truth or forecasts are public."
    )
    return [Notice(text)]
