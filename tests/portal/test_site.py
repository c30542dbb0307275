import os
import subprocess
import sys
import zipfile

import pytest
from django.apps import apps
from django.core.files.storage import default_storage
from django.core.management import call_command

from core import files
from core.files import StoredName, load_original
from portal import status
from submissions.tasks import forget_checks
from teams.models import Team
from tests.portal.test_permissions import OWNERS_NAMES
from tests.support import PASSWORD, api, at, board, browser, forecast, mail_to, upload


def test_closing_an_account_removes_its_names_and_keeps_its_scores(season, owner, organizer, client):
    before, token = board(organizer)["Wombat"], api(owner)
    client.post("/accounts/login/", {"login": owner.email, "password": PASSWORD})
    client.post("/accounts/reauthenticate/", {"password": PASSWORD})
    client.post("/team/close/", {"name": owner.name})
    assert board(organizer)["Team A"] == {**before, "model": "Team A", "team": "Team A"}
    assert token.get(at("submissions/")).status_code == 401
    rows = [
        str(row)
        for model in apps.get_models()
        for row in model._base_manager.values()
        if row.get("enrollment_id") != season.others
    ]
    assert [row for row in rows if OWNERS_NAMES.search(row.encode())] == []
    for folder in ("mail", "descriptions", "data-requests", "checks"):
        assert not any(
            OWNERS_NAMES.search(load_original(f"{folder}/{name}"))
            for name in default_storage.listdir(folder)[1]
        )


def test_a_backup_survives_a_clean_up_that_runs_beside_it(season, monkeypatch, tmp_path):
    load = files.load

    def cleaning_up_first(name):
        forget_checks()
        return load(name)

    monkeypatch.setattr(files, "load", cleaning_up_first)
    call_command("backup", tmp_path / "backup.zip")
    folders = {
        name.split("/")[1] for name in zipfile.ZipFile(tmp_path / "backup.zip").namelist() if "/" in name
    }
    assert ("originals" in folders, "checks" in folders) == (True, False)


def test_the_last_organizer_cannot_be_closed(organizer):
    browser(organizer).post(
        "/admin/teams/team/", {"action": "close", "_selected_action": [organizer.pk], "confirmed": ""}
    )
    assert Team.objects.get().is_active


def test_organizers_are_told_once_when_work_is_stuck(challenge, enrollment, owner, organizer, workers, clock):
    workers.hold()
    upload(owner, forecast(challenge), wait=0)
    status.alert_if_stuck()
    assert mail_to(organizer, "stuck") == []
    clock("2030-04-01T00:10Z")
    for _ in range(2):
        status.alert_if_stuck()
    (mail,) = mail_to(organizer, "stuck")
    assert "Uploads: 1 waiting" in mail.body
    assert "Uploads: 1 waiting" in browser(organizer).get("/admin/").text


def test_pages_carry_a_strict_policy_and_errors_keep_their_shape(challenge, client):
    policy = client.get("/")["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    assert client.get("/api/v1/nothing/").json()["code"] == "not_found"
    assert client.get(at("leaderboard/?round=%00")).status_code == 400
    assert client.get("/readyz", HTTP_HOST="anything").json() == {
        "status": "ok",
        "database": True,
        "storage": True,
        "temporary_folder": True,
    }


def test_the_migrations_match_the_models(db):
    call_command("makemigrations", check=True, dry_run=True)


def test_every_column_that_names_a_file_is_one_that_backups_follow():
    named = [
        field
        for model in apps.get_models()
        for field in model._meta.fields
        if field.name in ("file", "original", "matrix", "raw", "observations")
    ]
    assert len(named) == 19
    assert all(isinstance(field, StoredName) for field in named)


def check(tmp_path, **settings):
    env = {
        **os.environ,
        "DJANGO_SETTINGS_MODULE": "portal.settings",
        "PORTAL_DATA_DIR": str(tmp_path),
        **settings,
    }
    return subprocess.run(
        [sys.executable, "-m", "portal", "check", "--deploy", "--fail-level=WARNING"],
        env=env,
        capture_output=True,
        text=True,
    )


def test_the_deployment_check_is_clean_with_an_https_address(tmp_path):
    assert (
        check(tmp_path, PORTAL_URL="https://forecasts.example.org").stdout
        == "System check identified no issues (0 silenced).\n"
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PORTAL_MAX_MB", "lots"),
        ("DATABASE_URL", "mysql://u:hunter2@localhost/d"),
        ("PORTAL_SECRET_KEY", "short"),
        ("PORTAL_REQUIRE_2FA", "ture"),
    ],
)
def test_a_bad_setting_stops_the_program_and_names_itself(tmp_path, name, value):
    done = check(tmp_path, **{name: value})
    assert done.stderr.startswith(f"A setting is wrong: {name} must")
    assert "hunter2" not in done.stderr
