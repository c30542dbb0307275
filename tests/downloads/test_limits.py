"""The queue of downloads and their storage are bounded, and tidied."""

import zipfile

import pytest
from django.core.files.storage import default_storage

from core import files
from core.work import sweep
from exchange.models import StoredDownload
from exchange.stored import building, serving
from exchange.tasks import tidy_downloads
from portal.backups import write_backup
from teams.accounts import set_alias_use
from tests.downloads.fetching import FORECASTS, afresh, fetch
from tests.support import api, at

SMALL = StoredDownload.Queue.SMALL


def selection(day):
    return f"{FORECASTS}?from=2030-01-{day:02}"


def stored_files():
    return {f"downloads/{name}" for name in default_storage.listdir("downloads")[1]}


@pytest.fixture
def ask_and_leave(published, workers, monkeypatch):
    """A function that queues a download, for a client that does not stay. Nothing is built meanwhile."""

    def ask(path):
        workers.hold()
        with monkeypatch.context() as impatient:
            impatient.setattr(serving, "_LONGEST_WAIT_SECONDS", 0)
            assert api().get(at(path)).status_code == 503
        workers.held = None

    return ask


def test_requests_share_a_build_that_has_not_begun_even_across_a_change(published, ask_and_leave, builds):
    for _ in range(3):
        ask_and_leave(FORECASTS)
        published.inputs_changed()
    assert fetch() == fetch() == afresh()
    assert (len(builds), StoredDownload.objects.count()) == (1, 1)


def test_a_download_that_was_queued_twice_is_built_once(ask_and_leave, builds):
    ask_and_leave(FORECASTS)
    twin = StoredDownload.objects.get()
    twin.pk = None
    twin.save()
    building.build_next(SMALL)
    building.build_next(SMALL)
    assert (len(builds), StoredDownload.objects.count()) == (1, 1)


def test_the_queue_is_bounded_and_a_client_that_stays_is_still_served(ask_and_leave, monkeypatch):
    monkeypatch.setattr(building, "_LONGEST_QUEUE", 2)
    for day in range(1, 6):
        ask_and_leave(selection(day))
    assert StoredDownload.objects.count() == 2
    assert fetch() == afresh()


def test_what_nobody_waits_for_any_more_is_not_built(ask_and_leave, builds, clock):
    ask_and_leave("leaderboard.zip")
    clock("2030-05-10T00:02Z")
    sweep()
    fetch()
    assert builds == [FORECASTS]


def test_a_large_challenges_boards_do_not_wait_for_its_forecasts(ask_and_leave, builds, monkeypatch):
    monkeypatch.setattr(building, "_LARGE_CHALLENGE_BYTES", 0)
    ask_and_leave(FORECASTS)
    fetch("exports/pairs.csv")
    assert builds == ["exports/pairs.csv"]


def test_the_files_asked_for_longest_ago_make_room(published, settings, clock, builds):
    fetch(selection(1))
    limit = 2.5 * StoredDownload.objects.get().stored_size
    settings.PORTAL_DOWNLOADS_MB = limit / 1_000_000
    for minute, day in enumerate([2, 1, 3, 1, 4, 1], 1):
        clock(f"2030-05-10T00:0{minute}Z")
        fetch(selection(day))
    assert len(builds) == 4
    assert stored_files() == set(StoredDownload.objects.values_list("file", flat=True))
    assert sum(map(default_storage.size, stored_files())) <= limit


def test_a_download_past_the_whole_limit_is_served_and_not_stored(published, settings):
    settings.PORTAL_DOWNLOADS_MB = 0
    assert fetch("exports/scores.parquet") == afresh("exports/scores.parquet")
    assert StoredDownload.objects.get().state == "failed"


def test_tidying_deletes_outdated_files_soon_and_current_ones_after_a_week(published, owner, clock):
    fetch()
    set_alias_use(owner, True)
    fetch()
    tidy_downloads()
    assert len(stored_files()) == 2  # Somebody may still be reading the first.
    clock("2030-05-10T01:00Z")
    tidy_downloads()
    assert stored_files() == {StoredDownload.objects.get().file}
    assert files.load(StoredDownload.objects.get().file)
    clock("2030-05-18T00:00Z")
    tidy_downloads()
    assert (stored_files(), StoredDownload.objects.count()) == (set(), 0)


def test_a_backup_leaves_them_out(published, tmp_path):
    fetch()
    write_backup(tmp_path / "backup.zip")
    with zipfile.ZipFile(tmp_path / "backup.zip") as archive:
        names = archive.namelist()
    assert not any("storeddownload" in name or name.startswith("files/downloads/") for name in names)
