"""A download is built once, and a plain client gets it whatever goes wrong."""

import gzip
import io
import threading
import zipfile
from pathlib import Path

import pytest
from django.core.files.storage import default_storage

from core import background, disks, files
from exchange.models import StoredDownload
from exchange.stored import building, serving
from scoring.models import Scorecard
from submissions.models import Submission
from teams.accounts import set_alias_use
from tests.downloads.fetching import FORECASTS, PATHS, afresh, fetch
from tests.support import FIRST, SECOND, api, at, body, browser, unpublish
from web.waiting import HAS_HUNG_UP


def test_each_download_is_built_once_and_equals_one_made_afresh(published, builds):
    for path in PATHS:
        assert fetch(path) == fetch(path) == afresh(path)
    assert builds == PATHS


def test_pages_and_the_api_share_a_file_whatever_else_the_query_holds(published, builds):
    first = fetch(f"{FORECASTS}?round={FIRST}&locations=Texas-Harris")
    query = f"_=17&locations=Texas-Harris&round={FIRST}"
    assert body(browser().get(f"/challenges/tiny/results/{FORECASTS}?{query}")) == first
    assert api().get(at(f"{FORECASTS}?{query}"))["Ignored-Fields"] == "_"
    assert len(builds) == 1


def test_every_value_of_a_repeated_parameter_counts(published):
    for query in ("locations=Texas-Harris", "locations=Alabama-Autauga&locations=Texas-Harris"):
        assert fetch(f"{FORECASTS}?{query}") == afresh(f"{FORECASTS}?{query}")


def test_a_download_reads_all_of_its_query_before_its_content_is_made(published):
    for path in PATHS:
        query = serving._NotedQuery("")
        offered = serving.offer(serving.Results(published), path, query)
        read_at_first = set(query.read)
        list(offered.chunks)
        assert query.read == read_at_first


def test_a_request_for_a_built_download_reads_no_scores(published):
    before = [fetch(path) for path in PATHS]
    files.discard(*Scorecard.objects.values_list("file", flat=True))
    assert [fetch(path) for path in PATHS] == before


def test_csv_is_stored_compressed_and_sent_so_only_to_those_who_accept_it(published):
    plain = afresh()
    accepts = {"": False, "identity": False, "gzip;q=0, *": False, "br, GZIP; q=0.5": True, "*": True}
    for header, is_gzipped in accepts.items():
        response = api().get(at(FORECASTS), headers={"Accept-Encoding": header})
        data = body(response)
        assert response.get("Content-Encoding") == ("gzip" if is_gzipped else None)
        assert (gzip.decompress(data) if is_gzipped else data) == plain
        assert int(response["Content-Length"]) == len(data)
        assert "Accept-Encoding" in response["Vary"]
        assert response["Cache-Control"] == "private, no-store"
    assert default_storage.size(StoredDownload.objects.get().file) < len(plain) / 2


def test_a_zip_is_not_compressed_again(published):
    response = api().get(at("leaderboard.zip"), headers={"Accept-Encoding": "gzip"})
    assert "Content-Encoding" not in response
    assert zipfile.is_zipfile(io.BytesIO(body(response)))


def test_head_builds_nothing_and_gives_the_length_once_it_is_known(published, builds):
    response = api().head(at("leaderboard.zip"))
    assert (response.status_code, response["Content-Type"]) == (200, "application/zip")
    assert (builds, StoredDownload.objects.count()) == ([], 0)
    data = fetch("leaderboard.zip")
    assert int(api().head(at("leaderboard.zip"))["Content-Length"]) == len(data)


def test_a_refusal_comes_at_once_and_queues_nothing(published):
    statuses = {
        "exports/leaderboard.zip": 404,
        "exports/forecasts.json": 404,
        "exports/breakdown.csv?by=colour": 400,
        "exports/truth.csv?known_at=2001-01-01": 404,
        "exports/pairs.csv?locations=Atlantis": 400,
        f"exports/scores.csv?round={SECOND}": 403,
        "leaderboard.zip?set=none": 404,
    }
    for path, status in statuses.items():
        assert api().get(at(path)).status_code == api().head(at(path)).status_code == status
    assert not StoredDownload.objects.exists()


def test_a_stored_download_that_is_no_longer_public_is_not_served(published, organizer):
    fetch()
    unpublish(organizer, "forecasts")
    assert api().get(at(FORECASTS)).json()["code"] == "not_published"


