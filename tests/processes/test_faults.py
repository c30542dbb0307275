"""Once an upload is acknowledged, it is never lost, never late and never left pending."""

import datetime as dt
import json
import os
import re
import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import redis as redis_client
import requests

from tests.processes.conftest import cast
from tests.support import FIRST, forecast, tiny, truth
from tools.servers import eventually, listens
from tools.site import ROOT

pytestmark = pytest.mark.processes


class Night:
    """A running site, the faults that it can be dealt, and a record of what it has acknowledged."""

    def __init__(self, make_site, tmp_path, large, **settings):
        self.cues, self.acknowledged, self.large = tmp_path / "faults", [], large
        self.cues.mkdir()
        faulty = {
            "DJANGO_SETTINGS_MODULE": "faulty_settings",
            "PYTHONPATH": os.pathsep.join([str(Path(__file__).parent / "faulty"), str(ROOT)]),
            "FAULTS": str(self.cues),
        }
        self.site = make_site(large, ready=True, **faulty, **settings)
        self.worker = self.site.start("worker") if large else None
        self.web = self.site.gunicorn() if large else self.site.serve()
        self.__dict__.update(vars(cast(self.site)))

    def cue(self, name, fault):
        (self.cues / name).write_text(fault)

    def clear(self):
        for path in self.cues.iterdir():
            path.unlink()

    def kill_the_stalled(self):
        """`serve` is started again; gunicorn and the worker replace their children themselves."""
        reached = self.cues / "reached"
        os.kill(int(eventually(lambda: reached.exists() and reached.read_text())), signal.SIGKILL)
        self.clear()
        if not self.large:
            self.site.kill(self.web)
            self.web = self.site.serve()

    def upload(self, seed=None, wait=0, **options):
        response = self.team.upload(
            "tiny",
            FIRST,
            forecast(tiny(), seed=len(self.acknowledged) if seed is None else seed),
            wait=wait,
            **options,
        )
        if response.status_code in (201, 202):
            self.acknowledged.append(response.json())
        return response

    def signed_in(self):
        session = requests.Session()
        session.get(f"{self.site.url}/accounts/login/")
        self.post(session, "/accounts/login/", login=self.organizer.email, password=self.organizer.password)
        return session

    def post(self, session, path, **form):
        return session.post(
            self.site.url + path, {"csrfmiddlewaretoken": session.cookies["csrftoken"], **form}
        )

    def mail(self):
        script = (
            "from core.models import OutgoingMail as M; import json; "
            "print(json.dumps(list(M.objects.values('subject', 'body'))))"
        )
        return json.loads(self.site.run("shell", "--no-imports", "-c", script).stdout)

    def assert_the_promise_is_kept(self, earlier_verdicts=0):
        receipts = {receipt["id"]: receipt for receipt in self.acknowledged}
        for id, receipt in receipts.items():
            final = self.team.get(f"submissions/{id}/?wait=90")
            assert (final["status"], final["received_at"], final["sha256"]) == (
                "accepted",
                receipt["received_at"],
                receipt["sha256"],
            )
        rows = self.team.get("challenges/tiny/submissions/")["results"]
        last = max(
            receipts.values(),
            key=lambda receipt: (dt.datetime.fromisoformat(receipt["received_at"]), receipt["id"]),
        )
        assert ({row["id"] for row in rows}, [row["id"] for row in rows if row["counts"]]) == (
            set(receipts),
            [last["id"]],
        )
        verdicts = [
            int(re.search(r"/submissions/(\d+)/", mail["body"])[1])
            for mail in self.mail()
            if re.search("forecast (accepted|rejected)", mail["subject"])
        ]
        assert sorted(verdicts[: len(verdicts) - earlier_verdicts]) == sorted(receipts)


@pytest.fixture(params=[False, True], ids=["serve", "gunicorn and worker"])
def night(request, make_site, tmp_path):
    return Night(make_site, tmp_path, request.param)


@pytest.fixture
def large_night(make_site, tmp_path):
    return Night(make_site, tmp_path, True)


def test_a_process_is_killed_in_mid_upload_mid_validation_and_mid_scoring(night):
    night.upload(wait=60)
    night.cue("write-originals", "stall")
    with ThreadPoolExecutor() as pool:
        unanswered = pool.submit(night.upload, headers={"Idempotency-Key": "one"})
        night.kill_the_stalled()
        assert isinstance(unanswered.exception(), requests.ConnectionError)
    assert night.upload(wait=60, headers={"Idempotency-Key": "one"}).status_code == 201

    night.cue("write-forecasts", "stall")
    assert night.upload().status_code == 202
    night.kill_the_stalled()
    night.assert_the_promise_is_kept()

    night.cue("write-scores", "stall")
    assert night.organizer.load_truth("tiny", truth(tiny()), wait=0).status_code == 202
    night.kill_the_stalled()
    board = night.organizer.get("challenges/tiny/leaderboard/?wait=60")
    alone = night.organizer.get(f"submissions/{night.acknowledged[-1]['id']}/scores/")
    scores = {name: board["rows"][0]["scores"][name] for name in alone["scores"]}
    assert (board["truth_version"], scores) == (1, pytest.approx(alone["scores"]))


