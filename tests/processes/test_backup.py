import hashlib
import json
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.descriptions.documents import message
from tests.processes.conftest import cast
from tests.support import FIRST, SECOND, forecast, tiny, truth
from tools.site import Client

pytestmark = pytest.mark.processes


def contents(organizer):
    boards = [organizer.get(f"challenges/tiny/leaderboard/?wait=60&round={round}") for round in ("", FIRST)]
    rows = organizer.get(f"challenges/tiny/submissions/?round={FIRST}")["results"]
    return (
        boards[1],
        rows,
        organizer.request("GET", f"challenges/tiny/exports/scores.csv?round={FIRST}").content,
    )


def test_a_busy_site_moves_from_sqlite_to_postgresql_and_back(make_site, tmp_path):
    site = make_site(ready=True)
    site.serve()
    people = cast(site)
    people.team.upload("tiny", FIRST, forecast(tiny()))
    people.organizer.load_truth("tiny", truth(tiny()))
    site.run("ingestmail", stdin=message().as_bytes())
    before, stop = contents(people.organizer), threading.Event()

    def keep_uploading():
        for seed in range(300):
            assert people.team.upload("tiny", SECOND, forecast(tiny(), seed=seed), wait=0).ok
            if stop.wait(0.03):
                return

    with ThreadPoolExecutor() as pool:
        busy = pool.submit(keep_uploading)
        site.run("backup", tmp_path / "0.zip")
        stop.set()
        busy.result()
    assert b"never overwrites" in site.run("backup", tmp_path / "0.zip", check=False).stderr
    assert b"never overwrites" in site.run("restore", tmp_path / "0.zip", check=False).stderr
    site.stop()

    for step, large in enumerate((True, False)):
        restored = make_site(large, f"restored{step}", REDIS_URL="")
        if large:
            restored.run("migrate")
        restored.run("restore", tmp_path / f"{step}.zip")
        restored.serve()
        organizer, team = (Client(restored, person.token) for person in (people.organizer, people.team))
        rows = organizer.get("challenges/tiny/submissions/")["results"]
        assert len(rows) > 2
        for row in rows:
            assert organizer.get(f"submissions/{row['id']}/?wait=60")["status"] == "accepted"
            assert (
                hashlib.sha256(
                    organizer.request("GET", f"submissions/{row['id']}/original").content
                ).hexdigest()
                == row["sha256"]
            )
        assert contents(organizer) == before
        assert team.upload("tiny", SECOND, forecast(tiny())).json()["id"] > max(row["id"] for row in rows)
        restored.run("backup", tmp_path / f"{step + 1}.zip")
        restored.stop()


def test_a_damaged_backup_restores_nothing(make_site, tmp_path):
    site, empty = make_site(ready=True), make_site(name="empty")
    site.run("backup", tmp_path / "good.zip")
    with (
        zipfile.ZipFile(tmp_path / "good.zip") as good,
        zipfile.ZipFile(tmp_path / "edited.zip", "w") as edited,
    ):
        for name in good.namelist():
            edited.writestr(name, good.read(name).replace(b'"key": "2030-04-30"', b'"key": "2030-04-29"'))
    (tmp_path / "cut.zip").write_bytes((tmp_path / "good.zip").read_bytes()[:-50])
    for name, says in (
        ("edited.zip", b"checksum fails for tables/challenges.round"),
        ("cut.zip", b"damaged"),
    ):
        assert says in empty.run("restore", tmp_path / name, check=False).stderr
    assert b"Restored" in empty.run("restore", tmp_path / "good.zip").stdout


def test_a_backup_of_an_earlier_schema_is_migrated_forward(make_site, tmp_path):
    old, new = make_site(ready=True), make_site(name="new")
    old.run("migrate", "scoring", "zero")
    old.run("backup", tmp_path / "old.zip")
    new.run("migrate")
    new.run("restore", tmp_path / "old.zip")
    (new.folder / "truth.csv").write_bytes(truth(tiny()))
    assert b"Loaded truth version 1" in new.run("loadtruth", "tiny", "truth.csv").stdout


def test_a_backup_of_release_2_is_restored_into_an_empty_site_of_that_release(make_site, tmp_path):
    old, new = make_site(ready=True), make_site(name="new")
    for site in (old, new):
        site.run("migrate", "core", "0005")
    old.run("backup", tmp_path / "old.zip")
    assert b"Restored" in new.run("restore", tmp_path / "old.zip").stdout


def test_a_backup_with_a_lost_file_is_written_and_restored_and_both_name_the_file(make_site, tmp_path):
    site, new = make_site(ready=True), make_site(name="new")
    for subject in ("Lost", "Kept"):
        site.run("ingestmail", stdin=message(subject=subject).as_bytes())
    lost, kept = (site.folder / "data/files/mail").iterdir()
    lost.unlink()
    for done in (site.run("backup", tmp_path / "b.zip"), new.run("restore", tmp_path / "b.zip")):
        assert f"mail/{lost.name}" in done.stdout.decode()
        assert kept.name not in done.stdout.decode()
        assert b"lacks 1 stored file" in done.stderr
    assert (new.folder / "data/files/mail" / kept.name).read_bytes() == kept.read_bytes()


def test_a_backup_whose_manifest_has_no_list_of_missing_files_is_restored(make_site, tmp_path):
    old, new = make_site(ready=True), make_site(name="new")
    old.run("migrate", "core", "0001")
    old.run("backup", tmp_path / "b.zip")
    with zipfile.ZipFile(tmp_path / "b.zip") as source, zipfile.ZipFile(tmp_path / "old.zip", "w") as copy:
        manifest = json.loads(source.read("manifest.json"))
        del manifest["missing"]
        copy.writestr("manifest.json", json.dumps(manifest))
        for name in manifest["sha256"]:
            copy.writestr(name, source.read(name))
    assert new.run("restore", tmp_path / "old.zip").stderr == b""