def test_an_organizers_file_is_not_served_to_the_public(published, organizer, owner):
    set_alias_use(owner, True)
    private = fetch(f"{FORECASTS}?names=real", organizer)
    public = fetch(f"{FORECASTS}?names=real")
    assert b"Owner" in private
    assert SECOND.encode() in private
    assert b"Owner" not in public
    assert SECOND.encode() not in public


def test_an_organizers_zip_has_aliases_too(published, organizer, owner):
    set_alias_use(owner, True)
    in_admin = browser(organizer).get("/admin/run/tiny/results/leaderboard.zip")
    for data in (body(in_admin), fetch("leaderboard.zip?names=real", organizer)):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        assert not any(b"Owner" in content for content in members.values())
        for name in ("leaderboard.csv", "forecasts.csv", "scores.csv"):
            assert owner.alias.encode() in members[name]


@pytest.fixture
def after_first_build(monkeypatch):
    """Arrange for something to happen when the first build ends, before its request is answered."""

    def arrange(action):
        actions = [action]
        monkeypatch.setattr(building, "make_room", lambda: actions and actions.pop()())

    return arrange


def test_what_is_unpublished_while_it_is_built_is_not_served(published, organizer, after_first_build):
    after_first_build(lambda: unpublish(organizer, "forecasts"))
    assert api().get(at(FORECASTS)).status_code == 403


def test_an_alias_that_is_chosen_while_it_is_built_is_used(published, owner, after_first_build):
    after_first_build(lambda: set_alias_use(owner, True))
    assert b"Owner" not in fetch()


def test_another_change_while_it_is_built_does_not_keep_the_request_waiting(
    published, builds, after_first_build
):
    after_first_build(published.inputs_changed)
    assert fetch() == afresh()
    assert len(builds) == 1


def cut_short(name):
    Path(default_storage.path(name)).write_bytes(b"\x1f\x8b")


@pytest.mark.parametrize("lose", [files.discard, cut_short])
def test_a_lost_file_is_built_again_within_the_request(published, builds, lose):
    first = fetch()
    lose(StoredDownload.objects.get().file)
    assert fetch() == fetch() == first
    assert len(builds) == 2


def test_a_lost_forecast_is_repaired_within_the_request(published):
    expected = afresh()
    files.discard(*Submission.objects.values_list("matrix", flat=True))
    assert fetch() == expected


def test_without_room_to_store_it_it_is_made_as_it_is_sent(published, builds, monkeypatch):
    monkeypatch.setattr(disks, "RESERVE_BYTES", 1 << 60)
    assert [fetch() for _ in range(4)] == [afresh()] * 4
    assert len(builds) == 1
    assert StoredDownload.objects.get().file == ""


def test_a_build_whose_process_dies_is_tried_again(published, builds, monkeypatch):
    monkeypatch.setattr(building, "_LARGE_CHALLENGE_BYTES", 0)
    dies = iter([True, False])
    monkeypatch.setattr(background, "_run_in_new_process", lambda name, arguments: next(dies))
    assert fetch() == afresh()
    assert StoredDownload.objects.values_list("state", "attempts").get() == ("done", 2)


def test_a_request_that_has_waited_too_long_for_a_proxy_is_answered_directly(published, workers, monkeypatch):
    workers.hold()
    monkeypatch.setattr(serving, "_PATIENCE_SECONDS", 0)
    assert fetch() == afresh()


def test_few_downloads_are_made_directly_at_once(published, monkeypatch):
    monkeypatch.setattr(disks, "RESERVE_BYTES", 1 << 60)
    monkeypatch.setattr(serving, "_direct_places", threading.Semaphore(1))
    unread = api().get(at(FORECASTS))
    with monkeypatch.context() as impatient:
        impatient.setattr(serving, "_LONGEST_WAIT_SECONDS", 0)
        assert api().get(at(FORECASTS)).json()["code"] == "download_not_ready"
    unread.close()
    assert fetch() == afresh()


def test_a_client_that_has_hung_up_is_not_waited_for(published, builds):
    response = api().get(at(FORECASTS), **{HAS_HUNG_UP: lambda: True})
    assert (response.status_code, builds) == (503, [])


def test_a_server_without_background_work_makes_it_directly(published, monkeypatch):
    monkeypatch.setattr(background, "_dispatcher", None)
    assert fetch() == afresh()
