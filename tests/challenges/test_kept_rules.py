"""A challenge keeps its rules through every edit that does not name them."""

import datetime as dt
import json

import pytest
import yaml
from django.core.management import call_command

from challenges.models import Challenge
from formats.definition_files import build_definition
from formats.limits import DEFAULT_LIMITS
from formats.proposals import propose_from_folder
from formats.writers import template_csv
from tests.formats.test_named_rules import DEADLINE, NEW, OLD, SILENT, rules_of
from tests.hubs.hub import Hub
from tests.support import body, browser, edit_yaml, file, load_file, save_form

ROUNDS = ["2030-04-10", "2030-05-10"]
FIELDS = SILENT | {"rounds": ROUNDS}


def stored_rules(slug="tiny"):
    """Return the rules that the stored text itself names."""
    scoring = json.loads(Challenge.objects.get(slug=slug).definition_json)["scoring"]
    return {name: scoring.get(name) for name in OLD}


def store_without_rules():
    """Rewrite the stored definition as it was stored before its rules had names."""
    fields = json.loads(Challenge.objects.get().definition_json)
    fields["scoring"] = {name: value for name, value in fields["scoring"].items() if name not in OLD}
    fields["scoring"]["least_share"] = None
    Challenge.objects.update(definition_json=json.dumps(fields))


@pytest.fixture(params=[(1, OLD), (2, NEW)], ids=["format 1", "format 2"])
def rules(request, organizer, clock):
    format, expected = request.param
    load_file(yaml.safe_dump(FIELDS | {"format": format}))
    store_without_rules()
    return expected


def download_edit_and_load(organizer):
    text = body(browser(organizer).get("/challenges/tiny/definition.yaml")).decode()
    load_file(text + yaml.safe_dump(DEADLINE))


DOORS = {
    "deadlines": lambda organizer: save_form(organizer, "setup/deadline", day="days", days=0),
    "rounds' time": lambda organizer: save_form(organizer, "setup/rounds", time="12:00"),
    "a new round": lambda organizer: save_form(organizer, "setup/rounds", repeat=3),
    "a question": lambda organizer: save_form(organizer, "setup/questions/1", maximum=50, confirmed="on"),
    "the scoring": lambda organizer: save_form(organizer, "setup/scoring", scoring__compare="mean"),
    "a cancelled round": lambda organizer: save_form(organizer, f"rounds/{ROUNDS[1]}/cancel", reason="Storm"),
    "the YAML": lambda organizer: edit_yaml(organizer, "slug:", "deadline: {days: 0}\nslug:"),
    "an upload": lambda organizer: save_form(
        organizer, "setup/yaml", file=file(yaml.safe_dump(FIELDS | DEADLINE).encode())
    ),
    "a file that needs format 2": lambda organizer: load_file(yaml.safe_dump(FIELDS | DEADLINE)),
    "a file of format 1": lambda organizer: load_file(yaml.safe_dump(FIELDS | {"title": "Another"})),
    "a download": download_edit_and_load,
}


@pytest.mark.parametrize("door", DOORS)
def test_the_first_edit_writes_out_the_rules_that_held(rules, organizer, door):
    DOORS[door](organizer)
    assert stored_rules() == rules


def test_a_file_keeps_the_rules_under_another_slug_and_year(rules, tmp_path):
    source = tmp_path / "other.yaml"
    source.write_text(yaml.safe_dump(FIELDS | DEADLINE | {"slug": "other"}))
    call_command("loadchallenge", str(source), slug="tiny", year=2031)
    assert stored_rules() == rules


def test_a_copy_keeps_the_rules(rules, organizer):
    browser(organizer).post("/admin/new/copy/", {"source": "own:tiny", "year": 2031, "slug": "next"})
    assert stored_rules("next") == rules


def test_a_second_import_of_a_hub_keeps_the_rules(organizer, clock, tmp_path):
    hub = Hub(tmp_path / "owls")
    hub.run()
    save_form(organizer, "setup/scoring", least_percent=0, first_baseline="history", board_rounds="all")
    hub.block["submissions_due"]["end"] = -2
    hub.run()
    assert Challenge.objects.get().definition.window.closes == -2
    assert stored_rules() == OLD


def test_a_file_is_told_which_rules_stay_and_changes_those_that_it_names(organizer, clock):
    load_file(yaml.safe_dump(FIELDS))
    said = load_file(yaml.safe_dump(FIELDS | DEADLINE | {"scoring": {"least_share": 0.5}}))
    assert "does not name scoring.closed_rounds_only, so it stays false." in said
    assert "least_share" not in said
    assert stored_rules() == OLD | {"least_share": 0.5}


def test_a_proposal_gets_todays_rules_whatever_its_format(tmp_path):
    definition = build_definition(FIELDS)
    (tmp_path / "template.csv").write_text(template_csv(definition, ROUNDS[0]))
    proposed = propose_from_folder(tmp_path, DEFAULT_LIMITS, dt.date(2030, 1, 1)).definition()
    assert (proposed.format, rules_of(proposed)) == (1, NEW)


def test_an_edit_says_that_it_moves_closed_rounds(organizer, clock):
    load_file(yaml.safe_dump(FIELDS))
    clock("2030-04-20T00:00Z")
    said = load_file(yaml.safe_dump(FIELDS | {"deadline": {"days": 1}}))
    assert f"moves the deadline of closed rounds ({ROUNDS[0]})," in said


@pytest.mark.parametrize(("name", "is_missing"), [("baseline-no-change", False), ("Hub-baseline", True)])
def test_one_of_the_portals_baselines_need_not_be_enrolled(organizer, name, is_missing):
    said = load_file(yaml.safe_dump(FIELDS | {"scoring": {"baseline": name}}))
    assert ("not enrolled" in said) == is_missing
