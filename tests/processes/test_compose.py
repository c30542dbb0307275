"""What surrounds the compose file: .env, stopping, the image's contents, and the recipe for backups."""

import os
import re
import stat
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from portal.servers import gunicorn
from tests.processes.test_deployment import FILLED_IN, compose_config
from tools.site import ROOT

pytestmark = pytest.mark.processes
# It runs the command of `docker compose exec` or `run` as a plain process, and notes the service's name.
DOCKER = """#!/bin/sh
[ "$1" = compose ] || exit 64
case "$2 $3 $4" in
  "exec -T "*) shift 3 ;;
  "run --rm -T") shift 4 ;;
  "up --detach ") exit 0 ;;
  *) exit 64 ;;
esac
echo "$1" >> "$HOME/services"
shift
exec "$@"
"""


def test_every_value_of_the_example_file_is_quoted_so_that_it_arrives_as_typed(tmp_path):
    lines = (ROOT / ".env.example").read_text().splitlines()
    assert [line for line in lines if not re.fullmatch(r"|#.*|\w+='[^']*'", line)] == []

    password = "Pa$sw0rd #@/%41"
    typed = {"POSTGRES_PASSWORD": password, "PORTAL_MAIL_OAUTH_CLIENT_SECRET": password}
    # What `config` prints is a compose file again, in which a $ is doubled.
    printed = compose_config(tmp_path, FILLED_IN | typed).stdout.replace("$$", "$")
    services = yaml.safe_load(printed)["services"]
    web = services["web"]["environment"]
    assert web["PORTAL_MAIL_OAUTH_CLIENT_SECRET"] == password
    assert web["PGPASSWORD"] == services["postgres"]["environment"]["POSTGRES_PASSWORD"] == password
    assert "sw0rd" not in web["DATABASE_URL"]


def test_compose_waits_longer_than_gunicorn_takes_to_stop():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    for name in services.keys() - {"redis"}:
        assert int(services[name]["stop_grace_period"].removesuffix("s")) > gunicorn.graceful_timeout, name


def test_only_what_the_package_is_built_from_enters_the_image():
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if line[:1] not in ("", "#")]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {
        *project["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"],
        *project["project"]["license-files"],
        project["project"]["readme"],
        "pyproject.toml",
        *re.findall(r"requirements[\w-]*\.txt", (ROOT / "Dockerfile").read_text()),
    }
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule.startswith("!")} == needed


def test_the_documented_recipe_backs_a_site_up_and_restores_it(make_site, tmp_path):
    section = (ROOT / "docs/server/backups.md").read_text().split("## Under Compose")[1]
    backing_up, restoring = re.findall(r"```sh\n(.*?)```", section, re.S)[:2]
    home = tmp_path / "home"
    home.mkdir()
    (home / "docker").write_text(DOCKER)
    (home / "docker").chmod(0o755)

    def follow(recipe, site):
        path = os.pathsep.join([str(home), str(Path(sys.executable).parent), site.env["PATH"]])
        environment = site.env | {"PATH": path, "HOME": str(home)}
        return subprocess.run(["sh", "-ec", recipe], env=environment, cwd=site.folder, capture_output=True)

    old = make_site(large=True, ready=True)
    done = follow(backing_up, old)
    assert done.returncode == 0, done.stderr
    (backup,) = home.glob("*.zip")
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    assert list(old.folder.rglob("*.zip")) == []
    assert follow(backing_up, old).returncode != 0

    new = make_site(large=True, name="new")
    done = follow(restoring, new)
    assert done.stdout.startswith(b"Restored"), done.stderr
    script = "from teams.models import Team; print(*Team.objects.order_by('name').values_list('name')[1])"
    assert new.run("shell", "--no-imports", "-c", script).stdout.strip() == b"Owner"
    assert b"never overwrites" in follow(restoring, new).stderr

    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    for name in (home / "services").read_text().split():
        assert "files:/data" in services[name]["volumes"]
