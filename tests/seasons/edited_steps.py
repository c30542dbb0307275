"""The steps of a weekly season whose organizer edits everything.

No plain model foretells such a season. It is checked by what has to hold after any step.
"""

import csv
import datetime as dt
import io
from dataclasses import replace

import yaml

from challenges.models import Challenge, cancelled_rounds
from challenges.participants.enrollment import decide, enroll
from formats.definitions.sections import WRITTEN_RULES
from formats.writers import template_csv
from portal.closing import close_account
from results.audience import Results
from results.boards.leaderboards import leaderboard
from results.boards.scored import Scored
from results.selection import Selection, official
from scoring import tasks
from teams.accounts import create_account
from tests.hubs import hub as hubs
from tests.seasons.editing import EDITS, PLACES
from tests.support import (
    OpenForm,
    api,
    as_csv,
    at,
    browser,
    change_enrollment,
    file,
    load_file,
    load_truth,
    publish,
    unpublish,
)

START = dt.datetime(2030, 4, 1, 12, tzinfo=dt.UTC)
FIRST_WEEK = dt.date.fromisoformat(hubs.FIRST)
FORMAT_1 = {
    "slug": "tiny",
    "title": "An edited season (synthetic)",
    "kind": "quantiles",
    "unit": "people",
    "levels": hubs.LEVELS,
    "targets": [{"name": "hosp"}],
    "locations": {"own": [{"name": place} for place in PLACES]},
    "periods": {"length": "week", "first": "2030-04-06", "last": "2030-05-11", "horizons": 3},
    "rounds": ["2030-04-03", "2030-04-10", "2030-04-17"],
    "participation": {"registration_closes": "never"},
    "eligibility": {"rounds": "any", "description": "no"},
}
QUESTIONS = {name: value for name, value in FORMAT_1.items() if name not in ("kind", "unit", "targets")} | {
    "format": 2,
    "scoring": {"round_outward": True},
    "questions": [
        {"kind": "quantiles", "targets": ["hosp"], "unit": "people", "maximum": 50, "optional": True},
        {"kind": "categories", "targets": ["trend"], "unit": "people", "categories": hubs.TRENDS},
    ],
}


def published_ranks():
    """Return the ranks on each public board that has models, by question, selection and round."""
    results = Results(Challenge.objects.get())
    if not results.shows_scores:
        return {}
    found = {}
    for question in results.definition.questions:
        results = results.of_question(question)
        scored = Scored(results, Selection())
        boards = {}
        for name, whole in (("usual", official(results)), ("all", Selection())):
            for key in ["", *results.evaluation.scored_rounds]:
                selection = replace(whole.of_round(key) if key else whole, name="")
                if selection not in boards:
                    boards[selection] = leaderboard(scored.narrowed(selection)).rows
                if rows := boards[selection]:
                    ranks = {row.key: row.rank for row in rows if row.rank}
                    found[question.kind, question.target_names[-1], name, key] = ranks
    return found


