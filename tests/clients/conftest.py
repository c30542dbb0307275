"""One running portal for all tests of the clients, and a proxy before it that fails on demand."""

import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import pytest
import requests

from tests.sources.stand_in import Raw, Reply, StandIn
from tests.support import require, require_program
from tools.site import FAR_OFF, ROOT, join, running

CLOSED, OPEN = "2024-01-03", "2024-01-10"
R_CLIENT = ROOT / "clients" / "forecast_portal.R"
# A careless reader would change each of the codes, the level 0.10 and the age group.
DEFINITION = f"""
format: 2
slug: hub
title: Weekly admissions
locations:
  own: [{{name: Alabama, code: "01"}}, {{name: Namibia, code: "NA"}}]
periods: {{length: week, first: 2024-01-07, last: 2024-01-14, horizons: 1}}
questions:
  - kind: quantiles
    targets: [admissions]
    unit: admissions
    levels: [0.1, 0.5, 0.9]
    dimension: {{name: age, values: ["+65 años"]}}
rounds: [{CLOSED}, {OPEN}]
deadline: {{days: 0, time: "23:00"}}
participation: {{several_models: true}}
eligibility: {{rounds: first, description: "no"}}
"""
TRUTH = """as_of,location,target_end_date,age,observation
2024-01-08,01,2024-01-07,+65 años,4
2024-01-08,NA,2024-01-07,+65 años,6
2024-01-09,01,2024-01-07,+65 años,5
2024-01-09,NA,2024-01-07,+65 años,7
"""


@pytest.fixture(scope="session")
def portal(tmp_path_factory):
    """A site with a closed round that is scored, and an open one.

    The team `lab` has the models lab-one and lab-two. The team `new` has one, which awaits approval.
    """
    with running(tmp_path_factory.mktemp("clients")) as site:
        (site.folder / "hub.yaml").write_text(DEFINITION, "utf-8")
        site.run("loadchallenge", "hub.yaml")
        organizer, lab, new = site.teams(["Organizer", "Lab", "New"], organizer="Organizer")
        site.serve()
        organizer.json("PATCH", "challenges/hub/", json={"registration_closes_at": FAR_OFF})
        organizer.json("PATCH", f"challenges/hub/rounds/{OPEN}/", json={"closes_at": FAR_OFF})
        lab_one = join(lab, organizer, "hub", "lab-one")
        join(lab, organizer, "hub", "lab-two")
        new.json("POST", "challenges/hub/enrollments/", json={"model": "new-one", "accept_terms": True})
        templates = {
            round: lab.request("GET", f"challenges/hub/rounds/{round}/template.csv").content
            for round in (CLOSED, OPEN)
        }
        entry = {"enrollment": lab_one, "reason": "By mail"}
        assert organizer.upload("hub", CLOSED, templates[CLOSED], data=entry).status_code == 201
        loaded = organizer.load_truth("hub", TRUTH.encode())
        assert loaded.status_code == 201, loaded.text
        published = {f"{what}_published": True for what in ("scores", "forecasts", "truth")}
        organizer.json("PATCH", "challenges/hub/", json=published)
        assert organizer.get("challenges/hub/leaderboard/?wait=60")["up_to_date"]
        yield SimpleNamespace(site=site, url=site.url, lab=lab, new=new, templates=templates)


@pytest.fixture(scope="session")
def rscript():
    program = require_program("Rscript")
    has_httr = subprocess.run([program, "-e", "find.package('httr')"], capture_output=True).returncode == 0
    require(has_httr, "R's httr")
    return program


@pytest.fixture
def run(portal, tmp_path):
    """Runs a program in the test's folder, with a portal's address and a team's token."""

    def run_program(*command, team=portal.lab, url=portal.url, **variables):
        env = portal.site.env | {"PORTAL_URL": url, "PORTAL_TOKEN": team.token, "no_proxy": "127.0.0.1"}
        done = subprocess.run(
            command, env=env | variables, cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=100
        )
        assert team.token not in done.stdout + done.stderr
        return done

    return run_program


@pytest.fixture(params=["Python", "R"])
def command(request, run):
    """Runs the command of each client in turn."""

    def run_command(*arguments, **options):
        if request.param == "R":
            return run(request.getfixturevalue("rscript"), R_CLIENT, *arguments, **options)
        program = [sys.executable, "-m", "forecast_portal_client"]
        return run(*program, *arguments, PYTHONPATH=str(ROOT / "clients" / "python"), **options)

    return run_command


class Proxy(StandIn):
    """Passes requests on to the portal. Each of `faults` takes one request, and answers it its own way."""

    def __init__(self, portal_url):
        super().__init__()
        self.portal_url = portal_url
        self.faults = []
        # Every path has the same reply.
        self.replies = SimpleNamespace(get=lambda path, default: self.answer)

    def answer(self, request):
        answer = self.faults.pop(0) if self.faults else self.pass_on
        return answer(request)

    def pass_on(self, request):
        with requests.Session() as session:
            session.trust_env = False
            headers = {name: value for name, value in request.headers.items() if name != "Host"}
            url = self.portal_url + request.path
            answer = session.request(request.method, url, request.query, request.body, headers, timeout=100)
        return Reply(answer.content, answer.status_code, {"Content-Type": answer.headers["Content-Type"]})

    def cut_off(self, request):
        """Pass the request on, and give only half of the answer, as if it were whole."""
        reply = self.pass_on(request)
        return replace(reply, body=reply.body[: len(reply.body) // 2])

    def hang_up(self, request):
        """Pass the request on, and close the connection without an answer."""
        self.pass_on(request)
        return Raw([])

    def still_pending(self, request):
        """Pass the request on, and answer as if the verdict had not come yet."""
        reply = self.pass_on(request)
        return replace(reply, status=202, body=reply.body.replace(b'"accepted"', b'"pending"'))


@pytest.fixture
def proxy(portal):
    with Proxy(portal.url) as proxy:
        yield proxy
