"""Six weeks of FluSight on real processes, some of which are killed, with no organizer at the keyboard."""

import datetime as dt
import hashlib
import io
import json
import mmap
import os
import re
import shutil
import struct
import subprocess
import sys
import threading
import time
from collections import Counter
from pathlib import Path
from zoneinfo import ZoneInfo

import hubdata
import pandas as pd
import pytest
import yaml
from standardwebhooks import Webhook

from tests.public.bucket import KEYS, NAME, running_bucket
from tests.sources.stand_in import Reply, StandIn
from tests.support import needs_data
from tools.servers import eventually
from tools.site import DATA, ROOT, join

pytestmark = [pytest.mark.processes, needs_data]
SEASONS = DATA / "flusight-seasons"
ZONE = ZoneInfo("US/Eastern")
# The old hub ran this round, and the portal runs the six after it.
LAST_OLD_ROUND = dt.date(2024, 1, 6)
ROUNDS = [LAST_OLD_ROUND + dt.timedelta(weeks=week) for week in range(1, 7)]
MODELS_OF_TEAMS = {"UMass": ["UMass-flusion", "UMass-trends_ensemble"], "PSI": ["PSI-PROF"]}
MODELS = [model for models in MODELS_OF_TEAMS.values() for model in models]
CELL = ["location", "horizon", "output_type_id"]
COMMANDS = {
    "uploads": ["worker", "--queue=uploads", "--concurrency=1"],
    "background": ["worker", "--queue=background", "--concurrency=2"],
    "scheduler": ["scheduler"],
}


def forecast_path(model, round):
    return SEASONS / f"model-output/{model}/{round}-{model}.parquet"


def metadata_of(model):
    return (SEASONS / f"model-metadata/{model}.yml").read_bytes()


def wednesday(round, hour):
    """A time on the day of the round's deadline, which is at midnight."""
    return dt.datetime.combine(round - dt.timedelta(days=3), dt.time(), ZONE) + dt.timedelta(hours=hour)


class Clock:
    def __init__(self, path):
        path.write_bytes(bytes(8))
        with path.open("r+b") as file:
            self.offset = mmap.mmap(file.fileno(), 8)

    def move_to(self, moment):
        self.offset[:] = struct.pack("d", moment.timestamp() - time.time())

    def now(self):
        return dt.datetime.fromtimestamp(time.time() + struct.unpack("d", self.offset)[0], ZONE)