class EditedSeason:
    """A season that starts from a definition, with three teams, two closed rounds and their truth."""

    # By the name of a method, how often it is played. Each form of the editor has two steps besides.
    weights = {
        "upload": 4,
        "withdraw": 1,
        "let_a_week_pass": 1,
        "load_truth": 2,
        "roll_back": 1,
        "cancel_or_reinstate": 2,
        "change_a_role": 2,
        "review": 3,
        "publish_or_unpublish": 1,
    }
    places = PLACES

    def __init__(self, random, traveller, source):
        self.random = random
        self.traveller = traveller
        self.now = START
        self.notes = []
        self.organizer = create_account("organizer@example.org", "Organizer", organizer=True)
        self.create(source)
        self.rules = self.stored_rules()
        self.models = [self.join(name) for name in ("Avocet", "Bittern", "Curlew")]
        publish(self.organizer, "scores")
        for position, round_id in enumerate(self.definition.round_ids[:2]):
            self.load_truth()
            for enrollment in self.models[position:]:
                assert self.upload(enrollment, round_id) == "accepted"
            self.let_a_week_pass()
        self.load_truth()

    def create(self, fields):
        load_file(yaml.safe_dump(fields))

    def join(self, name):
        team = create_account(f"{name}@example.org", name)
        enrollment = enroll(Challenge.objects.get(), team, f"{name}-model", accepts_terms=True)
        decide(enrollment, "approved", self.organizer)
        return enrollment

    @property
    def definition(self):
        return Challenge.objects.get().definition

    def stored_rules(self):
        return self.definition.scoring.model_dump(include=set(WRITTEN_RULES))

    def pick(self, options):
        """Return one of them. The choice goes in the story of the season."""
        chosen = self.random.choice(list(options))
        self.notes.append(getattr(chosen, "__name__", chosen))
        return chosen

    @classmethod
    def steps(cls):
        """Return each step as often as it is played, as the name of a method and its arguments."""
        steps = [(name,) for name, weight in cls.weights.items() for _ in range(weight)]
        steps += [("save_unchanged", page) for page in EDITS]
        steps += [("edit", page) for page, edits in EDITS.items() for _ in range(1 + len(edits) // 4)]
        return steps

    def play(self, name, *arguments):
        self.notes = []
        getattr(self, name)(*arguments)
        tasks.refresh()
        assert self.stored_rules() == self.rules

    def open_form(self, page):
        count = len(self.definition.questions)
        if page == "questions":
            page = f"questions/{self.pick([1, 1, *range(1, count + 1)])}"
        form = OpenForm(self.organizer, f"setup/{page}")
        form.organizer = self.organizer
        form.question_count = count
        return form

    def save_unchanged(self, page):
        before = Challenge.objects.values().get()
        assert self.open_form(page).send().redirect_chain
        assert Challenge.objects.values().get() == before

    def edit(self, page):
        """Make one edit, which may be refused. It must warn exactly if a published rank changes."""
        form = self.open_form(page)
        fields = form.client.get(form.path).context["form"].fields
        edit = self.random.choice([edit for edit in EDITS[page] if callable(edit) or edit[0] in fields])
        if callable(edit):
            changes = self.pick([edit])(form)
        else:
            name, values = edit
            others = [value for value in values if value != form.fields.get(name, "")]
            changes = {self.pick([name]): self.pick(others or values)}
        self.confirming_ranks(form, changes)
        names_a_rule = changes.keys() & {"least_percent", "first_baseline", "board_rounds"}
        if names_a_rule or "scoring.least_share" in self.notes:
            self.rules = self.stored_rules()

    def confirming_ranks(self, form, changes):
        """Send a form, confirm what it asks, and compare its warning with what becomes of the ranks."""
        before = published_ranks()
        answer = form.send(**changes)
        refusal = answer.context.get("refusal")
        warns = bool(refusal) and "changes ranks" in refusal.detail
        if refusal and refusal.code == "needs_confirmation":
            for upload in (value for value in changes.values() if hasattr(value, "seek")):
                upload.seek(0)
            answer = form.send(**changes, confirmed="on")
            assert answer.redirect_chain
        self.notes.append("saved" if answer.redirect_chain else answer.context["form"].errors.as_text())
        assert "after you opened the page" not in answer.text
        tasks.refresh()
        after = published_ranks()
        moved = [board for board, ranks in before.items() if after.get(board, {}) != ranks]
        self.notes.append(f"moves {len(moved)} boards")
        assert warns == bool(moved), (moved, refusal and refusal.detail)

    def forecast(self, round_id):
        """Return the round's template with other quantiles, which are not whole numbers."""
        rows = list(csv.DictReader(io.StringIO(template_csv(self.definition, round_id))))
        centres = {}
        for row in rows:
            if row.get("output_type", row.get("type")).lower() == "quantile":
                cell = row["location"], row["target"], row["target_end_date"]
                centre = centres.setdefault(cell, self.random.uniform(15, 35))
                row["value"] = round(centre + 10 * float(row.get("output_type_id") or row["quantile"]), 2)
        return as_csv([list(rows[0]), *(row.values() for row in rows)])

    def upload(self, enrollment=None, round_id=None):
        """The organizer enters the file, so that closed rounds change too."""
        enrollment = enrollment or self.pick(self.models)
        round_id = round_id or self.pick(self.definition.round_ids)
        upload = file(self.forecast(round_id), f"{round_id}-{enrollment.model}.csv")
        fields = {"file": upload, "enrollment": enrollment.pk, "reason": "By mail"}
        answer = api(self.organizer).post(at(f"rounds/{round_id}/submissions/?wait=5"), fields)
        assert answer.status_code < 500
        return self.pick([answer.json().get("status")])

    def withdraw(self):
        round_id = self.pick(self.definition.round_ids)
        fields = {"enrollment": self.pick(self.models).pk, "reason": "Wrong unit"}
        assert api(self.organizer).post(at(f"rounds/{round_id}/withdraw/"), fields).status_code < 500

    def let_a_week_pass(self):
        self.now += dt.timedelta(weeks=1)
        self.traveller.move_to(self.now)

    def load_truth(self):
        """Load new values for every week that has ended, from a year before the season."""
        weeks = [FIRST_WEEK + dt.timedelta(weeks=week) for week in range(-54, 5)]
        ended = [week for week in weeks if week < self.now.date()]
        rows = []
        for place in self.places:
            rows += [[place, "hosp", week, self.random.randrange(20, 51)] for week in ended]
            if "trend" in self.definition.target_names:
                rows += [[place, "trend", week, self.random.choice(hubs.TRENDS)] for week in ended[54:]]
        data = as_csv([["location", "target", "date", "value"], *rows])
        answer = load_truth(self.organizer, data, history=FIRST_WEEK not in ended)
        assert answer.status_code == 201, answer.text

    def roll_back(self):
        number = self.pick(Results.for_organizer(Challenge.objects.get()).truth_numbers)
        answer = api(self.organizer).post(at(f"truth/{number}/rollback/"), {"reason": "Wrong"})
        assert answer.status_code == 201

    def cancel_or_reinstate(self):
        cancelled = [round.key for round in cancelled_rounds(Challenge.objects.get())]
        round_id = self.pick(self.definition.round_ids + cancelled * 4)
        self.confirming_ranks(OpenForm(self.organizer, f"rounds/{round_id}/cancel"), {"reason": "A storm"})

    def change_a_role(self):
        enrollment = self.pick(Challenge.objects.get().enrollments.all())
        roles = [role for role in ("team", "ensemble", "baseline") if role != enrollment.role]
        change_enrollment(self.organizer, enrollment, role=self.pick(roles))

    def review(self):
        """Press a button on a round's Review page. After a reissue of everything, it has no remark left."""
        path = f"/admin/run/tiny/rounds/{self.pick(self.definition.round_ids[:2])}/ensemble/"
        ids = list(Challenge.objects.get().enrollments.values_list("pk", flat=True))
        button = self.pick(["leave_out", "put_in", "issue", "reissue", "take_in"])
        fields = {button: self.pick(ids), "members": self.random.sample(ids, 2), "reason": "A correction"}
        page = browser(self.organizer).post(path, fields, follow=True)
        assert page.status_code == 200
        if button == "take_in" and page.context["is_closed"]:
            assert page.context["reasons_to_reissue"] == []

    def publish_or_unpublish(self):
        what = self.pick(["forecasts", "truth"])
        is_published = getattr(Challenge.objects.get(), f"{what}_published")
        (unpublish if is_published else publish)(self.organizer, what)


class HubSeason(EditedSeason):
    """A season that starts from a hub, which goes on changing and is imported again."""

    weights = EditedSeason.weights | {"import_again": 4, "close_an_imported_account": 1}
    places = hubs.PLACES

    def create(self, folder):
        self.hub = hubs.Hub(folder)
        # Fewer questions make a quicker season.
        del self.hub.tasks[2]
        for output_type in ("mean", "cdf"):
            del self.hub.tasks[0]["output_type"][output_type]
        self.add_file("Hub-baseline", hubs.FIRST)
        self.add_file("Owl-wise", hubs.FIRST)
        self.hub.run()

    def add_file(self, model=None, round_id=None):
        """Add or replace a file, which may lack a location."""
        model = model or self.pick(["Hub-baseline", "Hub-ensemble", "Owl-wise", "Lark-early"])
        round_id = round_id or self.pick(hubs.ROUNDS)
        rows = hubs.rows(round_id, self.random.randrange(5, 15), self.pick([hubs.PLACES, hubs.PLACES[1:]]))
        asked = [row for row in rows if row["target"] != "peak" and row["output_type"] not in ("mean", "cdf")]
        self.hub.add(asked, round_id, model)

    def remove_a_file(self):
        name = self.pick(name for name in self.hub.files if name.startswith("model-output"))
        (self.hub.folder / name).unlink()
        del self.hub.files[name]
        self.add_file()

    def change_the_maximum(self):
        self.hub.tasks[0]["output_type"]["quantile"]["value"]["maximum"] = self.pick([50, 5000])

    def change_the_window(self):
        self.hub.block["submissions_due"]["end"] = self.pick([-3, 0, 5])

    def add_a_category(self):
        output = self.hub.tasks[1]["output_type"]["pmf"]
        output["output_type_id"] = {"required": self.pick([["plunge", *hubs.TRENDS], [*hubs.TRENDS, "soar"]])}

    def change_the_metadata(self):
        designated = self.pick(["true", "false"])
        self.hub.files["model-metadata/Owl-wise.yml"] = hubs.METADATA.replace("true", designated)

    def change_the_truth(self):
        self.hub.add_truth(self.pick([20, 25, 30]))

    def close_an_imported_account(self):
        imported = Challenge.objects.get().enrollments.exclude(pk__in=[model.pk for model in self.models])
        close_account(self.pick(imported).team, self.organizer)

    def import_again(self):
        changes = [
            self.add_file,
            self.remove_a_file,
            self.change_the_maximum,
            self.change_the_window,
            self.add_a_category,
            self.change_the_metadata,
            self.change_the_truth,
        ]
        for _ in range(self.random.randrange(3)):
            self.pick(changes)()
        self.hub.run()
