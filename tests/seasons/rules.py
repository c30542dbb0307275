"""The rules of a season, as plainly as they can be written. It imports nothing of the portal.

A round forecasts the month of its due date and the next. A file gives one number for every quantile
of every cell, so its WIS in a cell is its distance from the truth.
"""

import datetime as dt
import math
import statistics
from dataclasses import dataclass, field
from fractions import Fraction

PLACES = ("North", "South")


@dataclass(eq=False)
class Round:
    due: dt.date
    moved_to: dt.datetime | None = None
    extensions: dict = field(default_factory=dict)
    extra_time_from: dt.datetime | None = None

    @property
    def id(self):
        return self.due.isoformat()

    @property
    def cells(self):
        return [(place, month) for place in PLACES for month in (self.due.month, self.due.month + 1)]


@dataclass(eq=False)
class Team:
    name: str
    status: str | None = None
    in_ensemble: bool = True
    role: str = "team"
    alias: str | None = None
    uses_alias: bool = False
    closed: bool = False

    @property
    def public_model(self):
        return self.alias if self.uses_alias else f"{self.name}-model"


@dataclass(eq=False)
class File:
    id: int
    team: Team
    round: Round
    value: int
    sent_after: list
    held: bool
    withdrawn: bool = False


def relative_skill(own, field):
    ratios = []
    for other in field:
        mine, theirs = (sum(errors[cell] for cell in own.keys() & other.keys()) for errors in (own, other))
        if other is own or theirs:
            ratios.append(1 if other is own else mine / theirs)
    return round(math.prod(ratios) ** (1 / len(ratios)), 9)


