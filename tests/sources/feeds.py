"""A weekly challenge with a source on the stand-in, and shorthand for its routes."""

import datetime as dt

from scoring.sources.models import Source
from scoring.truth.versions import current_truth
from tests.support import api, at, mail_to

PLACES = {"Alabama": 100, "Ohio": 200, "Texas": 400, "Utah": 50}
FIRST_WEEK = dt.date(2026, 11, 7)


def rows(weeks=2, history=0, factor=1, **more):
    """Rows as dicts, the latest week first. `history` is the number of weeks before the challenge."""
    return [
        {"location": place, "date": str(FIRST_WEEK + dt.timedelta(weeks=week))}
        | {"count": str(round((count + week) * factor)), **more}
        for week in reversed(range(-history, weeks))
        for place, count in PLACES.items()
    ]


def table(*arguments, **options):
    made = rows(*arguments, **options)
    return "".join(",".join(line) + "\n" for line in [made[0], *(row.values() for row in made)]).encode()


class Feed:
    def __init__(self, organizer, challenge, agency, path="/counts.csv", **fields):
        self.organizer, self.challenge, self.agency, self.path = organizer, challenge, agency, path
        self.client = api(organizer)
        fields = {"name": "Counts", "url": agency.url + path, **fields}
        response = self.client.post(at("sources/"), fields, format="json")
        assert response.status_code == 201, response.json()
        self.created = response.json()
        self.id = self.created["id"]
        self.route = at(f"sources/{self.id}/")
        self.page = f"/admin/run/tiny/sources/{self.id}/"

    def run(self, reply=None):
        if reply is not None:
            self.agency.serve(self.path, reply)
        response = self.client.post(self.route + "run/")
        assert response.status_code in (200, 202), response.json()
        return response.json()

    def status(self, reply=None):
        return self.run(reply)["status"]

    def change(self, **fields):
        return self.client.patch(self.route, fields, format="json")

    def decide(self, run, decision):
        return self.client.post(f"{self.route}runs/{run['id']}/{decision}/")

    def accept(self, reply):
        """Run, and apply the answer if it is held."""
        run = self.run(reply)
        if run["status"] == "held":
            run = self.decide(run, "apply").json()
        assert run["status"] == "applied", run
        return run

    def runs(self):
        return self.client.get(self.route + "runs/").json()["results"]

    def source(self):
        return Source.objects.get(pk=self.id)

    def mail(self, subject="Counts"):
        return mail_to(self.organizer, subject)

    def value(self, place="Texas", day=FIRST_WEEK, target=None):
        truth = current_truth(self.challenge).read().table.to_pylist()
        cells = [row for row in truth if (row["location"], row["day"]) == (place, day)]
        (value,) = [row["value"] for row in cells if target in (None, row["target"])]
        return value

    def versions(self):
        return self.challenge.truth_versions.count()