def test_the_whole_worker_is_killed_and_another_takes_over(large_night):
    night = large_night
    night.cue("read-originals", "stall")
    night.upload()
    eventually((night.cues / "reached").exists)
    night.site.kill(night.worker)
    night.clear()
    night.upload()
    night.site.start("worker")
    night.assert_the_promise_is_kept()


def test_sign_in_and_uploads_work_while_redis_is_flushed_frozen_or_down(large_night, redis):
    night = large_night
    night.upload(wait=60)
    os.killpg(night.worker.pid, signal.SIGSTOP)
    time.sleep(2)  # Redis would still hand a message to the worker's last blocking read.
    night.upload()
    client = redis_client.Redis.from_url(redis.url)
    eventually(lambda: client.keys("*:uploads"))
    client.flushall()
    os.killpg(night.worker.pid, signal.SIGCONT)
    for fault, cure in ((redis.freeze, lambda: redis.freeze(False)), (redis.stop, redis.start)):
        fault()
        assert night.upload(wait=60).status_code == 201
        assert "Redis does not answer" in night.signed_in().get(f"{night.site.url}/admin/").text
        cure()
    eventually(lambda: sum(entry["cmd"] == "brpop" for entry in client.client_list()) == 2)
    night.upload()
    night.assert_the_promise_is_kept()


def test_postgresql_crashes_in_mid_validation(large_night, postgres):
    night = large_night
    night.cue("write-forecasts", "stall")
    night.upload()
    eventually((night.cues / "reached").exists)
    postgres.stop()
    try:
        night.clear()
        refused = night.upload()
        assert (refused.status_code, refused.json()["code"]) == (503, "database_unavailable")
        assert [night.site.page(path).status_code for path in ("/healthz", "/readyz", "/")] == [200, 503, 503]
    finally:
        postgres.start()
    night.upload()
    night.assert_the_promise_is_kept()


def test_full_storage_gives_a_clear_error_and_no_receipt_and_delays_what_was_acknowledged(night):
    night.cue("write-originals", "full")
    refused = night.upload()
    assert (refused.status_code, refused.json()["code"]) == (503, "storage_unavailable")
    night.clear()
    night.cue("write-forecasts", "full")
    night.upload()
    eventually(lambda: "Storage failed to write forecasts" in night.site.log)
    night.clear()
    night.assert_the_promise_is_kept()


def test_a_task_is_delivered_several_times(large_night):
    night = large_night
    night.cue("read-originals", "stall")
    id = night.upload().json()["id"]
    send = f"from submissions.tasks import validate\nfor _ in range(4): validate.delay(id={id})"
    night.site.run("shell", "-c", send)
    night.clear()
    night.site.run("shell", "-c", send)
    night.assert_the_promise_is_kept()


def test_a_file_that_kills_its_worker_is_given_up_reported_and_retried_with_its_time_intact(large_night):
    night = large_night
    night.cue("read-originals", "die")
    id = night.upload().json()["id"]
    assert night.team.get(f"submissions/{id}/?wait=100")["errors"][0]["code"] == "could_not_be_checked"
    assert sum("has failed" in mail["subject"] for mail in night.mail()) == 1
    night.clear()
    night.organizer.json(
        "PATCH", f"challenges/tiny/rounds/{FIRST}/", json={"closes_at": dt.datetime.now(dt.UTC).isoformat()}
    )
    night.post(night.signed_in(), "/admin/submissions/submission/", action="retry", _selected_action=id)
    night.assert_the_promise_is_kept(earlier_verdicts=1)


def test_uploads_retries_and_truth_loads_at_once(night):
    with ThreadPoolExecutor(8) as pool:
        distinct = [pool.submit(night.upload, seed) for seed in range(4)]
        retried = [pool.submit(night.upload, 9, headers={"Idempotency-Key": "same"}) for _ in range(4)]
        loads = [
            pool.submit(night.organizer.load_truth, "tiny", truth(tiny(), [0] * cells)) for cells in (2, 5)
        ]
    assert [len({each.result().json()["id"] for each in group}) for group in (distinct, retried)] == [4, 1]
    night.assert_the_promise_is_kept()
    cells = {
        load.result().json()["truth_version"]: load.result().json()["preview"]["matched_cells"]
        for load in loads
    }
    board = night.organizer.get(f"challenges/tiny/leaderboard/?round={FIRST}&wait=60")
    assert (sorted(cells), board["truth_version"], board["rows"][0]["n"]) == ([1, 2], 2, cells[2])


