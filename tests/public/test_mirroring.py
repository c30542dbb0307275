"""`exporthub --public`, and the rules by which any copy is written."""

import json
import os

import hubdata
import pytest
from django.core.management import CommandError, call_command

from exchange.public import contents, mirroring
from exchange.public.contents import PublicHub
from exchange.public.folder import Folder
from teams.accounts import set_alias_use
from tests.hubs.validators import hub_problems
from tests.public.live import AFTER_TWO, MANIFEST, export_public, files_in, listing, output, served, times_in
from tests.scoring.weekly import ONE, PLACES, TWO, Weekly
from tests.support import api, at, unpublish

TASKS = "hub-config/tasks.json"


@pytest.fixture
def folder(live, tmp_path):
    export_public(tmp_path / "out")
    return tmp_path / "out"


def is_as_served(folder):
    return files_in(folder) == {path: served(path) for path in listing()}


def test_the_folder_is_the_served_hub_and_a_valid_one(folder):
    assert is_as_served(folder)
    assert hub_problems(folder) == []
    assert set(map(str, hubdata.connect_hub(folder).to_table()["reference_date"].to_pylist())) == {ONE}


def test_a_second_run_touches_nothing(live, folder):
    before = times_in(folder)
    live.clock("2026-11-10T12:00Z")
    assert "0 files written, 0 removed" in export_public(folder)
    assert times_in(folder) == before


def test_a_file_that_no_longer_has_rows_is_removed(live, folder):
    for place in PLACES:
        live.post(f"rounds/{ONE}/withheld/", location=place, reason="Why")
    assert " 1 removed" in export_public(folder)
    assert output("portal-ensemble") not in files_in(folder)
    assert "0 files written, 0 removed" in export_public(folder)


def test_after_a_round_only_its_files_and_the_manifest_are_written(live, folder):
    before = times_in(folder)
    live.clock(AFTER_TWO)
    export_public(folder)
    changed = {path for path, time in times_in(folder).items() if before.get(path) != time}
    assert changed == {MANIFEST, *(output(name, TWO) for name in ("A-A", "B-B", "portal-ensemble"))}
    assert is_as_served(folder)


def test_what_is_no_longer_public_is_removed_with_its_folder(live, folder):
    set_alias_use(live.models["B"].team, True)
    unpublish(live.organizer, "truth")
    export_public(folder)
    assert is_as_served(folder)
    assert not (folder / "model-output/B-B").exists()


def test_a_draft_leaves_only_an_empty_manifest(live, folder):
    api(live.organizer).patch(at(), {"is_open": False}, format="json")
    assert "is a draft" in export_public(folder)
    assert list(files_in(folder)) == [MANIFEST]


def test_others_files_are_left_alone_and_those_among_the_forecasts_are_counted(live, folder):
    others = ["README.md", ".git/HEAD", "model-output/A-A/notes.txt", "hub-config/validations.yml"]
    for name in others:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("Mine")
    unpublish(live.organizer, "forecasts")
    assert "also has 1 file that the portal did not write" in export_public(folder)
    assert [files_in(folder)[name] for name in others] == [b"Mine"] * 4


def test_a_first_run_writes_nothing_if_a_file_is_in_the_way_until_it_may_replace_that(live, tmp_path):
    (tmp_path / "out/hub-config").mkdir(parents=True)
    (tmp_path / "out" / TASKS).write_text("Mine")
    with pytest.raises(CommandError, match=TASKS):
        export_public(tmp_path / "out")
    assert files_in(tmp_path / "out") == {TASKS: b"Mine"}
    export_public(tmp_path / "out", "--replace")
    assert is_as_served(tmp_path / "out")


def test_a_file_in_the_way_later_holds_up_nothing_else_and_never_becomes_the_portals(live, folder):
    (folder / output("A-A", TWO)).write_text("Mine")
    live.clock(AFTER_TWO)
    unpublish(live.organizer, "truth")
    with pytest.raises(CommandError, match="left alone"):
        export_public(folder)
    assert ((folder / output("B-B", TWO)).exists(), (folder / "target-data").exists()) == (True, False)
    unpublish(live.organizer, "forecasts")
    export_public(folder)
    assert (folder / output("A-A", TWO)).read_text() == "Mine"