class Season:
    """The portal and all that is around it."""

    def __init__(self, make_site, tmp_path, agency, bucket):
        self.agency, self.bucket = agency, bucket
        self.clock = Clock(tmp_path / "clock")
        self.clock.move_to(wednesday(LAST_OLD_ROUND, 48))
        self.series = pd.read_parquet(SEASONS / "target-data/time-series.parquet")
        self.site = make_site(
            large=True,
            DJANGO_SETTINGS_MODULE="travelling_settings",
            PYTHONPATH=os.pathsep.join([str(Path(__file__).parent / "travelling"), str(ROOT)]),
            CLOCK=str(tmp_path / "clock"),
            PORTAL_PRIVATE_HOSTS=f"{agency.host},{bucket.host}",
        )
        # The process that is to be killed when the portal next calls the agency, the bucket or the receiver.
        self.kill_on_call = {}
        self.killed = []
        self.written_early = []
        agency.serve("/admissions.csv", self.answer_as_agency)
        agency.serve("/hook", lambda request: self.suffer("receiver") or Reply())
        bucket.interfere = self.watch_bucket
        self.site.run("importhub", self.old_hub(tmp_path / "old"), "--slug=flu")
        self.processes = {name: self.site.start(*command) for name, command in COMMANDS.items()}
        self.processes["web"] = self.site.gunicorn()

    def old_hub(self, folder):
        shutil.copytree(SEASONS, folder, ignore=shutil.ignore_patterns("model-output", "target-data"))
        for model in ("FluSight-ensemble", "FluSight-baseline"):
            (folder / "model-output" / model).mkdir(parents=True)
            shutil.copy(forecast_path(model, LAST_OLD_ROUND), folder / "model-output" / model)
        (folder / "target-data").mkdir()
        self.published_truth().to_parquet(folder / "target-data/time-series.parquet")
        return folder

    def published_truth(self):
        days = self.series["as_of"]
        return self.series[days == days[days <= self.clock.now().date()].max()]

    def answer_as_agency(self, request):
        self.suffer("agency")
        return self.published_truth().drop(columns="as_of").to_csv(index=False).encode()

    def watch_bucket(self, method, path):
        dated = re.search(r"model-output/.*/(\d{4}-\d\d-\d\d)", path)
        if method == "PUT" and dated:
            if self.clock.now() < wednesday(dt.date.fromisoformat(dated[1]), 24):
                self.written_early.append(path)
            self.suffer("bucket")

    def suffer(self, stand_in):
        if name := self.kill_on_call.pop(stand_in, None):
            self.kill(name)
            self.start(name)

    def kill(self, name):
        self.site.kill(self.processes[name])
        self.killed.append(name)

    def start(self, name):
        self.processes[name] = self.site.gunicorn() if name == "web" else self.site.start(*COMMANDS[name])

    def set_up(self):
        """All that an organizer ever does."""
        organizer, *teams = self.site.teams(["Organizer", *MODELS_OF_TEAMS], organizer="Organizer")
        self.teams = dict(zip(MODELS_OF_TEAMS, teams, strict=True))
        for name, team in self.teams.items():
            for model in MODELS_OF_TEAMS[name]:
                enrollment = join(team, organizer, "flu", model)
                metadata = {"file": (f"{model}.yml", metadata_of(model))}
                team.json("POST", f"enrollments/{enrollment}/descriptions/?wait=30", files=metadata)

        def post(path, **fields):
            return organizer.json("POST", f"challenges/flu/{path}", json=fields)

        published = {f"{what}_published": True for what in ("forecasts", "scores", "truth")}
        organizer.json("PATCH", "challenges/flu/", json=published)
        post("sources/", name="Agency", url=f"{self.agency.url}/admissions.csv", schedule="0 12 * * 3")
        post("hub-ids/", model="ensemble", model_id="FluSight-ensemble")
        post("hub-ids/", model="baseline-no-change", model_id="FluSight-baseline")
        assert post("hub-copies/?wait=60", **self.bucket.fields())["status"] == "current"
        self.secret = post("webhooks/", url=f"{self.agency.url}/hook")["secret"]
        self.organizer = organizer

    def submit(self, round):
        """Each team runs the client once, with all of its files."""
        runs = []
        for name, team in self.teams.items():
            files = [forecast_path(model, round) for model in MODELS_OF_TEAMS[name]]
            command = [sys.executable, "-m", "forecast_portal_client", "submit", "flu", *files]
            variables = {"PORTAL_URL": self.site.url, "PORTAL_TOKEN": team.token}
            variables["PYTHONPATH"] = str(ROOT / "clients/python")
            runs.append(
                subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
            )
        for run in runs:
            printed, _ = run.communicate(timeout=180)
            assert run.returncode == 0, printed.decode()

    def messages(self, event):
        """The data of each message with that event, once however often it came."""
        by_id = {}
        for request in [request for request in self.agency.requests if request.path == "/hook"]:
            sent_at = dt.datetime.fromtimestamp(int(request.headers["webhook-timestamp"]), dt.UTC)
            signature = Webhook(self.secret).sign(
                request.headers["webhook-id"], sent_at, request.body.decode()
            )
            assert request.headers["webhook-signature"] == signature
            by_id[request.headers["webhook-id"]] = json.loads(request.body)
        return [message["data"] for message in by_id.values() if message["type"] == event]

    def is_copied(self, round):
        """Whether the copy has the round's ensemble, and its manifest says that it is finished."""
        key = "flu/portal-manifest.json"
        manifest = json.load(self.bucket.client.get_object(Bucket=NAME, Key=key)["Body"])
        path = f"model-output/FluSight-ensemble/{round}-FluSight-ensemble.parquet"
        return path in manifest["files"] and not manifest["unfinished"]

    def as_analysts_read_it(self):
        keys = ":".join(KEYS.values())
        address = f"s3://{keys}@{NAME}/flu?endpoint_override={self.bucket.host}&scheme=http&region=us-east-1"
        table = hubdata.connect_hub(address).to_table().to_pandas()
        return table.astype({"output_type_id": float})


