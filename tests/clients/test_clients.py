"""The clients and the example scripts against a running portal.

They are in one file, since a run gives each file to one process, and each process would start its own portal.
"""

import datetime as dt
import hashlib
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml

from forecast_portal_client import Client, Refused, Rejected, Unreachable, connection
from tests.clients.conftest import CLOSED, OPEN, R_CLIENT
from tests.clients.test_workflow import WORKFLOW
from tests.sources.stand_in import Reply, StandIn, redirect
from tests.support import require, require_program
from tools.servers import free_port
from tools.site import ROOT

pytestmark = pytest.mark.processes
ONE, TWO = f"{OPEN}-lab-one.csv", f"{OPEN}-lab-two.csv"


@pytest.fixture
def write(portal, tmp_path):
    """Writes a valid forecast that no other test has, and returns its digest."""

    def write_forecast(name, round=OPEN):
        all_but_last_value, _ = portal.templates[round].rsplit(b",", 1)
        data = b"%s,%d\n" % (all_but_last_value, 100 + int.from_bytes(os.urandom(3)))
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(data)
        return hashlib.sha256(data).hexdigest()

    return write_forecast


@pytest.fixture
def client(portal, proxy, monkeypatch):
    monkeypatch.setattr(connection, "FIRST_PAUSE_SECONDS", 0.01)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return Client(proxy.url, portal.lab.token)


def versions(team, digest):
    """The model of each submission of those bytes and whether it counts, the latest first."""
    submissions = team.get("challenges/hub/submissions/")["results"]
    return [(sent["model"], sent["counts"]) for sent in submissions if sent["sha256"] == digest]


def answer(status, body=b"<html>Bad gateway</html>", **headers):
    return lambda request: Reply(body, status, headers)


# The commands


def test_each_file_goes_to_its_model_and_a_bad_one_stops_no_other(portal, command, write, tmp_path):
    write(f"{CLOSED}-lab-one.csv", CLOSED)
    (tmp_path / "lab-one.csv").write_bytes(portal.templates[OPEN].replace(b"admissions", b"admisions"))
    one, two = write(ONE), write(TWO)
    done = command("submit", "hub", "absent.csv", f"{CLOSED}-lab-one.csv", "lab-one.csv", ONE, TWO)
    assert done.returncode == 3
    assert versions(portal.lab, one) + versions(portal.lab, two) == [("lab-one", True), ("lab-two", True)]
    for words in ("absent.csv: ", "(deadline_passed)", "did you mean", "model lab-two, and counts"):
        assert words in done.stdout


def test_a_check_submits_nothing_and_fails_for_errors(portal, command, write, tmp_path):
    digest = write("good.csv")
    (tmp_path / "junk.csv").write_text("junk")
    done = command("check", "hub", "--model", "lab-two", "junk.csv", "good.csv", f"--round={OPEN}")
    assert (done.returncode, versions(portal.lab, digest)) == (1, [])
    assert f"good.csv: would be accepted for round {OPEN}, model lab-two" in done.stdout


def test_a_check_fails_for_a_good_file_that_would_be_refused(command, write):
    write("lab-one.csv", CLOSED)
    done = command("check", "hub", "lab-one.csv")
    assert (done.returncode, f"WOULD BE REFUSED. Round {CLOSED} closed on" in done.stdout) == (3, True)


def test_a_team_that_awaits_approval_is_told_that_its_file_does_not_count_yet(portal, command, write):
    write("a.csv")
    write("b.csv")
    done = command("submit", "hub", "a.csv", "b.csv", team=portal.new)
    assert done.returncode == 0
    assert "DOES NOT COUNT now. It will count" in done.stdout
    assert "a.csv is for the same round and model" in done.stdout


def test_going_back_to_an_earlier_file_makes_it_count(portal, command, write):
    first = write(ONE)
    write("lab-one.csv")
    assert command("submit", "hub", ONE, "lab-one.csv", ONE).returncode == 0
    assert versions(portal.lab, first) == [("lab-one", True), ("lab-one", False)]


