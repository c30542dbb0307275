"""A form of the editor that comes back as it was shown changes nothing at all."""

from pathlib import Path

import pytest

import portal.demo
from challenges.editor.sections import SECTIONS
from challenges.models import Challenge
from core.models import AuditEntry, OutgoingMail
from tests.challenges.test_kept_rules import store_without_rules
from tests.hubs.hub import Hub
from tests.support import OpenForm, load_file, move, tiny

WEEKLY = Path(portal.demo.__file__).with_name("weekly.yaml").read_text()
# Django strips these texts, and a browser rewrites their line breaks.
UNTIDY = {
    "summary": "Two\nlines ",
    "terms": {"participation": "  Indented.\n\nBe kind.\n", "data_use": "Keep it safe.\n"},
    "pages": {"overview": "\nHello.\n"},
}


def send_as_a_browser(organizer, page, **changes):
    form = OpenForm(organizer, f"setup/{page}")
    for name, value in form.fields.items():
        if isinstance(value, str):
            form.fields[name] = value.replace("\n", "" if name == "summary" else "\r\n")
    return form.send(**changes)


def everything():
    rows = Challenge.objects.values().get()
    rounds = list(Challenge.objects.get().rounds.values())
    return rows, rounds, AuditEntry.objects.count(), OutgoingMail.objects.count()


@pytest.fixture(params=["binary", "bins", "quantiles", "several questions", "hub"])
def stored(request, organizer, clock, tmp_path):
    if request.param == "hub":
        Hub(tmp_path / "owls").run()
    elif request.param == "several questions":
        load_file(WEEKLY.replace("slug: respiratory", "slug: tiny"))
    else:
        load_file(tiny(request.param, **UNTIDY))
    store_without_rules()
    challenge = Challenge.objects.get()
    assert move(organizer, "2030-04-20T10:00:00Z", challenge.definition.round_ids[-1]).status_code == 200
    return challenge


def test_no_form_changes_anything_when_it_is_saved_as_shown(stored, organizer):
    before = everything()
    questions = [f"questions/{question.position + 1}" for question in stored.definition.questions]
    for page in [*SECTIONS, *questions, "yaml"]:
        answer = send_as_a_browser(organizer, page)
        assert "othing was changed" in answer.text, page
        assert everything() == before, page


def test_editing_one_field_leaves_the_others_of_its_form_to_the_letter(organizer, clock):
    load_file(tiny(**UNTIDY))
    send_as_a_browser(organizer, "terms", terms__data_access="open")
    terms = Challenge.objects.get().definition.terms
    assert terms.model_dump() == UNTIDY["terms"] | {"data_access": "open"}
