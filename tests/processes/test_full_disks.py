"""A full disk is answered and reported, and the site recovers by itself."""

import pytest

from tests.processes.test_faults import Night
from tests.support import FIRST, tiny, truth
from tools.servers import eventually

pytestmark = pytest.mark.processes


@pytest.mark.parametrize("large", [False, True], ids=["waitress", "gunicorn"])
def test_a_full_temporary_folder_gives_503_and_not_ready(make_site, tmp_path, large):
    night = Night(make_site, tmp_path, large, WEB_CONCURRENCY="1")
    session = night.signed_in()
    night.cue("full-temporary-folder", "")
    for size in (9_000_000, 60_000_000):
        by_api = night.team.upload("tiny", FIRST, b"x" * size)
        assert (by_api.status_code, by_api.json()["code"]) == (503, "storage_unavailable")
        assert "Retry-After" in by_api.headers
        by_page = session.post(f"{night.site.url}/admin/run/tiny/truth/", files={"file": b"x" * size})
        assert by_page.status_code == 503
        assert "disk is full" in by_page.text
    eventually(lambda: night.site.page("/readyz").status_code == 503)
    assert night.site.page("/readyz").json()["temporary_folder"] is False
    assert night.site.page("/").ok

    night.clear()
    eventually(lambda: night.site.page("/readyz").ok)
    assert night.upload(wait=60).json()["status"] == "accepted"
    assert night.organizer.get("challenges/tiny/submissions/")["count"] == 1


def test_a_command_that_can_write_nothing_says_so_without_a_traceback(make_site):
    site = make_site(ready=True)
    (site.folder / "truth.csv").write_bytes(truth(tiny()))
    site.command = ["sh", "-c", 'ulimit -f 0 && exec "$@"', "sh", *site.command]
    done = site.run("loadtruth", "tiny", "truth.csv", check=False)
    assert done.returncode == 1
    assert b"The disk is full" in done.stderr
    assert b"Traceback" not in done.stderr
