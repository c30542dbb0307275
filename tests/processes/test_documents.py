"""Documents on real servers, where a worker starts the reading process and a request waits for it."""

import sys

import pytest

from tests.descriptions.documents import TEXT, docx_of_empty_paragraphs, pdf
from tests.processes.conftest import cast
from tests.support import FIRST, forecast, tiny

pytestmark = [
    pytest.mark.processes,
    pytest.mark.skipif(sys.platform != "linux", reason="Only Linux limits a process's memory."),
]


@pytest.mark.parametrize("large", [False, True], ids=["serve", "gunicorn"])
def test_a_script_gets_its_findings_and_its_verdict_among_heavy_documents(make_site, large):
    site = make_site(large, ready=True, PORTAL_LEASE_SECONDS="20")
    if large:
        site.start("worker", "--concurrency=1")
        site.gunicorn(WEB_CONCURRENCY="1")
    else:
        site.serve()
    people = cast(site)
    path = f"enrollments/{people.enrollment}/descriptions/"
    heavy = {"file": ("heavy.docx", docx_of_empty_paragraphs(9_000_000))}
    receipts = [people.team.json("POST", f"{path}?wait=0", files=heavy) for _ in range(2)]

    assert people.team.upload("tiny", FIRST, forecast(tiny())).status_code == 201
    assert people.team.json("POST", path, files={"file": ("model.pdf", pdf(TEXT))})["status"] == "accepted"
    for receipt in receipts:
        findings = people.team.get(f"descriptions/{receipt['id']}/?wait=120")
        assert "300 MB of memory" in findings["problems"][0]