def test_a_file_whose_answers_get_lost_is_stored_once(portal, command, proxy, write):
    digest = write(ONE)
    proxy.faults = [proxy.hang_up, proxy.cut_off, proxy.still_pending]
    done = command("submit", "hub", ONE, url=proxy.url)
    assert (done.returncode, versions(portal.lab, digest)) == (0, [("lab-one", True)])
    assert [request.method for request in proxy.requests] == ["POST", "POST", "POST", "GET"]


def test_without_a_verdict_in_time_the_status_says_so(command, write):
    write(ONE)
    done = command("submit", "hub", ONE, "--patience=0.2", url=f"http://127.0.0.1:{free_port()}")
    assert (done.returncode, "no verdict" in done.stdout) == (4, True)


def test_a_retry_that_is_late_says_that_the_first_attempt_may_not_have_been(command, proxy, write):
    write("lab-one.csv", CLOSED)
    proxy.faults = [answer(504)]
    done = command("submit", "hub", "lab-one.csv", "lab-one.csv", url=proxy.url)
    assert ["An earlier attempt" in line for line in done.stdout.splitlines()] == [True, False]


def test_a_redirect_is_not_followed(command, proxy, write):
    write(ONE)
    with StandIn() as elsewhere:
        proxy.faults = [lambda request: redirect(elsewhere.url)]
        done = command("submit", "hub", ONE, url=proxy.url)
    assert (done.returncode, elsewhere.requests) == (3, [])


def test_a_wrong_command_has_its_own_status_and_shows_no_token(portal, command, write):
    write(ONE)
    assert command("send", "hub", ONE).returncode == 2
    assert command("submit", "hub", ONE, PORTAL_TOKEN=f"{portal.lab.token}\nx").returncode == 2


# Python's functions


def test_a_template_keeps_its_labels_and_can_be_filled_in_and_submitted(portal, client):
    forecast = client.template("hub", dt.date.fromisoformat(OPEN))
    assert set(forecast["location"]) == {"01", "NA"}
    assert set(forecast["output_type_id"]) == {"0.1", "0.5", "0.9"}
    assert set(forecast["age"]) == {"+65 años"}
    forecast["value"] = forecast["value"] / 3 + forecast["horizon"]
    verdict = client.submit("hub", forecast.iloc[::-1], model="lab-two")
    assert (verdict.round, verdict.model, verdict.counts, verdict.warnings) == (OPEN, "lab-two", True, [])
    sent = portal.lab.request("GET", f"submissions/{verdict.id}/original").text.splitlines()
    assert sent[0].split(",") == list(forecast.columns)
    assert float(sent[1].split(",")[-1]) == forecast["value"].iloc[-1]


def test_a_round_can_be_given_as_numpys_date(client):
    assert client.template("hub", np.datetime64(OPEN, "ns")).equals(client.template("hub", OPEN))


def test_a_rejection_is_raised_by_submit_and_returned_by_check(client):
    forecast = client.template("hub", OPEN).assign(value=-1)
    assert not client.check("hub", forecast, model="lab-one").accepted
    with pytest.raises(Rejected) as raised:
        client.submit("hub", forecast, model="lab-one")
    assert raised.value.verdict.errors


def test_truth_is_given_as_of_a_date_and_merges_with_a_template(client):
    then = client.truth("hub", pd.Timestamp("2024-01-08"))
    assert dict(zip(then["location"], then["observation"], strict=True)) == {"01": 4, "NA": 6}
    merged = client.template("hub", CLOSED).merge(client.truth("hub"))
    assert list(merged["observation"]) == [5] * 3 + [7] * 3


def test_forecasts_and_the_leaderboard_need_no_token(client, portal):
    visitor = Client(portal.url, "")
    forecasts = visitor.forecasts("hub", round=CLOSED, locations=["NA"])
    assert set(zip(forecasts["location_code"], forecasts["age"], strict=True)) == {("NA", "+65 años")}
    board = visitor.leaderboard("hub")
    rows = portal.new.get("challenges/hub/leaderboard/")["rows"]
    assert list(board["wis"]) == [row["scores"]["wis"] for row in rows] != []
    assert board.attrs["truth_version"] >= 1