def test_a_file_of_the_portals_that_was_deleted_or_altered_is_put_right(folder):
    (folder / output("A-A")).unlink()
    altered = folder / output("B-B")
    altered.write_bytes(bytes(altered.stat().st_size))
    os.utime(altered, ns=(0, (folder / MANIFEST).stat().st_mtime_ns + 1))
    assert "2 files written" in export_public(folder)
    assert is_as_served(folder)


def test_without_its_manifest_a_copy_is_recognised_by_its_contents(folder):
    (folder / MANIFEST).unlink()
    assert "0 files written" in export_public(folder)
    assert is_as_served(folder)


def test_the_folder_of_another_challenge_is_refused(live, folder):
    Weekly(live.organizer, slug="second")
    with pytest.raises(CommandError, match="another challenge, tiny"):
        export_public(folder, "--replace", slug="second")


def test_a_manifest_cannot_have_a_file_outside_the_hub_removed(folder, tmp_path):
    (tmp_path / "precious").write_text("Mine")
    (folder / "README.md").write_text("Mine")
    manifest = json.loads((folder / MANIFEST).read_text()) | {"unfinished": ["../precious", "README.md"]}
    (folder / MANIFEST).write_text(json.dumps(manifest))
    export_public(folder)
    assert (tmp_path / "precious").exists() and (folder / "README.md").exists()


def test_nothing_is_written_through_a_link(live, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "out").mkdir()
    (tmp_path / "out/model-output").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(CommandError, match="through a link"):
        export_public(tmp_path / "out")
    assert files_in(tmp_path / "elsewhere") == {}


def test_a_reader_who_has_opened_a_file_gets_all_of_the_old_one(live, folder):
    path = folder / "target-data/oracle-output.parquet"
    old = path.read_bytes()
    with path.open("rb") as reader:
        live.observe(13)
        export_public(folder)
        assert reader.read() == old != path.read_bytes()


class Killed(BaseException):
    pass


class DyingFolder(Folder):
    """Its process dies after that many changes."""

    def __init__(self, root, changes):
        super().__init__(root)
        self.changes_left = changes

    def _count(self):
        self.changes_left -= 1
        if self.changes_left < 0:
            (self.root / ".portal-partial-1").write_text("Half a file")
            raise Killed

    def write(self, path, data):
        self._count()
        super().write(path, data)

    def remove(self, path):
        self._count()
        super().remove(path)


@pytest.mark.parametrize("changes", [1, 3, 6])
def test_what_a_killed_run_wrote_is_still_removed_or_put_right(live, folder, changes):
    before = files_in(folder)
    live.observe(13)
    live.tick(AFTER_TWO)
    with pytest.raises(Killed):
        mirroring.mirror(PublicHub(live.challenge), DyingFolder(folder, changes))
    assert files_in(folder) != before
    live.post("truth/1/rollback/", reason="It was wrong")
    unpublish(live.organizer, "forecasts")
    export_public(folder)
    assert is_as_served(folder)


def test_a_long_run_stops_once_something_is_unpublished(live, tmp_path, monkeypatch):
    hub = PublicHub(live.challenge)
    assert hub.state
    unpublish(live.organizer, "forecasts")
    monkeypatch.setattr(contents, "_SECONDS_BETWEEN_CHECKS", -1)
    with pytest.raises(contents.HubChanged):
        mirroring.mirror(hub, Folder(tmp_path / "out"))
    assert files_in(tmp_path / "out") == {}


def test_two_updates_of_one_place_never_run_at_once(live, tmp_path):
    with mirroring._locked(Folder(tmp_path)), pytest.raises(mirroring.DestinationBusy):
        mirroring.mirror(PublicHub(live.challenge), Folder(tmp_path / "."))


def test_the_plain_export_still_needs_an_empty_folder(folder):
    with pytest.raises(CommandError, match="not an empty folder"):
        call_command("exporthub", "tiny", folder)
    with pytest.raises(CommandError, match="goes with --public"):
        call_command("exporthub", "tiny", folder, "--replace")