def test_a_crowd_that_waits_for_a_stalled_worker_leaves_room_for_the_next_upload(make_site, tmp_path):
    night = Night(make_site, tmp_path, True, WEB_CONCURRENCY="1")
    night.cue("read-originals", "stall")
    id = night.upload().json()["id"]
    with ThreadPoolExecutor(300) as pool:
        crowd = [pool.submit(night.team.get, f"submissions/{id}/?wait=100") for _ in range(300)]
        time.sleep(2)
        assert night.upload().status_code == 202
        assert not any(each.done() for each in crowd)
        night.clear()
        assert {each.result()["status"] for each in crowd} == {"accepted"}
    night.assert_the_promise_is_kept()


def test_a_long_rescore_does_not_delay_a_verdict(night):
    night.upload(wait=60)
    night.cue("write-scores", "stall")
    night.organizer.load_truth("tiny", truth(tiny()), wait=0)
    eventually((night.cues / "reached").exists)
    assert night.upload(wait=60).status_code == 201
    assert night.organizer.get("challenges/tiny/leaderboard/?wait=0")["scoring"] == {"done": 0, "total": 1}


@pytest.mark.parametrize("large", [False, True], ids=["serve", "gunicorn"])
def test_the_last_byte_decides_and_waiting_for_a_thread_makes_nothing_late(make_site, tmp_path, large):
    night = Night(make_site, tmp_path, large, PORTAL_WEB_THREADS="1", WEB_CONCURRENCY="1")
    closes = int(time.time()) + 4
    night.organizer.json(
        "PATCH",
        f"challenges/tiny/rounds/{FIRST}/",
        json={"closes_at": dt.datetime.fromtimestamp(closes, dt.UTC).isoformat()},
    )
    night.cue("write-originals", "stall")
    slow = requests.Request("POST", night.site.url, files={"file": forecast(tiny())}).prepare()
    head = (
        f"POST /api/v1/challenges/tiny/rounds/{FIRST}/submissions/ HTTP/1.1\r\nHost: "
        f"localhost\r\nAuthorization: Bearer {night.team.token}\r\n"
    )
    head += "".join(f"{name}: {value}\r\n" for name, value in slow.headers.items()) + "\r\n"
    with (
        ThreadPoolExecutor() as pool,
        socket.create_connection(("127.0.0.1", night.site.port), 60) as dawdler,
    ):
        dawdler.sendall(head.encode() + slow.body[:-10])
        queued = [pool.submit(night.upload, seed) for seed in range(3)]
        time.sleep(closes + 1.2 - time.time())
        dawdler.sendall(slow.body[-10:])
        night.clear()
        assert b" 403 " in dawdler.recv(100)
    assert all(each.result().ok for each in queued)
    night.assert_the_promise_is_kept()


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux says how long bytes have waited.")
@pytest.mark.parametrize("large", [False, True])
def test_a_web_server_that_stands_still_over_the_deadline_makes_nothing_late(make_site, tmp_path, large):
    night = Night(make_site, tmp_path, large, WEB_CONCURRENCY="1")
    closes = int(time.time()) + 3
    night.organizer.json(
        "PATCH",
        f"challenges/tiny/rounds/{FIRST}/",
        json={"closes_at": dt.datetime.fromtimestamp(closes, dt.UTC).isoformat()},
    )
    # More than the connection's buffers hold, so that its last byte is sent after the deadline.
    padded = forecast(tiny()) + b"\n" * 12_000_000
    with ThreadPoolExecutor() as pool:
        os.killpg(night.web.pid, signal.SIGSTOP)
        in_time = pool.submit(night.team.upload, "tiny", FIRST, padded, wait=0)
        time.sleep(closes + 1.2 - time.time())
        late = pool.submit(night.team.upload, "tiny", FIRST, padded, wait=0)
        time.sleep(1.5)
        os.killpg(night.web.pid, signal.SIGCONT)
        assert in_time.result().status_code == 202
        assert late.result().json()["code"] == "deadline_passed"


@pytest.mark.parametrize("large", [False, True])
def test_a_server_when_stopped_gives_a_waiting_upload_its_receipt(make_site, tmp_path, large):
    night = Night(make_site, tmp_path, large)
    night.cue("read-originals", "stall")
    with ThreadPoolExecutor(1) as team:
        upload = team.submit(night.upload, wait=120)
        eventually((night.cues / "reached").exists)
        night.web.terminate()
        assert upload.result(20).status_code == 202
    assert large or not listens(night.site.port)
    night.clear()
    assert night.web.wait(30) == 0
