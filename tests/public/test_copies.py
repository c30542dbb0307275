"""Copies that the portal keeps by itself, in a folder or a bucket."""

import pytest

from core.work import sweep
from exchange.public.models import HubCopy, HubUpdate
from teams.accounts import set_alias_use
from tests.public.bucket import KEYS, NAME, running_bucket
from tests.public.live import AFTER_TWO, MANIFEST, files_in, listing, output, served
from tests.scoring.weekly import ONE, THREE, TWO, Weekly
from tests.support import api, at, browser, extend, mail_to, unpublish, upload

FAILURE_MAIL = "could not be updated"


@pytest.fixture
def bucket(settings, stand_in_ports):
    with running_bucket() as running:
        stand_in_ports.add(running.port)
        settings.PORTAL_PRIVATE_HOSTS = [running.host]
        yield running


def as_served():
    return {path: served(path) for path in listing()}


def test_a_folder_follows_rounds_truth_aliases_and_unpublishing(live):
    assert live.add_copy()["status"] == "current"
    for change in (
        lambda: live.clock(AFTER_TWO),
        lambda: live.observe(12, 15),
        lambda: set_alias_use(live.models["A"].team, True),
        lambda: live.withhold(),
        lambda: unpublish(live.organizer, "forecasts"),
    ):
        before = files_in(live.folder)
        change()
        live.tick()
        assert before != files_in(live.folder) == as_served()


def test_unpublishing_reaches_a_copy_while_scoring_is_stuck(live, workers):
    live.add_copy()
    workers.hold()
    unpublish(live.organizer, "truth")
    assert live.copy()["status"] == "pending"
    live.tick()
    workers.held = [task for task in workers.held if task[0] == HubUpdate.task_name]
    workers.release()
    assert not (live.folder / "target-data").exists()


def test_an_alias_reaches_a_copy_while_scoring_is_stuck(live, workers):
    live.add_copy()
    workers.hold()
    set_alias_use(live.models["A"].team, True)
    assert live.copy()["status"] == "pending"


def test_an_upload_to_an_open_round_starts_no_update(live, owner, join, workers):
    join(live.challenge, owner)
    live.add_copy()
    workers.hold()
    upload(owner, live.file(THREE, 5), THREE, wait=0)
    live.tick()
    assert HubUpdate.task_name not in [name for name, _ in workers.held]


def test_a_copy_is_compared_again_every_hour(live):
    live.add_copy()
    (live.folder / output("A-A")).unlink()
    live.tick("2026-11-09T12:59Z")
    assert not (live.folder / output("A-A")).exists()
    live.tick("2026-11-09T13:01Z")
    assert files_in(live.folder) == as_served()


def test_a_bucket_gets_only_what_has_changed_and_keeps_others_files(live, bucket):
    for key in ("flu/README.md", "flu-other/model-output/kept.csv"):
        bucket.client.put_object(Bucket=NAME, Key=key, Body=b"Mine")
    live.add_copy(**bucket.fields())
    assert bucket.files() == as_served() | {"README.md": b"Mine"}
    bucket.requests.clear()
    live.tick(AFTER_TWO)
    written = {path.removeprefix(f"/{NAME}/flu/") for method, path in bucket.requests if method == "PUT"}
    assert written == {MANIFEST, *(output(name, TWO) for name in ("A-A", "B-B", "portal-ensemble"))}
    unpublish(live.organizer, "forecasts")
    live.tick()
    assert bucket.files() == as_served() | {"README.md": b"Mine"}
    assert "flu-other/model-output/kept.csv" in bucket.all_keys()


def test_all_pages_of_a_buckets_list_are_read(live, bucket, monkeypatch):
    monkeypatch.setenv("MOTO_S3_DEFAULT_MAX_KEYS", "2")
    live.add_copy(**bucket.fields())
    unpublish(live.organizer, "forecasts")
    live.tick()
    assert bucket.files() == as_served()


def test_a_failure_is_shown_mailed_once_and_retried_and_holds_up_no_other_copy(live, bucket):
    live.add_copy()
    live.add_copy(**bucket.fields())
    bucket.interfere = lambda method, path: (403, "AccessDenied") if method == "PUT" else None
    live.tick(AFTER_TWO)
    assert (live.folder / output("A-A", TWO)).exists()
    copy = live.copy()
    assert (copy["status"], "s3:PutObject" in copy["error"], "Signature" in copy["error"]) == (
        "failing",
        True,
        False,
    )
    for page in ("/admin/", "/admin/run/tiny/", "/admin/run/tiny/hub/"):
        assert "AccessDenied" in browser(live.organizer).get(page).text
    live.clock("2026-11-13T12:01Z")
    sweep()
    assert (HubUpdate.objects.get().attempts, len(mail_to(live.organizer, FAILURE_MAIL))) == (2, 1)

    bucket.interfere = lambda method, path: None
    live.clock("2026-11-13T12:02Z")
    sweep()
    assert (live.copy()["status"], live.copy()["error"], bucket.files()) == ("current", "", as_served())


