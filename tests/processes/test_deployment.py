"""The compose file's own commands as plain processes, S3 storage, and clean installations."""

import json
import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import boto3
import pytest
import yaml

from tests.processes.conftest import cast, load_tiny
from tests.support import FIRST, forecast, require, require_program, tiny, truth
from tools.servers import eventually, free_port, listens
from tools.site import ROOT, Client, running

pytestmark = pytest.mark.processes
FILLED_IN = {
    "PORTAL_SECRET_KEY": "0123456789abcdef" * 4,
    "POSTGRES_PASSWORD": "unused",
    "PORTAL_URL": "https://localhost",
}


def main_job(site, people):
    response = people.team.upload("tiny", FIRST, forecast(tiny()))
    assert response.status_code == 201
    assert people.team.request("GET", f"submissions/{response.json()['id']}/original").content == forecast(
        tiny()
    )
    assert people.organizer.load_truth("tiny", truth(tiny())).status_code == 201
    assert people.organizer.get("challenges/tiny/leaderboard/")["rows"][0]["n"] == 24
    for path in ("/", "/accounts/login/", "/static/portal/site.css", "/static/admin/css/base.css"):
        assert site.page(path).status_code == 200


def compose_config(folder, values):
    for name in ("docker-compose.yml", "Dockerfile"):
        shutil.copy(ROOT / name, folder)
    text = (ROOT / ".env.example").read_text()
    for name, value in values.items():
        text = text.replace(f"\n{name}=''", f"\n{name}='{value}'")
    (folder / ".env").write_text(text)
    command = [require_program("docker-compose"), "config"]
    return subprocess.run(
        command, cwd=folder, env={"PATH": os.environ["PATH"]}, capture_output=True, text=True
    )


@pytest.mark.parametrize("name", FILLED_IN)
def test_compose_has_no_default_secret_or_address(tmp_path, name):
    done = compose_config(tmp_path, {**FILLED_IN, name: ""})
    assert done.returncode != 0
    assert f"set {name} in .env" in done.stderr


def test_the_commands_settings_and_health_checks_of_the_compose_file_work(make_site, tmp_path):
    services = yaml.safe_load(compose_config(tmp_path, FILLED_IN).stdout)["services"]
    dockerfile = (ROOT / "Dockerfile").read_text()
    assert re.search(r"^USER portal$", dockerfile, re.M)
    assert json.loads(re.search(r"^CMD (.*)", dockerfile, re.M)[1]) == services["web"]["command"]
    assert [name for name, service in services.items() if "healthcheck" not in service] == ["migrate"]

    site = make_site(large=True)
    site.headers = {"X-Forwarded-Proto": "https", "X-Forwarded-For": "192.0.2.1"}
    site.env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{site.env['PATH']}"
    # Only the addresses differ from those inside the containers.
    local = {name: site.env[name] for name in ("DATABASE_URL", "REDIS_URL")} | {
        "PORTAL_BIND": f"127.0.0.1:{site.port}"
    }
    ours = {name: service for name, service in services.items() if "build" in service}
    settings = {
        name: service["environment"] | local | {"PORTAL_HEARTBEAT_FILE": str(tmp_path / name)}
        for name, service in ours.items()
    }
    assert site.spawn(ours.pop("migrate")["command"], **settings["migrate"]).wait() == 0

    def is_healthy(name):
        form, *test = (
            part.replace(":8000", f":{site.port}").replace("$$", "$")
            for part in ours[name]["healthcheck"]["test"]
        )
        return (
            subprocess.run(
                test, shell=form == "CMD-SHELL", env=site.env | settings[name], capture_output=True
            ).returncode
            == 0
        )

    assert not any(map(is_healthy, ours))
    for name, service in ours.items():
        # The rig's organizer has no second factor.
        site.spawn(service["command"], **settings[name] | {"PORTAL_REQUIRE_2FA": "false"})
    eventually(lambda: all(map(is_healthy, ours)), pause=0.5)
    load_tiny(site)
    main_job(site, cast(site))
    assert (
        site.spawn(["forecast-portal", "check", "--deploy", "--fail-level=WARNING"], **settings["web"]).wait()
        == 0
    )


def test_processes_with_no_shared_disk_work_together_on_s3(make_site, tmp_path):
    port = free_port()
    shared = {
        "STORAGE_URL": f"s3://key:secret@portal/site?endpoint_url=http://127.0.0.1:{port}&region_name=us-east-1",
        "PORTAL_SECRET_KEY": FILLED_IN["PORTAL_SECRET_KEY"],
    }
    site = make_site(True, AWS_EC2_METADATA_DISABLED="true", **shared)
    moto = site.spawn([sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)])
    eventually(lambda: listens(port))
    s3 = boto3.Session("key", "secret", region_name="us-east-1").client(
        "s3", endpoint_url=f"http://127.0.0.1:{port}"
    )
    s3.create_bucket(Bucket="portal")
    load_tiny(site)
    second = make_site(
        name="second",
        **{name: value for name, value in site.env.items() if name.endswith(("_URL", "_KEY", "_DISABLED"))},
    )
    for number, queue in enumerate(("uploads", "uploads", "background")):
        site.start(
            "worker", f"--queue={queue}", "--concurrency=1", PORTAL_DATA_DIR=str(tmp_path / f"worker{number}")
        )
    site.serve()
    second.serve()
    people = cast(site)
    main_job(site, people)
    assert len(Client(second, people.team.token).get("submissions/1/forecast.json")) == 6
    assert {item["Key"].split("/")[1] for item in s3.list_objects_v2(Bucket="portal")["Contents"]} >= {
        "originals",
        "forecasts",
        "scores",
    }
    assert list(tmp_path.rglob("*.zst")) == []
    site.run("backup", tmp_path / "s3.zip")
    assert b"Restored" in make_site(name="local").run("restore", tmp_path / "s3.zip").stdout

    site.kill(moto)
    refused = people.team.upload("tiny", FIRST, forecast(tiny()))
    assert (
        refused.status_code,
        refused.json()["code"],
        people.team.get("challenges/tiny/submissions/")["count"],
    ) == (503, "storage_unavailable", 1)


@pytest.mark.skipif(
    not os.environ.get("REQUIRE_SERVICES"), reason="it needs the package registry; .ci/run runs it"
)
def test_a_clean_installation_outside_the_checkout_runs_the_main_job(tmp_path):
    """pip builds the wheel from git."""
    require((ROOT / ".git").exists(), "A git checkout")
    package = f"git+file://{ROOT}"
    venv.create(tmp_path / "venv", with_pip=True)
    install = [
        tmp_path / "venv/bin/pip",
        "install",
        "--quiet",
        "--no-compile",
        f"--constraint={ROOT / 'requirements.txt'}",
        package,
    ]
    subprocess.run(install, check=True, cwd=tmp_path)
    with running(tmp_path / "site", command=[str(tmp_path / "venv/bin/forecast-portal")]) as site:
        load_tiny(site)
        site.run("loadchallenge", "wnv-2022")
        site.serve("--demo")
        main_job(site, cast(site))
        assert site.page("/challenges/demo-open/results/map/").text.count("data-location=") == 3108
