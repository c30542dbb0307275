"""Small challenges, synthetic files, and shorthand for the API."""

import csv
import io
import os
import shutil
import tempfile
from functools import cache

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.test import Client
from rest_framework.test import APIClient

from core.models import OutgoingMail
from formats.definition_files import as_yaml, build_definition, load_definition, move_to_season
from formats.grid import Grid
from formats.writers import forecast_csv
from teams.tokens import issue_token
from tools.site import DATA

PASSWORD = "correct horse battery"
FIRST, SECOND, THIRD = "2030-04-30", "2030-05-31", "2030-06-30"
PLACES = [
    "Alabama-Autauga",
    "Iowa-O'Brien",
    "New Mexico-Dona Ana",
    "South Dakota-Oglala Lakota",
    "Texas-Harris",
    "Virginia-Bedford",
]
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data, with CDC's real files, is absent")


def require(present, what):
    if not present:
        (pytest.fail if os.environ.get("REQUIRE_SERVICES") else pytest.skip)(f"{what} is not installed")
    return present


def require_program(name):
    return require(shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin"), name)


@cache
def _shipped(kind):
    source = load_definition({"binary": "aedes-2019", "bins": "wnv-2020", "quantiles": "wnv-2023"}[kind])
    return move_to_season(source, 2030)


def tiny(kind="bins", **changes):
    """A shipped challenge in 2030 with six counties. A dict in `changes` updates its section."""
    fields = _shipped(kind).model_dump()
    fields |= {"slug": "tiny", "locations": {"shipped": "us-counties", "only": PLACES}}
    if kind == "binary":
        fields["rounds"] = fields["rounds"][1:4]
        fields["participation"]["registration_closes"] = "first_round"
    for name, change in changes.items():
        fields[name] = fields[name] | change if isinstance(change, dict) and name != "locations" else change
    return build_definition(fields)


def matrix(grid, seed=0):
    generator, slots = np.random.default_rng(seed), len(grid.kind.ids)
    if grid.definition.kind == "bins":
        return np.hstack(
            [generator.poisson(2, (grid.size, 1)), generator.dirichlet(np.ones(slots - 1), grid.size)]
        )
    if grid.definition.kind == "binary":
        return generator.uniform(0.01, 0.99, (grid.size, 1))
    return np.sort(generator.gamma(1, 8, (grid.size, slots)))


def forecast(challenge, round=FIRST, seed=0):
    grid = Grid(getattr(challenge, "definition", challenge), round)
    return forecast_csv(grid, matrix(grid, seed)).encode()


def rows_of(data):
    return list(csv.reader(io.StringIO(data.decode())))


def as_csv(rows, encoding="utf-8", **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return out.getvalue().encode(encoding)


def truth(challenge, counts=(0, 1, 7, 0, 60, 2)):
    definition = getattr(challenge, "definition", challenge)
    rows = [
        [place, target, end, min(count, 1) if definition.kind == "binary" else count]
        for place, count in zip(PLACES, counts, strict=False)
        for target in definition.target_names
        for end in definition.period_ends
    ]
    return as_csv([["location", "target", "date", "count"], *rows])


DESCRIPTION = {
    "team_name": "Owner",
    "team_leader": "The lead, Example Institute, lead@example.org",
    "model_description": "A negative binomial for each county.",
    "variables": "Cases in earlier years.",
    "computational_resources": "R on a laptop.",
    "publications": "None",
    "participation_agreement": "The lead, 2030-04-01",
}


def api(team=None, scope="everything"):
    client = APIClient()
    if team:
        client.credentials(HTTP_AUTHORIZATION=f"Bearer {issue_token(team, 'test', scope)}")
    return client


def browser(team=None):
    client = Client()
    if team:
        client.force_login(team)
    return client


def file(data, name="forecast.csv"):
    return SimpleUploadedFile(name, data)


def at(path=""):
    return f"/api/v1/challenges/tiny/{path}"


def upload(team, data, round=FIRST, name="forecast.csv", wait=5, headers=None, **fields):
    return api(team).post(
        at(f"rounds/{round}/submissions/?wait={wait}"), {"file": file(data, name), **fields}, headers=headers
    )


def load_truth(organizer, data, **fields):
    return api(organizer).post(at("truth/"), {"file": file(data, "truth.csv"), **fields})


def describe(enrollment, **changes):
    parts = DESCRIPTION | {"team_name": enrollment.team.name} | changes
    return api(enrollment.team).post(
        f"/api/v1/enrollments/{enrollment.pk}/descriptions/", parts, format="json"
    )


def board(team, query=""):
    return {row["model"]: row for row in api(team).get(at(f"leaderboard/?{query}")).json()["rows"]}


def publish(organizer, *what, on=True):
    response = api(organizer).patch(at(), {f"{name}_published": on for name in what}, format="json")
    assert response.status_code == 200


def unpublish(organizer, *what):
    publish(organizer, *what, on=False)


def body(response):
    return b"".join(response.streaming_content) if response.streaming else response.content


def mail_to(team, subject=""):
    return list(OutgoingMail.objects.filter(to=team.email, subject__contains=subject).order_by("id"))


def expected(name):
    with (DATA / "expected" / name).open() as table:
        rows = list(csv.DictReader(table))
    assert rows, name
    return rows


def move(organizer, closes_at, round=FIRST):
    return api(organizer).patch(at(f"rounds/{round}/"), {"closes_at": closes_at}, format="json")


def extend(organizer, enrollment, closes_at, round=FIRST):
    fields = {"enrollment": enrollment.pk, "closes_at": closes_at, "reason": "Illness"}
    return api(organizer).post(at(f"rounds/{round}/extensions/"), fields, format="json")


def deadline(round=FIRST):
    return api().get(at(f"rounds/{round}/")).json()["closes_at"]


def withdraw(team, round=FIRST):
    return api(team).post(at(f"rounds/{round}/withdraw/"))


def change_enrollment(organizer, enrollment, **fields):
    response = api(organizer).patch(f"/api/v1/enrollments/{enrollment.pk}/", fields, format="json")
    assert response.status_code == 200
    return response


class OpenForm:
    """A page of the tiny challenge's admin as it was opened, to be sent now or later."""

    def __init__(self, organizer, page):
        self.client, self.path = browser(organizer), f"/admin/run/tiny/{page}/"
        form = self.client.get(self.path).context["form"]
        self.fields = {field.name: field.value() for field in form if field.value() is not None}

    def send(self, **changes):
        return self.client.post(self.path, self.fields | changes, follow=True)


def save_form(organizer, page, **changes):
    return OpenForm(organizer, page).send(**changes)


def edit_yaml(organizer, old, new, **fields):
    form = OpenForm(organizer, "setup/yaml")
    assert old in form.fields["text"]
    return form.send(text=form.fields["text"].replace(old, new), **fields)


def load_file(definition):
    """What `loadchallenge` prints for it."""
    out = io.StringIO()
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as written:
        written.write(definition if isinstance(definition, str) else as_yaml(definition))
        written.flush()
        call_command("loadchallenge", written.name, stdout=out, stderr=out)
    return out.getvalue()


def table(response):
    assert response.status_code == 200
    return list(csv.DictReader(io.StringIO(body(response).decode())))
