"""Each door refuses a definition that is too large, and a stored one goes on working."""

import pytest
from django.core.management.base import CommandError
from django.urls import reverse

from challenges.models import Challenge
from formats.definition_files import as_yaml
from formats.limits import Limits
from tests.support import FIRST, OpenForm, api, at, body, browser, edit_yaml, file, load_file, tiny, upload

EVERY_COUNTY = {"shipped": "us-counties"}
FIGURES = "needs at least 49,728 rows: 3,108 locations, with 16 rows for each"


@pytest.fixture
def small_uploads(settings):
    settings.PORTAL_LIMITS = Limits(rows=1000)


def test_the_command_refuses_it_with_the_figures(workers, clock, small_uploads):
    with pytest.raises(CommandError, match=FIGURES):
        load_file(tiny(locations=EVERY_COUNTY))
    assert not Challenge.objects.exists()


def test_the_page_for_a_new_challenge_refuses_it(organizer, clock, small_uploads):
    sent = file(as_yaml(tiny(locations=EVERY_COUNTY)).encode())
    assert FIGURES in browser(organizer).post(reverse("upload-challenge"), {"file": sent}).text
    assert not Challenge.objects.exists()


def test_the_editor_refuses_to_grow_a_challenge_past_the_limit(challenge, organizer, small_uploads):
    page = OpenForm(organizer, "setup/yaml").send(text=as_yaml(tiny(locations=EVERY_COUNTY)))
    assert FIGURES in page.text
    assert Challenge.objects.get().definition_json == challenge.definition_json


def test_a_stored_challenge_that_is_too_large_can_be_seen_and_edited(challenge, organizer, settings):
    settings.PORTAL_LIMITS = Limits(rows=10)
    edit_yaml(organizer, "slug: tiny\ntitle: ", "slug: tiny\ntitle: Renamed ")
    assert api().get(at()).json()["title"].startswith("Renamed")
    assert body(api().get(at(f"rounds/{FIRST}/template.csv"))).count(b"\n") == 97
    assert "needs at least 96 rows" in browser(organizer).get(reverse("run-checklist", args=["tiny"])).text


def test_the_template_is_streamed_and_fits_the_sites_limits(make_challenge, join, owner, settings):
    settings.PORTAL_LIMITS = Limits(rows=200)
    join(make_challenge("quantiles", layout="hubverse", asks=[{"locations": "optional"}]), owner)
    template = api().get(at(f"rounds/{FIRST}/template.csv"))
    assert template.streaming
    assert upload(owner, body(template)).status_code == 201


@pytest.mark.parametrize(
    ("page", "arguments", "says"),
    [("upload-challenge", [], "limit of 10 MB"), ("run-regions", ["tiny"], "limit of 30 MB")],
)
def test_a_page_names_the_limit_that_a_document_is_past(challenge, organizer, page, arguments, says):
    sent = file(b"[1, 2]\n" * 4_500_000)
    assert says in browser(organizer).post(reverse(page, args=arguments), {"file": sent}).text


def test_the_api_names_the_limit_that_its_json_is_past(challenge, organizer):
    answer = api(organizer).patch(at(), {"padding": "x" * 3_000_000}, format="json")
    assert answer.status_code == 400
    assert "limit of 2.6 MB" in answer.json()["detail"]