def play_week(season, number, round):
    season.kill_on_call = {
        1: {"bucket": "background"},
        3: {"agency": "background"},
        5: {"receiver": "background"},
    }.get(number, {})
    season.clock.move_to(wednesday(round, 12.1))
    eventually(lambda: len(season.messages("truth.applied")) > number or season.messages("truth.held"), 120)
    assert season.messages("truth.held") == []

    if number == 2:
        # The files arrive while nothing checks them, and the web server dies while their teams wait.
        season.kill("uploads")

        def kill_web_and_start_both():
            eventually(
                lambda: season.organizer.get(f"challenges/flu/submissions/?round={round}")["count"], 60
            )
            season.kill("web")
            season.start("uploads")
            season.start("web")

        fault = threading.Thread(target=kill_web_and_start_both)
        fault.start()
        season.submit(round)
        fault.join()
    else:
        season.submit(round)

    if number == 4:
        season.kill("scheduler")
    season.clock.move_to(wednesday(round, 24.1))
    if number == 4:
        season.start("scheduler")
    eventually(lambda: season.is_copied(round), 120, pause=0.3)


def median_of_members(round):
    designated = [model for model in MODELS if yaml.safe_load(metadata_of(model))["designated_model"]]
    members = pd.concat(pd.read_parquet(forecast_path(model, round)) for model in designated)
    return members.astype({"output_type_id": float}).groupby(CELL)["value"].median()


def test_a_season_runs_by_itself_and_killing_any_process_changes_nothing(make_site, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    with StandIn() as agency, running_bucket() as bucket:
        season = Season(make_site, tmp_path, agency, bucket)
        season.set_up()
        for number, round in enumerate(ROUNDS):
            play_week(season, number, round)

            hub = season.as_analysts_read_it()
            ensembles = hub[hub["model_id"] == "FluSight-ensemble"]
            assert sorted(set(ensembles["reference_date"])) == [LAST_OLD_ROUND, *ROUNDS[: number + 1]]
            of_round = hub[hub["reference_date"] == round]
            assert set(of_round["model_id"]) == {*MODELS, "FluSight-ensemble", "FluSight-baseline"}
            values = ensembles[ensembles["reference_date"] == round].set_index(CELL)["value"]
            assert values.to_dict() == pytest.approx(median_of_members(round).to_dict())
            feed = season.site.page("/api/v1/challenges/flu/rounds/latest/feed/").json()
            assert (feed["round"], feed["issue"]) == (str(round), 1)

        assert (season.written_early, set(season.killed)) == ([], {"web", *COMMANDS})
        assert season.killed.count("background") == 3
        round_ids = list(map(str, ROUNDS))
        eventually(lambda: len(season.messages("ensemble.issued")) >= len(ROUNDS))
        for event in ("round.closed", "ensemble.issued"):
            assert sorted(data["round"] for data in season.messages(event)) == round_ids
        assert [data["version"] for data in season.messages("truth.applied")] == [2, 3, 4, 5, 6, 7]
        assert season.messages("scores.updated") and season.messages("hub.updated")

        submissions = season.organizer.get("challenges/flu/submissions/")["results"]
        sent = Counter((row["model"], row["round"]) for row in submissions if row["model"] in MODELS)
        assert sent == {(model, round): 1 for model in MODELS for round in round_ids}
        served = season.site.page("/api/v1/challenges/flu/hub/").json()["files"]
        hashes = {path: hashlib.sha256(data).hexdigest() for path, data in bucket.files().items()}
        assert hashes == {file["path"]: file["sha256"] for file in served}
        series = pd.read_parquet(io.BytesIO(bucket.files()["target-data/time-series.parquet"]))
        assert sorted(set(series["as_of"])) == [
            wednesday(round, 0).date() for round in (LAST_OLD_ROUND, *ROUNDS)
        ]
