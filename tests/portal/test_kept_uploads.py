"""A form that comes back keeps its files."""

import re

import pytest
from django.core.files.storage import default_storage

from submissions.models import Submission
from teams.accounts import create_account
from tests.support import FIRST, PASSWORD, browser, file, forecast, load_truth, publish, truth
from web import kept_uploads

ENTER = "/admin/run/tiny/enter/"


def token_in(page):
    return re.search(r'name="file_kept" value="([^"]+)" checked', page.text)[1]


def entered_names():
    return list(Submission.objects.filter(origin="organizer").values_list("file_name", flat=True))


@pytest.fixture
def refused(challenge, enrollment, organizer):
    """The fields with which a form that lacked its reason is sent again."""
    fields = {"enrollment": enrollment.pk, "round": FIRST}
    page = browser(organizer).post(ENTER, fields | {"file": file(forecast(challenge), "<late>.csv")})
    assert "&lt;late&gt;.csv" in page.text
    assert not re.search(r'<input type="file"[^>]*required', page.text)
    return fields | {"reason": "By mail", "file_kept": token_in(page)}


def test_an_entered_file_outlasts_a_refusal_and_then_a_confirmation(challenge, refused, organizer):
    load_truth(organizer, truth(challenge))
    publish(organizer, "truth")
    asking = browser(organizer).post(ENTER, refused)
    assert entered_names() == []
    browser(organizer).post(ENTER, refused | {"confirmed": "on", "file_kept": token_in(asking)})
    assert entered_names() == ["<late>.csv"]
    assert Submission.objects.get().size == len(forecast(challenge))


def test_a_newly_chosen_file_comes_first(challenge, refused, organizer):
    browser(organizer).post(ENTER, refused | {"file": file(forecast(challenge), "new.csv")})
    assert entered_names() == ["new.csv"]


def test_a_kept_file_is_for_one_account_and_a_few_hours(refused, organizer, clock):
    colleague = create_account("colleague@example.org", "Colleague", password=PASSWORD, organizer=True)
    assert kept_uploads.NO_LONGER_KEPT in browser(colleague).post(ENTER, refused).text
    clock("2030-04-01T07:00Z")
    assert kept_uploads.NO_LONGER_KEPT in browser(organizer).post(ENTER, refused).text
    kept_uploads.discard_expired()
    assert (default_storage.listdir("kept")[1], entered_names()) == ([], [])


def test_an_account_keeps_only_its_latest_files(challenge, organizer):
    client = browser(organizer)
    for _ in range(7):
        client.post(ENTER, {"file": file(b"1")})
    assert len(default_storage.listdir("kept")[1]) == 5
