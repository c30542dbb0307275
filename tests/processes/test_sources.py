"""A source on a real scheduler and a real Celery worker."""

import pytest

from tests.processes.conftest import cast
from tests.sources.stand_in import Reply, StandIn
from tests.support import tiny, truth
from tools.servers import eventually

pytestmark = pytest.mark.processes
SOURCES = "challenges/tiny/sources/"
# This stands for some days on which the portal was down.
MISS_SOME_DAYS = """
import datetime as dt
from django.utils import timezone
from scoring.sources.models import Source
Source.objects.update(scheduled_until=timezone.now() - dt.timedelta(days=3))
"""


def test_the_scheduler_makes_up_for_missed_times_and_a_worker_fetches(make_site):
    with StandIn() as agency:
        site = make_site(large=True, ready=True, PORTAL_PRIVATE_HOSTS=agency.host)
        site.gunicorn()
        site.start("worker")
        site.start("scheduler")
        organizer = cast(site).organizer
        url = agency.serve("/counts.csv", Reply(status=503))
        fields = {"name": "Counts", "url": url, "key": "hush-0123456789"}
        route = f"{SOURCES}{organizer.json('POST', SOURCES, json=fields)['id']}/"

        site.run("shell", "--no-imports", "-c", MISS_SOME_DAYS)
        eventually(lambda: organizer.get(route)["failing_since"], 60)
        assert len(organizer.get(route + "runs/")["results"]) == 1

        agency.serve("/counts.csv", truth(tiny()))
        run = organizer.json("POST", route + "run/?wait=60")
        # The challenge's year is not over, which is a doubt.
        assert run["status"] == "held"
        applied = organizer.json("POST", f"{route}runs/{run['id']}/apply/?wait=60")
        assert (applied["status"], applied["truth_version"]) == ("applied", 1)
        assert organizer.json("POST", route + "run/?wait=60")["status"] == "unchanged"
    assert "hush" not in site.log
