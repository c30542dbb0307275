"""Whether a round is open, from its defined deadline, an organizer's move and the teams' extensions.

Suppose that a round closes on Wednesday, and one team has an extension until Friday. On Thursday the round
is open for that team, and closed for the others. Only after Friday is it *closed for everyone*, and only
then may its forecasts go public.
"""

import datetime as dt
from collections import defaultdict
from enum import Enum, auto

from django.utils import timezone
from django.utils.functional import cached_property

from challenges.models import Challenge, Extension, Round, rounds_of
from teams.models import Team
from web.refusals import Refusal
from web.templatetags.portal import in_zone

# A page shows all rounds of a challenge that has at most this many.
_FEW_ROUNDS = 10
# Otherwise it shows this many coming rounds, and as many past ones.
_NEAREST_ROUNDS = 3


def on_time(moment: dt.datetime, deadline: dt.datetime) -> bool:
    """Return whether a moment meets a deadline, which includes the whole of its last second.

    A file that arrives at 23:59:59.9 meets a deadline of 23:59:59.
    """
    return moment.replace(microsecond=0) <= deadline


def extended_deadline(round: Round, extension: dt.datetime | None) -> dt.datetime:
    """Return the later of the round's deadline and an extension, since the round may have moved past it."""
    return max(round.closes_at, extension) if extension else round.closes_at


class Phase(Enum):
    """How far a round has closed, as one team sees it."""

    OPEN = auto()
    # It is closed to the team, but some team can still change the forecast that stands in the round.
    CLOSED = auto()
    CLOSED_FOR_EVERYONE = auto()