@pytest.mark.parametrize("table", ["forecasts", "leaderboard"])
def test_a_misspelt_filter_is_an_error(client, portal, table):
    with pytest.raises(Refused, match="horizns"):
        getattr(Client(portal.url, ""), table)("hub", horizns=1)


def test_passing_failures_are_tried_again(client, proxy):
    proxy.faults = [*map(answer, (429, 500, 502, 503, 504, 200)), proxy.cut_off]
    assert len(client.truth("hub")) == 2
    proxy.faults = [answer(200), proxy.cut_off]
    assert len(client.template("hub", OPEN)) == 6


def test_a_refusal_is_not_tried_again(client, proxy):
    proxy.faults = [answer(413)]
    with pytest.raises(Refused, match="http_413"):
        client.truth("hub")


def test_no_attempt_comes_sooner_than_the_portal_asks(client, proxy):
    proxy.faults = [answer(429, **{"Retry-After": "3600"})]
    with pytest.raises(Unreachable):
        client.truth("hub")


def test_a_stored_file_without_a_verdict_is_not_called_refused(client, proxy, write, tmp_path):
    write(ONE)
    proxy.faults = [proxy.still_pending, answer(403)]
    with pytest.raises(Unreachable, match="has stored the file"):
        client.submit("hub", tmp_path / ONE)


def test_the_client_installs_and_works_without_the_portals_code(run, write, tmp_path):
    target = tmp_path / "installed"
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", target]
    done = subprocess.run([*install, ROOT / "clients" / "python"], capture_output=True, text=True)
    require(done.returncode == 0, f"pip said:\n{done.stderr}\nSo the client")
    for package in ("django", "rest_framework", "formats", "web"):
        (target / f"{package}.py").write_text("raise ImportError('A team does not have this.')")
    write(ONE)
    checked = run(target / "bin" / "forecast-client", "check", "hub", ONE, PYTHONPATH=str(target))
    assert checked.returncode == 0, checked.stderr
    program = "from forecast_portal_client import tables; print(tables.__file__)"
    assert run(sys.executable, "-c", program, PYTHONPATH=str(target)).stdout.startswith(str(target))


# R's functions

R_SESSION = f"""
source("{R_CLIENT}")
portal <- portal_client()
print(portal)
forecast <- portal_template(portal, "hub", as.Date("{OPEN}"))
stopifnot(
  identical(unique(forecast$location), c("01", "NA")),
  identical(unique(forecast$output_type_id), c("0.1", "0.5", "0.9")),
  identical(unique(forecast$age), "+65 a\\u00f1os")
)
forecast$value <- forecast$value / 3 + forecast$horizon
submit_after_seeding <- function() {{
  set.seed(1)
  portal_submit(portal, "hub", forecast[6:1, ], model = "lab-two")
}}
first <- submit_after_seeding()
second <- submit_after_seeding()
stopifnot(second$counts, second$id != first$id, length(second$warnings) == 0)
cat("id", second$id, sprintf("%.17g", forecast$value[6]), "\\n")

forecast$value <- -1
stopifnot(!portal_check(portal, "hub", forecast, model = "lab-one")$accepted)
rejection <- tryCatch(portal_submit(portal, "hub", forecast, model = "lab-one"), portal_rejected = identity)
stopifnot(length(rejection$verdict$errors) > 0)

then <- portal_truth(portal, "hub", as.Date("2024-01-08"))
stopifnot(identical(then$location, c("01", "NA")), identical(then$observation, c(4, 6)))
merged <- merge(portal_template(portal, "hub", "{CLOSED}"), portal_truth(portal, "hub"))
stopifnot(identical(sort(merged$observation), rep(c(5, 7), each = 3)))
forecasts <- portal_forecasts(portal, "hub", round = "{CLOSED}", locations = "NA")
stopifnot(identical(unique(forecasts$location_code), "NA"), is.numeric(forecasts$value))
board <- portal_leaderboard(portal, "hub")
stopifnot(is.numeric(board$wis), "lab-one" %in% board$model)
stopifnot(tryCatch(portal_forecasts(portal, "hub", horizns = 1), error = identity)$code == "ignored_fields")
"""