def test_a_busy_buckets_error_is_tried_again_at_once(live, bucket):
    answers = iter([(503, "SlowDown")])
    bucket.interfere = lambda method, path: next(answers, None)
    assert live.add_copy(**bucket.fields())["status"] == "current"


def test_a_copy_that_no_worker_gets_to_is_stuck(live, workers):
    workers.hold()
    assert live.add_copy()["status"] == "pending"
    live.clock("2026-11-09T12:06Z")
    assert live.copy()["status"] == "stuck"


def test_the_secret_key_is_stored_encrypted_and_never_shown(live, bucket, settings):
    answer = live.add_copy(**bucket.fields())
    page = browser(live.organizer).get(f"/admin/run/tiny/hub/copies/{answer['id']}/").text
    assert KEYS["secret_key"] not in f"{answer} {page} {list(HubCopy.objects.values())}"
    settings.SECRET_KEY = "another" * 10
    client = api(live.organizer)
    assert "Give it again" in client.patch(live.copy_route, {}, format="json").json()["error"]
    assert client.patch(live.copy_route, KEYS, format="json").json()["status"] == "current"


def test_leave_to_replace_files_holds_for_one_update(live):
    (live.folder / "hub-config").mkdir(parents=True)
    (live.folder / "hub-config/tasks.json").write_text("The old hub's")
    assert "left alone" in live.add_copy()["error"]
    answer = api(live.organizer).patch(live.copy_route, {"may_replace": True}, format="json").json()
    assert (answer["status"], answer["may_replace"]) == ("current", False)


def test_without_its_manifest_a_copy_still_loses_the_portals_own_files_and_no_others(live):
    live.add_copy()
    (live.folder / MANIFEST).unlink()
    (live.folder / output("B-B")).write_text("No longer the portal's")
    unpublish(live.organizer, "forecasts")
    live.tick()
    assert [path for path in files_in(live.folder) if "model-output" in path] == [output("B-B")]
    (live.folder / MANIFEST).unlink()
    api(live.organizer).delete(f"{live.copy_route}?files=remove")
    assert list(files_in(live.folder)) == [output("B-B")]


def test_an_extension_takes_a_published_round_away_after_a_warning(live):
    live.add_copy()
    answer = extend(live.organizer, live.models["A"], "2026-11-10T00:00Z", ONE)
    assert "leave the public pages, the feed, and the public hub" in answer.text
    live.tick()
    assert output("portal-ensemble") not in files_in(live.folder)
    live.tick("2026-11-10T00:01Z")
    assert output("portal-ensemble") in files_in(live.folder)


@pytest.mark.parametrize(("files", "left"), [("keep", True), ("remove", False)])
def test_a_removed_copy_keeps_or_loses_the_portals_files(live, files, left):
    live.add_copy()
    (live.folder / "README.md").write_text("Mine")
    assert api(live.organizer).delete(f"{live.copy_route}?files={files}").status_code == 204
    assert (HubCopy.objects.count(), list(files_in(live.folder)) != ["README.md"]) == (0, left)


@pytest.mark.parametrize(
    "fields",
    [
        {"location": "../files"},
        {"location": "/etc/hub"},
        {"location": "flu/../.."},
        {"location": "https://example.org/hub", **KEYS},
        {"location": "s3://analysts/flu"},
        {"location": "s3://analysts/../flu", **KEYS},
        {"location": "s3://analysts/flu", "region": "x.example.org/", **KEYS},
        {"location": "s3://analysts/flu", "endpoint_url": "http://127.0.0.1:1", **KEYS},
        {"location": "flu", **KEYS},
    ],
)
def test_a_place_that_is_not_allowed_is_refused(organizer, workers, fields):
    Weekly(organizer)
    response = api(organizer).post(at("hub-copies/"), fields, format="json")
    assert (response.status_code, HubCopy.objects.count()) == (400, 0)


def test_an_endpoint_whose_name_is_of_a_private_host_is_not_called(live, names):
    names["s3.example.org"] = ["10.0.0.7"]
    copy = live.add_copy("s3://analysts/flu", endpoint_url="https://s3.example.org", **KEYS)
    assert "PORTAL_PRIVATE_HOSTS" in copy["error"]


def test_a_link_cannot_lead_a_copy_out_of_its_folder(live, tmp_path):
    live.folder.parent.mkdir()
    live.folder.symlink_to(tmp_path)
    assert "out of PORTAL_COPIES_DIR" in live.add_copy()["error"]


@pytest.mark.parametrize(("location", "status"), [("flu", 409), ("flu/inner", 409), ("flu2", 201)])
def test_two_copies_cannot_overlap(live, location, status):
    live.add_copy(str(live.folder))
    assert live.post("hub-copies/", location=location).status_code == status