class Schedule:
    """A challenge's rounds at one moment, which is now unless another is given.

    Without a team, it answers for one that has no extension.
    """

    def __init__(self, challenge: Challenge, moment: dt.datetime | None = None) -> None:
        self.now = moment or timezone.now()
        self.rounds = rounds_of(challenge)
        # The ends of the extensions, by the id of the round and then of the team.
        self._extensions: dict[int, dict[int | None, dt.datetime]] = defaultdict(dict)
        for extension in Extension.objects.filter(round__challenge=challenge):
            self._extensions[extension.round_id][extension.team_id] = extension.closes_at
        self._with_extensions = [round for round in self.rounds if self._extensions[round.pk]]
        self._taking_uploads = [round for round in self.rounds if self.takes_uploads(round)]
        self._scoring = challenge.definition.scoring

    def deadline(self, round: Round, team_id: int | None = None) -> dt.datetime:
        """Return the team's deadline in the round, with any extension that it has there."""
        return extended_deadline(round, self._extensions[round.pk].get(team_id))

    def deadlines(self, team_id: int | None = None) -> dict[str, dt.datetime]:
        """Return the team's deadline in each round, by the round's key."""
        deadlines = dict(self._usual_deadlines)
        for round in self._with_extensions:
            if team_id in self._extensions[round.pk]:
                deadlines[round.key] = self.deadline(round, team_id)
        return deadlines

    @cached_property
    def _usual_deadlines(self) -> dict[str, dt.datetime]:
        """Return each round's deadline for a team without extensions, by the round's key."""
        return {round.key: round.closes_at for round in self.rounds}

    def _deadlines_of_all_teams(self, round: Round) -> list[dt.datetime]:
        """Return the round's own deadline, and that of each team with an extension in it."""
        team_ids = [None, *self._extensions[round.pk]]
        return [self.deadline(round, team_id) for team_id in team_ids]

    def is_open(self, round: Round, team_id: int | None = None) -> bool:
        """Return whether the team's deadline is still to come, even if the round has not opened yet."""
        return on_time(self.now, self.deadline(round, team_id))

    def open_rounds(self, team_id: int | None = None) -> list[Round]:
        """Return the rounds whose deadline is still to come for the team, opened yet or not."""
        return [round for round in self._taking_uploads if self.is_open(round, team_id)]

    def has_opened(self, round: Round) -> bool:
        """Return whether the time has come from which the round takes uploads. It may have closed since."""
        return round.opens_at is None or round.opens_at <= self.now

    def takes_uploads(self, round: Round) -> bool:
        """Return whether the round's deadline is still to come for at least one team."""
        return any(on_time(self.now, deadline) for deadline in self._deadlines_of_all_teams(round))

    def all_deadlines(self) -> set[dt.datetime]:
        """Return every round's deadline, and every team's extended one."""
        return {deadline for round in self.rounds for deadline in self._deadlines_of_all_teams(round)}

    def newly_passed_deadline(self, round: Round) -> dt.datetime | None:
        """Return the latest of the round's deadlines, with extensions, that is past.

        It is None if none is past, or if the round has that deadline or a later one on record as passed.
        """
        deadlines = self._deadlines_of_all_teams(round)
        passed = max((deadline for deadline in deadlines if not on_time(self.now, deadline)), default=None)
        if passed and round.passed_deadline and passed <= round.passed_deadline:
            return None
        return passed

    def phase(self, round: Round, team_id: int | None = None) -> Phase:
        """Return whether a round is open to the team, closed to it, or closed for everyone.

        Suppose that forecasts carry forward, and a team's extension in round 1 outlasts the deadline of
        round 2. That team can still send a file that would stand in round 2. So round 2 is not closed for
        everyone until the extension ends.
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
        """Return the deadline after which the round is closed for everyone.

        Where forecasts carry forward, that may be a deadline of an earlier round.
        """
        deadlines = []
        for other in self.rounds:
            if self._scoring.can_stand_in(other.key, round.key):
                deadlines += self._deadlines_of_all_teams(other)
        return max(deadlines)

    def next_round(self, team_id: int | None = None) -> Round | None:
        """Return the round that closes next for the team, or None if all have closed."""
        deadlines = self.deadlines(team_id)
        return min(self.open_rounds(team_id), key=lambda round: deadlines[round.key], default=None)

    def in_view(self, team_id: int | None = None, picked: str = "") -> tuple[list[Round], list[Round]]:
        """Return the rounds that a page shows, and those that it folds away.

        First comes the round whose key is `picked`, then the coming rounds from the nearest on, and then the
        past ones from the latest back. A challenge with over ten rounds shows only the three nearest coming
        rounds and the three latest past ones, besides the picked one.
        """
        coming = [round for round in self.rounds if self.is_open(round, team_id)]
        coming.sort(key=lambda round: self.deadline(round, team_id))
        past = [round for round in reversed(self.rounds) if not self.is_open(round, team_id)]
        if len(self.rounds) > _FEW_ROUNDS:
            coming = coming[:_NEAREST_ROUNDS]
            past = past[:_NEAREST_ROUNDS]
        picked_rounds = [round for round in self.rounds if round.key == picked]
        shown = list(dict.fromkeys([*picked_rounds, *coming, *past]))
        folded = [round for round in self.rounds if round not in shown]
        return shown, folded


def team_deadlines(challenge: Challenge, team: Team | None) -> dict[Round, dt.datetime]:
    """Return each round's deadline for a team, with its extensions. With None, no extension applies."""
    schedule = Schedule(challenge)
    team_id = team.pk if team else None
    return {round: schedule.deadline(round, team_id) for round in schedule.rounds}


def require_on_time(round: Round, team: Team, moment: dt.datetime) -> None:
    """Refuse what a team sent at that moment if the round had not opened, or had closed for the team."""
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
    """Return the challenge's rounds whose forecasts no team can change any more."""
    return Schedule(challenge).closed_rounds()


def next_round(challenge: Challenge) -> Round | None:
    """Return the round that closes next for a team without extensions, or None if all have closed."""
    return Schedule(challenge).next_round()


def registration_is_open(challenge: Challenge) -> bool:
    """Return whether the end of the challenge's registration, if it has one, is still to come."""
    deadline = registration_deadline(challenge)
    return deadline is None or on_time(timezone.now(), deadline)


def registration_deadline(challenge: Challenge) -> dt.datetime | None:
    """Return when registration closes, or None if it never does.

    An organizer's move overrules the definition.
    """
    if challenge.registration_moved_to:
        return challenge.registration_moved_to
    closes = challenge.definition.participation.registration_closes
    if closes == "never":
        return None
    if isinstance(closes, dt.date):
        return challenge.definition.end_of_day(closes)
    rounds = rounds_of(challenge)
    deciding_round = rounds[0] if closes == "first_round" else rounds[-1]
    return deciding_round.closes_at