@dataclass
class Season:
    now: dt.datetime
    rounds: list
    teams: list
    carries: bool
    needs_rounds: str
    utc_offset: int = 0
    files: list = field(default_factory=list)
    # By cancelled round, the files that were sent for it. Neither is among `rounds` or `files`.
    cancelled: dict = field(default_factory=dict)
    # Each version: the values by cell, and whether there is history by then.
    truths: list = field(default_factory=list)
    excluded: set = field(default_factory=set)
    published: set = field(default_factory=set)
    # By round, the ensemble as it was when it first became public.
    issued: dict = field(default_factory=dict)
    # The months whose truth or scores have been public, and the due dates of rounds whose forecasts have.
    seen: dict = field(default_factory=lambda: {"forecasts": set(), "scores": set(), "truth": set()})

    def deadline(self, round, team=None):
        zone = dt.timezone(dt.timedelta(hours=self.utc_offset))
        usual = round.moved_to or dt.datetime.combine(round.due, dt.time(23, 59, 59), zone)
        return max(usual, round.extensions.get(team, usual))

    def is_open(self, round, team=None):
        return self.now <= self.deadline(round, team)

    def feeding(self, round):
        """The rounds whose files can stand in that one."""
        return [other for other in self.rounds if other is round or (self.carries and other.due < round.due)]

    def is_closed_for_everyone(self, round):
        return not any(self.is_open(other, team) for other in self.feeding(round) for team in self.teams)

    def was_public(self, round):
        month = round.due.month
        found = {name for name in ("scores", "truth") if self.seen[name] & {month, month + 1}}
        later = [due for due in self.seen["forecasts"] if due >= round.due and due.month <= month + 1]
        return found | {"forecasts"} if later else found

    def is_second_chance(self, round):
        is_extra_time = not self.is_open(round) or (
            round.extra_time_from and self.now > round.extra_time_from
        )
        return bool(is_extra_time and self.was_public(round))

    @property
    def truth(self):
        return self.truths[-1][0] if self.truths else {}

    @property
    def scored_truth(self):
        return {cell: value for cell, value in self.truth.items() if cell[0] not in self.excluded}

    def after_each_step(self, deadlines_before):
        observed = {month for _, month in self.truth}
        for name in ("scores", "truth"):
            self.seen[name] = {
                month
                for month in self.seen[name]
                if month in observed or month <= self.now.astimezone(dt.UTC).month or self.now.year > 2030
            }
            if name in self.published:
                self.seen[name] |= observed
        for round in self.rounds:
            has_forecasts = any(
                self.latest(team, other) for team in self.teams for other in self.feeding(round)
            )
            if "forecasts" in self.published and self.is_closed_for_everyone(round) and has_forecasts:
                self.seen["forecasts"].add(round.due)
                if values := self.ensemble(round):
                    self.issued[round] = values
        for round in self.rounds:
            before = deadlines_before.get(round, self.now - dt.timedelta(seconds=1))
            if self.is_open(round) and self.deadline(round) > before and self.was_public(round):
                round.extra_time_from = min(before, round.extra_time_from or before)

    def upload(self, team, round, value, id, by_organizer=False, may_wait=False):
        """Returns the code of the refusal, if there is one."""
        if not self.is_open(round, team) and not by_organizer:
            return "deadline_passed"
        if team.status != "approved" and not (may_wait and team.status == "pending"):
            return "not_approved"
        held = self.is_second_chance(round)
        sent_after = sorted(self.was_public(round) - (set() if held else {"scores"}))
        self.files.append(File(id, team, round, value, sent_after, held and not by_organizer))
        return None

    def withdraw(self, team, round):
        if not self.is_open(round, team):
            return "deadline_passed"
        own = [file for file in self.files if (file.team, file.round, file.withdrawn) == (team, round, False)]
        taken = [file for file in own if file.held or not self.is_second_chance(round)]
        for file in taken:
            file.withdrawn = True
        return None if taken else "already_public" if own else "nothing_to_withdraw"

    def withdraw_for(self, team, round):
        for file in self.files:
            file.withdrawn |= (file.team, file.round) == (team, round)

    def cancel(self, round):
        self.cancelled[round] = [file for file in self.files if file.round is round]
        self.files = [file for file in self.files if file.round is not round]
        self.rounds.remove(round)

    def reinstate(self, round):
        self.files += self.cancelled.pop(round)
        self.rounds = sorted([*self.rounds, round], key=lambda other: other.due)

    def latest(self, team, round):
        own = [file for file in self.files if (file.team, file.round) == (team, round)]
        return next((file for file in reversed(own) if not file.withdrawn and not file.held), None)

    def counting(self):
        approved = [team for team in self.teams if team.status == "approved"]
        return [file for team in approved for round in self.rounds if (file := self.latest(team, round))]

    def standing(self, team, round):
        values = {}
        for other in self.feeding(round):
            if team.status == "approved" and (file := self.latest(team, other)):
                values |= {cell: file.value for cell in other.cells if cell in round.cells}
        return values

    def ensemble(self, round):
        if round in self.issued:
            return self.issued[round]
        teams = [team for team in self.teams if team.in_ensemble and team.role == "team"]
        members = [self.standing(team, round) for team in teams]
        given = {cell: [values[cell] for values in members if cell in values] for cell in round.cells}
        return {cell: statistics.median(values) for cell, values in given.items() if values}

    def is_eligible(self, team):
        needed = [] if self.needs_rounds == "any" else [self.rounds[0]]
        for round in self.rounds if self.needs_rounds == "every" else []:
            if not self.is_open(round, team) or any(cell in self.scored_truth for cell in round.cells):
                needed.append(round)
        return all(self.latest(team, round) for round in needed)

    def errors(self, forecasts):
        """By round and cell."""
        truth = self.scored_truth
        return {
            (round, cell): abs(value - truth[cell])
            for round, values in forecasts.items()
            for cell, value in values.items()
            if cell in truth
        }

    def board(self, rounds):
        """By team, its rank, cells and mean score. The ensemble goes under None."""
        errors = {
            team: self.errors({round: self.standing(team, round) for round in rounds}) for team in self.teams
        }
        teams = {team: own for team, own in errors.items() if own}
        built = [round for round in rounds if self.is_closed_for_everyone(round) or round in self.issued]
        errors[None] = self.errors({round: self.ensemble(round) for round in built})
        means = {team: Fraction(sum(own.values())) / len(own) for team, own in errors.items() if own}
        ranked = {team: means[team] for team in teams if self.is_eligible(team)}
        if len({frozenset(errors[team]) for team in ranked}) > 1:
            shares = [
                team
                for team in ranked
                if any(o is not team and teams[o].keys() & teams[team].keys() for o in teams)
            ]
            ranked = {team: relative_skill(teams[team], teams.values()) for team in shares}
        ranks = {team: 1 + sum(other < own for other in ranked.values()) for team, own in ranked.items()}
        return {
            team: (ranks.get(team), len(errors[team]), round(float(mean), 9)) for team, mean in means.items()
        }

    def public_files(self):
        return [file for file in self.counting() if self.is_closed_for_everyone(file.round)]
