"""What teams and organizers do in a season. Each step goes through the portal, and then tells the rules."""

import calendar
import datetime as dt
import io
import shutil

import yaml
from django.core.files.storage import default_storage
from django.core.management import CommandError, call_command

from scoring import tasks
from teams.accounts import create_account
from teams.models import Team as Account
from tests.seasons.editing import EDITS
from tests.seasons.rules import PLACES, Round, Season, Team
from tests.support import (
    PASSWORD,
    api,
    as_csv,
    at,
    browser,
    change_enrollment,
    extend,
    file,
    load_file,
    load_truth,
    move,
    publish,
    save_form,
    unpublish,
    withdraw,
)

LEVELS = (0.25, 0.5, 0.75)
START = dt.datetime(2030, 4, 1, tzinfo=dt.UTC)
STEPS = {}


def step(weight):
    def listed(method):
        STEPS[method.__name__] = weight
        return method

    return listed


def month_end(month, year=2030):
    return dt.date(year, month, calendar.monthrange(year, month)[1])


class Players:
    def __init__(self, random, traveller, folder):
        self.random, self.traveller, self.folder = random, traveller, folder
        self.season = Season(
            START,
            [Round(dt.date(2030, month, 10)) for month in (4, 5, 6)],
            [Team(name) for name in ("Avocet", "Bittern", "Curlew", "Dunlin")],
            carries=random.random() < 0.5,
            needs_rounds=random.choice(["first", "every", "any"]),
        )
        self.accounts = {
            team: create_account(f"{team.name}@example.org", team.name, password=PASSWORD)
            for team in self.season.teams
        }
        self.organizer = create_account("organizer@example.org", "Organizer", organizer=True)
        self.scripts = {team: api(account) for team, account in self.accounts.items()}
        self.script = api(self.organizer)
        self.enrollments, self.exclusions = {}, {}
        self.places, self.notes = list(PLACES), []
        load_file(self.definition())
        for team in self.season.teams[:3]:
            self.enroll(team)
            self.decide(team, "approved")

    def definition(self, **changes):
        season = self.season
        fields = {
            "slug": "tiny",
            "title": "A random season (synthetic)",
            "kind": "quantiles",
            "unit": "cases",
            "timezone": f"UTC{season.utc_offset:+03}:00",
            "locations": {"own": [{"name": place} for place in self.places]},
            "targets": [{"name": "Cases"}],
            "levels": list(LEVELS),
            "periods": {"length": "month", "first": "2030-04-30", "last": "2030-12-31", "horizons": 2},
            "rounds": [round.id for round in season.rounds],
            "scoring": {"carry_forward": season.carries, "baselines": ["history"]},
            "participation": {"registration_closes": "last_round"},
            "eligibility": {"rounds": season.needs_rounds, "description": "no"},
        }
        return yaml.safe_dump(fields | changes)

    def pick(self, options):
        """One of them, or None. The choice goes in the story of the season."""
        chosen = self.random.choice(options) if (options := list(options)) else None
        self.notes.append(getattr(chosen, "name", None) or getattr(chosen, "id", None) or chosen)
        return chosen

    def a_team(self):
        return self.pick(team for team in self.enrollments if not team.closed)

    def a_round(self, team):
        """Pick a round, usually one that is open to the team."""
        season = self.season
        still_open = [round for round in season.rounds if season.is_open(round, team)]
        return self.pick(season.rounds + still_open * 4 + still_open[:1] * 4)

    def soon(self):
        return self.season.now + dt.timedelta(days=self.pick([-2, 3, 12, 40]))

    def play(self, name):
        season, self.notes = self.season, []
        deadlines = {round: season.deadline(round) for round in season.rounds}
        getattr(self, name)()
        tasks.refresh()
        season.after_each_step(deadlines)

    @step(2)
    def enroll(self, team=None):
        if team := team or self.pick(
            team for team in self.season.teams if not team.status and not team.closed
        ):
            answer = self.scripts[team].post(
                at("enrollments/"), {"model": f"{team.name}-model", "accept_terms": True}
            )
            assert answer.status_code == (201 if self.season.is_open(self.season.rounds[-1]) else 403)
            if answer.status_code == 201:
                team.status, self.enrollments[team] = "pending", self.accounts[team].enrollments.get()

    @step(5)
    def decide(self, team=None, status=None):
        team = team or self.pick(
            [t for t in self.enrollments if t.status != "approved"] * 4 + [*self.enrollments]
        )
        team.status = status or self.pick(
            ["rejected"] if team.status == "approved" else ["approved", "approved", "rejected"]
        )
        change_enrollment(self.organizer, self.enrollments[team], status=team.status)

    @step(1)
    def change_the_ensemble(self):
        team = self.pick(self.enrollments)
        team.in_ensemble = not team.in_ensemble
        change_enrollment(self.organizer, self.enrollments[team], in_ensemble=team.in_ensemble)

    @step(2)
    def change_a_role(self):
        team = self.pick(self.enrollments)
        team.role = self.pick(["ensemble", "baseline"] if team.role == "team" else ["team"])
        change_enrollment(self.organizer, self.enrollments[team], role=team.role)

    @step(2)
    def cancel_or_reinstate(self):
        season = self.season
        round = self.pick([*season.rounds * (len(season.rounds) > 1), *list(season.cancelled) * 4])
        answer = save_form(self.organizer, f"rounds/{round.id}/cancel", reason="A storm", confirmed="on")
        assert answer.redirect_chain
        (season.reinstate if round in season.cancelled else season.cancel)(round)

    @step(2)
    def save_a_form_unchanged(self):
        page = self.pick(EDITS).replace("questions", "questions/1")
        assert save_form(self.organizer, f"setup/{page}").redirect_chain

    @step(1)
    def close_each_round_on_its_date(self):
        """Every round does so already, but to say it the definition needs format 2."""
        assert save_form(self.organizer, "setup/deadline", day="days", days=0).redirect_chain

    @step(2)
    def reissue(self):
        season = self.season
        issued = [round for round in season.issued if round in season.rounds]
        if chosen := self.pick(round for round in issued if season.is_closed_for_everyone(round)):
            del season.issued[chosen]  # Otherwise `ensemble` would return the earlier issue.
            # If no member is left, this is empty: the round has no ensemble until the next reissue.
            season.issued[chosen] = season.ensemble(chosen)
            fields = {"members": None, "reason": "A late file"}
            self.script.put(at(f"rounds/{chosen.id}/ensemble/"), fields, format="json")

    def send(self, script, round, data, **fields):
        return script.post(
            at(f"rounds/{round.id}/submissions/?wait=5"), {"file": file(data), **fields}
        ).json()

    def forecast(self, round, value):
        header = ["location", "forecast_date", "target_end_date", "target", "type", "quantile", "value"]
        rows = [
            [place, round.id, month_end(month), "Cases", "quantile", level, value]
            for place, month in round.cells
            for level in LEVELS
        ]
        return as_csv([header, *rows])

    @step(20)
    def upload(self):
        team = self.a_team()
        round, value = self.a_round(team), self.pick(range(6))
        may_wait = self.random.random() < 0.5
        answer = self.send(self.scripts[team], round, self.forecast(round, value), allow_pending=may_wait)
        assert answer.get("code") == self.season.upload(
            team, round, value, answer.get("id"), may_wait=may_wait
        )

    @step(4)
    def enter_a_file_for_a_team(self):
        """Mostly in place of one that it has sent."""
        replaced = self.pick(self.season.counting())
        team, round = (replaced.team, replaced.round) if replaced else (self.a_team(), self.season.rounds[0])
        value, fields = self.pick(range(6)), {"enrollment": self.enrollments[team].pk, "reason": "By mail"}
        answer = self.send(self.script, round, self.forecast(round, value), **fields)
        assert answer.get("code") == self.season.upload(
            team, round, value, answer.get("id"), by_organizer=True
        )

    @step(2)
    def upload_junk(self):
        team = self.a_team()
        assert self.send(self.scripts[team], self.a_round(team), b"junk")["code"] in (
            "rejected",
            "deadline_passed",
            "not_approved",
        )

    @step(4)
    def withdraw(self):
        team = self.a_team()
        round = self.a_round(team)
        assert withdraw(self.accounts[team], round.id).json().get("code") == self.season.withdraw(team, round)

    @step(2)
    def withdraw_for_a_team(self):
        if chosen := self.pick(self.season.counting()):
            fields = {"enrollment": self.enrollments[chosen.team].pk, "reason": "Wrong unit"}
            assert self.script.post(at(f"rounds/{chosen.round.id}/withdraw/"), fields).status_code == 200
            self.season.withdraw_for(chosen.team, chosen.round)

    @step(3)
    def admit_or_hold(self):
        if chosen := self.pick(sent for sent in self.season.files if sent.sent_after):
            chosen.held = not chosen.held
            fields = {"held": chosen.held, "reason": "Decided"}
            assert self.script.patch(f"/api/v1/submissions/{chosen.id}/", fields).status_code == 200

    @step(4)
    def extend(self):
        team, round, until = self.a_team(), self.pick(self.season.rounds), self.soon()
        is_later = until > self.season.deadline(round)
        answer = extend(self.organizer, self.enrollments[team], until.isoformat(), round.id)
        assert answer.status_code == (201 if is_later else 400)
        if is_later:
            round.extensions[team] = until

    @step(5)
    def move_a_deadline(self):
        round = self.pick(self.season.rounds)
        round.moved_to = self.soon()
        assert move(self.organizer, round.moved_to.isoformat(), round.id).status_code == 200

    @step(1)
    def undo_a_move(self):
        round = self.pick(self.season.rounds)
        round.moved_to = None
        save_form(self.organizer, f"rounds/{round.id}", closes_at="", confirmed="on")

    @step(2)
    def change_the_zone(self):
        self.season.utc_offset = self.pick([-10, 0, 9])
        save_form(
            self.organizer, "setup/basics", timezone=f"UTC{self.season.utc_offset:+03}:00", confirmed="on"
        )

    @step(2)
    def change_the_rules(self):
        self.season.carries = self.pick([True, False])
        self.season.needs_rounds = self.pick(["first", "every", "any"])
        load_file(self.definition())

    @step(1)
    def save_the_yaml_and_load_the_file(self):
        save_form(self.organizer, "setup/yaml")
        load_file(self.definition())

    @step(1)
    def add_a_round(self):
        month = 1 + max(round.due.month for round in [*self.season.rounds, *self.season.cancelled])
        if month < 9:
            self.season.rounds.append(Round(dt.date(2030, month, 10)))
            load_file(self.definition())

    def is_taken(self, **changes):
        try:
            load_file(self.definition(**changes))
        except CommandError:
            return False
        return True

    @step(2)
    def change_a_rounds_date(self):
        round = self.pick(self.season.rounds)
        due = round.due + dt.timedelta(days=1) if round.due.day < 20 else round.due.replace(day=5)
        is_used = any(sent.round is round for sent in self.season.files)
        assert self.is_taken(rounds=[str(due) if r is round else r.id for r in self.season.rounds]) != is_used
        if not is_used:
            round.due, round.moved_to = due, None

    @step(2)
    def reorder_the_locations(self):
        """Stored files name their axes, so it changes nothing."""
        self.places = self.places[::-1]
        assert self.is_taken(locations={"own": [{"name": place} for place in self.places]})

    @step(9)
    def let_time_pass(self):
        """To the last second of a deadline, to just after one, or some days on."""
        season = self.season
        deadlines = {season.deadline(round, team) for round in season.rounds for team in season.teams}
        coming = min((moment for moment in deadlines if moment >= season.now), default=season.now)
        second, week = dt.timedelta(seconds=1), dt.timedelta(days=7)
        season.now = self.pick([coming, coming + second, coming + second, season.now + week])
        self.traveller.move_to(season.now.astimezone(dt.UTC))

    @step(5)
    def load_truth(self):
        months, adds_history = range(4, self.pick([5, 6, 7, 10])), self.pick([True, False, False])
        values = {(place, month): self.random.randrange(6) for place in PLACES for month in months}
        rows = [[place, month_end(month), value] for (place, month), value in values.items()]
        rows += [
            [place, month_end(month, 2029), 3] for place in PLACES for month in range(1, 13)
        ] * adds_history
        assert load_truth(self.organizer, as_csv([["location", "date", "count"], *rows])).status_code == 201
        truths = self.season.truths
        truths.append((values, adds_history or bool(truths and truths[-1][1])))

    @step(2)
    def roll_back(self):
        truths = self.season.truths
        if number := self.pick(range(1, len(truths) + 1)):
            assert self.script.post(at(f"truth/{number}/rollback/"), {"reason": "Wrong"}).status_code == 201
            truths.append(truths[number - 1])

    @step(2)
    def exclude_or_lift(self):
        place = self.pick(PLACES)
        if place in self.season.excluded:
            self.script.delete(at(f"exclusions/{self.exclusions[place]}/"))
        else:
            self.exclusions[place] = self.script.post(
                at("exclusions/"), {"location": place, "reason": "Fault"}
            ).json()["id"]
        self.season.excluded ^= {place}

    @step(7)
    def publish_or_unpublish(self):
        published = self.season.published
        what = self.pick(
            [name for name in ("forecasts", "scores", "truth") for _ in range(1 if name in published else 3)]
        )
        (unpublish if what in published else publish)(self.organizer, what)
        published ^= {what}

    def take_alias(self, team, uses_alias):
        taken = sum(bool(other.alias) for other in self.season.teams)
        team.uses_alias, team.alias = uses_alias, team.alias or f"Team {'ABCD'[taken]}"

    @step(2)
    def choose_or_drop_an_alias(self):
        team = self.a_team()
        self.take_alias(team, not team.uses_alias)
        browser(self.accounts[team]).post("/team/", {"uses_alias": team.uses_alias})

    @step(1)
    def close_an_account(self):
        if sum(team.closed for team in self.season.teams) < 2:
            team = self.a_team()
            client = browser(self.accounts[team])
            client.post("/accounts/reauthenticate/", {"password": PASSWORD})
            client.post("/team/close/", {"name": team.name})
            assert self.scripts[team].get(at("submissions/")).status_code == 401
            self.take_alias(team, True)
            team.closed = True

    def back_up_and_restore(self):
        """It takes seconds, so it has no weight, and each season does it once."""
        backup, out = self.folder / "backup.zip", io.StringIO()
        call_command("backup", backup, stdout=out)
        call_command("flush", interactive=False, inhibit_post_migrate=True)
        shutil.rmtree(default_storage.location, ignore_errors=True)
        assert not Account.objects.exists()
        call_command("restore", backup, stdout=out)