def test_r_gives_and_takes_data_frames_even_in_a_locale_without_accents(portal, run, rscript, tmp_path):
    (tmp_path / "session.R").write_text(R_SESSION)
    done = run(rscript, "session.R", LC_ALL="C")
    assert done.returncode == 0, done.stderr
    _, submission, last_value = done.stdout.splitlines()[-1].split()
    sent = portal.lab.request("GET", f"submissions/{submission}/original").text.splitlines()
    assert sent[0].startswith('"reference_date"')
    assert float(sent[1].split(",")[-1]) == float(last_value)


# The examples


@pytest.fixture(params=["submit.sh", "submit.py", "submit.R"])
def example(request, run):
    require_program("curl")
    programs = {"submit.sh": "sh", "submit.py": sys.executable}
    program = programs.get(request.param) or request.getfixturevalue("rscript")
    script = ROOT / "examples" / request.param
    return lambda *arguments, **options: run(program, script, "hub", OPEN, *arguments, **options)


def test_an_example_finds_the_model_of_a_team_that_has_several(portal, example, write):
    digest = write(TWO)
    done = example(TWO)
    assert (done.returncode, versions(portal.lab, digest)) == (0, [("lab-two", True)])


def test_an_example_takes_a_models_name_and_fails_for_a_rejected_file(portal, example, tmp_path):
    (tmp_path / "f.csv").write_bytes(portal.templates[OPEN].replace(b"admissions", b"admisions"))
    done = example("f.csv", "lab-one")
    assert (done.returncode, "did you mean" in done.stdout) == (1, True), done.stderr


def test_an_example_waits_for_the_verdict_of_a_team_that_awaits_approval(portal, example, proxy, write):
    digest = write(f"{OPEN}-any-name.csv")
    proxy.faults = [proxy.still_pending]
    done = example(f"{OPEN}-any-name.csv", team=portal.new, url=proxy.url)
    assert (done.returncode, versions(portal.new, digest)) == (0, [("new-one", False)])
    assert "It will count" in done.stdout


def test_the_workflow_submits_just_the_changed_forecasts_whatever_their_names(portal, run, write, tmp_path):
    def commit():
        assert run("git", "add", "model-output").returncode == 0
        author = ["-c", "user.name=Lab", "-c", "user.email=lab@example.org"]
        assert run("git", *author, "commit", "--message", "Forecasts").returncode == 0

    run("git", "init")
    unchanged = write(f"model-output/{ONE}")
    write("model-output/deleted.csv")
    commit()
    (tmp_path / "model-output/deleted.csv").unlink()
    (tmp_path / "model-output/README.md").write_text("Our forecasts")
    odd = write(f"model-output/año $(false) 'a'\n*/{TWO}")
    commit()

    step = yaml.safe_load(WORKFLOW.read_text())["jobs"]["forecasts"]["steps"][-1]["run"]
    script = f'forecast-client() {{ "{sys.executable}" -m forecast_portal_client "$@"; }}\n{step}'
    variables = {"FOLDER": "model-output", "CHALLENGE": "hub", "RUNNER_TEMP": str(tmp_path)}
    variables["PYTHONPATH"] = str(ROOT / "clients" / "python")
    done = run("bash", "-ec", script, ACTION="submit", BASE="HEAD^1", **variables)
    assert done.returncode == 0, done.stdout + done.stderr
    assert (versions(portal.lab, odd), versions(portal.lab, unchanged)) == ([("lab-two", True)], [])
    first_push = run("bash", "-ec", script, ACTION="check", BASE="0" * 40, **variables)
    assert first_push.stdout.count("would be accepted") == 2
