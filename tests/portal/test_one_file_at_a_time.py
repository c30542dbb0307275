"""Where one file is taken, a request with two is refused, and where several are, none is dropped."""

import pytest

from challenges.models import Challenge
from formats.definition_files import as_yaml
from submissions.models import Check, Submission
from tests.support import FIRST, api, at, browser, file, forecast, tiny

REFUSED = "This takes one file, and 2 were sent"


def two(first=b"first", second=b"second"):
    return [file(first, "a.txt"), file(second, "b.txt")]


@pytest.mark.parametrize(
    "route", [f"rounds/{FIRST}/submissions/", f"rounds/{FIRST}/checks/", "data-requests/", "datasets/"]
)
def test_the_api_refuses_two_files(challenge, enrollment, owner, organizer, route):
    sender = organizer if route == "datasets/" else owner
    answer = api(sender).post(
        at(route), {"file": two(forecast(challenge), forecast(challenge)), "title": "Cases"}
    )
    assert (answer.status_code, answer.json()["code"]) == (400, "several_files")
    assert not Submission.objects.exists()
    assert not challenge.datasets.exists()


@pytest.mark.parametrize("action", ["submit", "check"])
def test_the_submit_page_refuses_two_files(challenge, enrollment, owner, action):
    page = browser(owner).post(f"/challenges/tiny/submit/{FIRST}/", {"file": two(), "action": action})
    assert page.status_code == 400
    assert REFUSED in page.text
    assert not Submission.objects.exists()
    assert not Check.objects.exists()


@pytest.mark.parametrize(
    "path",
    [
        "/admin/run/tiny/enter/",
        "/admin/run/tiny/datasets/",
        "/admin/run/tiny/setup/yaml/",
        "/admin/mail/add/",
        "/challenges/tiny/data-request/",
    ],
)
def test_a_form_refuses_two_files(challenge, organizer, path):
    definitions = [as_yaml(tiny(title=title)).encode() for title in ("One", "Two")]
    page = browser(organizer).post(path, {"file": two(*definitions)})
    assert REFUSED in page.text
    assert Challenge.objects.get().definition_json == challenge.definition_json


def test_truth_may_come_in_two_files_and_both_are_read(challenge, organizer):
    header = b"location,year,count\n"
    both = two(header + b"Texas-Harris,2030,5\n", header + b"Alabama-Autauga,2030,7\n")
    assert api(organizer).post(at("truth/?wait=5"), {"file": both}).status_code == 201
    assert len(challenge.truth_versions.current().read().of(challenge.definition.questions[0])) == 2


def test_a_description_may_come_in_two_files_and_both_are_kept(enrollment, owner):
    api(owner).post(f"/api/v1/enrollments/{enrollment.pk}/descriptions/", {"file": two()})
    assert enrollment.descriptions.get().attachments.count() == 2
