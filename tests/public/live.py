"""A weekly challenge in mid-season, and shorthand for reading its public hub."""

import io
import json

import pandas as pd
from django.core.management import call_command

from exchange import tasks as exchange_tasks
from exchange.importing.archives import import_forecast
from scoring import tasks
from tests.scoring.weekly import ONE, TWO, Weekly
from tests.support import api, at, publish
from web.uploads import Upload

MANIFEST = "portal-manifest.json"
AFTER_TWO = "2026-11-13T12:00Z"


def output(model, round=ONE):
    return f"model-output/{model}/{round}-{model}.parquet"


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def times_in(folder):
    return {name: (folder / name).stat().st_mtime_ns for name in files_in(folder)}


def export_public(folder, *flags, slug="tiny"):
    """What `exporthub --public` prints."""
    out = io.StringIO()
    call_command("exporthub", slug, folder, "--public", *flags, stdout=out, stderr=out)
    return out.getvalue()


def listing(slug="tiny", viewer=None):
    response = api(viewer).get(f"/api/v1/challenges/{slug}/hub/")
    assert response.status_code == 200, response.text
    return {entry["path"]: entry for entry in response.json()["files"]}


def served(path):
    response = api().get(at(f"hub/{path}"))
    assert response.status_code == 200, response.text
    return response.content


def served_table(path):
    return pd.read_parquet(io.BytesIO(served(path)))


def served_hints():
    return json.loads(served("hub-config/admin.json"))["additional_metadata"]["forecast_portal"]


def forecast_files():
    return {path for path in listing() if path.startswith("model-output/")}


class Live(Weekly):
    """A and B have sent 10 and 20 in the first round, which has closed, and in the second, which is open.

    Everything is published, and the first week's truth is 12.
    """

    def __init__(self, organizer, clock, copies_dir, **scoring):
        clock("2026-11-09T12:00Z")
        super().__init__(organizer, closed_rounds_only=True, **scoring)
        self.clock, self.folder = clock, copies_dir / "flu"
        for round in self.challenge.rounds.filter(key__in=(ONE, TWO)):
            for name, value in (("A", 10), ("B", 20)):
                import_forecast(round, name, Upload("f.csv", self.file(round.key, value)))
        self.models = {enrollment.model: enrollment for enrollment in self.challenge.enrollments.all()}
        self.observe(12)
        publish(organizer, "forecasts", "scores", "truth")

    def post(self, path, **fields):
        return api(self.organizer).post(at(path), fields, format="json")

    def tick(self, moment=None):
        """Let the schedule run once, perhaps at a later time."""
        if moment:
            self.clock(moment)
        tasks.refresh()
        exchange_tasks.watch_hubs()

    def add_copy(self, location="flu", **fields):
        response = self.post("hub-copies/", location=location, **fields)
        assert response.status_code == 201, response.text
        self.copy_route = at(f"hub-copies/{response.json()['id']}/")
        return response.json()

    def copy(self):
        return api(self.organizer).get(self.copy_route).json()

    def withhold(self, location="Texas", round=ONE, reason="Reporting has stopped"):
        return self.post(f"rounds/{round}/withheld/", location=location, reason=reason)
