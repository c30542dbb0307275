"""How `serve` and its helper processes start and end."""

import os
import signal

import psutil
import pytest

from portal.servers.helpers import are_worthwhile
from tests.processes.test_faults import Night
from tools.servers import eventually

pytestmark = [pytest.mark.processes, pytest.mark.skipif(not are_worthwhile(), reason="There is one core.")]


def test_on_a_large_site_a_helper_checks_uploads_and_its_death_loses_none(make_site, tmp_path):
    night = Night(make_site, tmp_path, large=False)
    night.site.teams([f"team{at}" for at in range(50)])
    reached = night.cues / "reached"

    def stall_a_helper():
        night.cue("read-originals", "stall")
        night.upload()
        checker = int(eventually(lambda: reached.exists() and reached.read_text()))
        if checker != night.web.pid:
            return checker
        night.clear()
        night.team.get(f"submissions/{night.acknowledged[-1]['id']}/?wait=30")
        return None

    os.kill(eventually(stall_a_helper, 90, 1), signal.SIGKILL)
    night.clear()
    verdict = night.team.get(f"submissions/{night.acknowledged[-1]['id']}/?wait=60")
    assert (verdict["status"], verdict["counts"], night.web.poll()) == ("accepted", True, None)

    server = psutil.Process(night.web.pid)
    helpers = eventually(lambda: len(server.children()) > 2 and server.children())
    server.kill()
    eventually(lambda: not any(own.is_running() and own.status() != "zombie" for own in helpers))
