"""Whether a round is open, from its defined deadline, an organizer's move and the teams' extensions."""

import datetime as dt
from collections import defaultdict
from enum import Enum, auto

from django.utils import timezone
from django.utils.functional import cached_property

from challenges.models import Challenge, Extension, Round, rounds_of
from teams.models import Team
from web.refusals import Refusal
from web.templatetags.portal import in_zone

_FEW_ROUNDS, _NEAREST_ROUNDS = 10, 3


def on_time(moment: dt.datetime, deadline: dt.datetime) -> bool:
    """Whether a moment meets a deadline, which includes the whole of its last second."""
    return moment.replace(microsecond=0) <= deadline


def extended_deadline(round: Round, extension: dt.datetime | None) -> dt.datetime:
    """The later of the round's deadline and an extension, since the round may have moved past it."""
    return max(round.closes_at, extension) if extension else round.closes_at


class Phase(Enum):
    OPEN = auto()
    # Some team can still change the forecast that stands in the round.
    CLOSED = auto()
    CLOSED_FOR_EVERYONE = auto()


class Schedule:
    """A challenge's rounds at one moment. Without a team, it answers for one that has no extension."""

    def __init__(self, challenge: Challenge) -> None:
        self.now = timezone.now()
        self.rounds = rounds_of(challenge)
        self._extensions: dict[int, dict[int | None, dt.datetime]] = defaultdict(dict)
        for extension in Extension.objects.filter(round__challenge=challenge):
            self._extensions[extension.round_id][extension.team_id] = extension.closes_at
        self._with_extensions = [round for round in self.rounds if self._extensions[round.pk]]
        self._taking_uploads = [round for round in self.rounds if self.takes_uploads(round)]
        self._scoring = challenge.definition.scoring

    def deadline(self, round: Round, team_id: int | None = None) -> dt.datetime:
        return extended_deadline(round, self._extensions[round.pk].get(team_id))

    def deadlines(self, team_id: int | None = None) -> dict[str, dt.datetime]:
        """The team's deadline in each round, by the round's key."""
        extended = (round for round in self._with_extensions if team_id in self._extensions[round.pk])
        return self._usual_deadlines | {round.key: self.deadline(round, team_id) for round in extended}

    @cached_property
    def _usual_deadlines(self) -> dict[str, dt.datetime]:
        return {round.key: round.closes_at for round in self.rounds}

    def is_open(self, round: Round, team_id: int | None = None) -> bool:
        """Whether its deadline is still to come. See `has_opened` too."""
        return on_time(self.now, self.deadline(round, team_id))

    def open_rounds(self, team_id: int | None = None) -> list[Round]:
        """Return the rounds whose deadline is still to come for the team."""
        return [round for round in self._taking_uploads if self.is_open(round, team_id)]

    def has_opened(self, round: Round) -> bool:
        return round.opens_at is None or round.opens_at <= self.now

    def takes_uploads(self, round: Round) -> bool:
        """Whether it is open to at least one team."""
        return any(self.is_open(round, team_id) for team_id in (None, *self._extensions[round.pk]))

    def all_deadlines(self) -> set[dt.datetime]:
        """Every round's deadline, and every team's extended one."""
        return {
            self.deadline(round, team_id)
            for round in self.rounds
            for team_id in (None, *self._extensions[round.pk])
        }

    def newly_passed_deadline(self, round: Round) -> dt.datetime | None:
        """Return the latest of the round's deadlines that is past, unless the round has it on record."""
        deadlines = [self.deadline(round, team_id) for team_id in (None, *self._extensions[round.pk])]
        passed = max((deadline for deadline in deadlines if not on_time(self.now, deadline)), default=None)
        if passed and round.passed_deadline and passed <= round.passed_deadline:
            return None
        return passed

    def phase(self, round: Round, team_id: int | None = None) -> Phase:
        """Whether a round is open to the team, closed to it, or closed for everyone.

        Where forecasts carry forward, it is not closed for everyone while an earlier round takes uploads.
        """
        if self.is_open(round, team_id):
            return Phase.OPEN
        if any(self._scoring.can_stand_in(other.key, round.key) for other in self._taking_uploads):
            return Phase.CLOSED
        return Phase.CLOSED_FOR_EVERYONE

    def closed_rounds(self) -> list[Round]:
        """Return the rounds whose forecasts no team can change any more."""
        return [round for round in self.rounds if self.phase(round) is Phase.CLOSED_FOR_EVERYONE]

    def last_deadline(self, round: Round) -> dt.datetime:
        """The deadline after which the round is closed for everyone."""
        feeding = [own for own in self.rounds if self._scoring.can_stand_in(own.key, round.key)]
        return max(
            self.deadline(own, team_id) for own in feeding for team_id in (None, *self._extensions[own.pk])
        )

    def next_round(self, team_id: int | None = None) -> Round | None:
        """The open round that closes first."""
        deadlines = self.deadlines(team_id)
        return min(self.open_rounds(team_id), key=lambda round: deadlines[round.key], default=None)

    def in_view(self, team_id: int | None = None, picked: str = "") -> tuple[list[Round], list[Round]]:
        """The rounds that a page shows, with the picked and the next one first, and those it folds away."""
        is_open = {round: self.is_open(round, team_id) for round in self.rounds}
        coming = sorted(filter(is_open.get, self.rounds), key=lambda round: self.deadline(round, team_id))
        past = [round for round in reversed(self.rounds) if not is_open[round]]
        most = None if len(self.rounds) <= _FEW_ROUNDS else _NEAREST_ROUNDS
        shown = [*(round for round in self.rounds if round.key == picked), *coming[:most], *past[:most]]
        return list(dict.fromkeys(shown)), [round for round in self.rounds if round not in shown]


def team_deadlines(challenge: Challenge, team: Team | None) -> dict[Round, dt.datetime]:
    """Each round's deadline for a team, with its extensions."""
    schedule = Schedule(challenge)
    return {round: schedule.deadline(round, team.pk if team else None) for round in schedule.rounds}


def require_on_time(round: Round, team: Team, moment: dt.datetime) -> None:
    if round.opens_at and moment < round.opens_at:
        opening = in_zone(round.opens_at, round.challenge.zone)
        raise Refusal(
            "round_not_open", f"Round {round.key} opens on {opening}. Until then, files can be checked."
        )
    if on_time(moment, round.closes_at):  # The usual case needs no query.
        return
    deadline = Schedule(round.challenge).deadline(round, team.pk)
    if not on_time(moment, deadline):
        zone = round.challenge.zone
        detail = (
            f"Round {round.key} closed on {in_zone(deadline, zone)}. This arrived on {in_zone(moment, zone)}."
        )
        raise Refusal("deadline_passed", detail)


def closed_rounds(challenge: Challenge) -> list[Round]:
    """The rounds whose forecasts no team can change any more."""
    return Schedule(challenge).closed_rounds()


def next_round(challenge: Challenge) -> Round | None:
    return Schedule(challenge).next_round()


def registration_is_open(challenge: Challenge) -> bool:
    deadline = registration_deadline(challenge)
    return deadline is None or on_time(timezone.now(), deadline)


def registration_deadline(challenge: Challenge) -> dt.datetime | None:
    """When registration closes, or None if it never does."""
    if challenge.registration_moved_to:
        return challenge.registration_moved_to
    closes = challenge.definition.participation.registration_closes
    if closes == "never":
        return None
    if isinstance(closes, dt.date):
        return challenge.definition.end_of_day(closes)
    return rounds_of(challenge)[0 if closes == "first_round" else -1].closes_at
