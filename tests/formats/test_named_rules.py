"""The rules that a definition may leave out, and that must not change with its format."""

import json

import pytest
import yaml

from formats.definition_files import as_yaml, build_definition, definition_from_json, parse_definition

SILENT = {
    "slug": "tiny",
    "title": "Synthetic",
    "kind": "quantiles",
    "unit": "cases",
    "locations": {"own": [{"name": "North"}]},
    "targets": [{"name": "Cases"}],
    "levels": [0.25, 0.5, 0.75],
    "periods": {"length": "month", "first": "2030-04-30", "last": "2030-12-31"},
    "rounds": ["2030-04-10"],
    "eligibility": {"description": "no"},
}
OLD = {"least_share": 0, "first_baseline": "history", "closed_rounds_only": False}
NEW = {"least_share": 0.75, "first_baseline": "no_change", "closed_rounds_only": True}
DEADLINE = {"deadline": {"days": 0}}


def rules_of(definition):
    return definition.scoring.model_dump(include=set(OLD))


@pytest.mark.parametrize(
    ("fields", "rules"),
    [({}, OLD), ({"format": 1}, OLD), ({"format": 2}, NEW), ({"format": 1} | DEADLINE, NEW)],
)
def test_a_file_that_names_no_rule_means_what_it_always_has(fields, rules):
    assert rules_of(build_definition(SILENT | fields)) == rules


@pytest.mark.parametrize(("format", "rules"), [(1, OLD), (2, NEW)])
def test_a_stored_definition_with_a_null_share_keeps_its_rules(format, rules):
    stored = json.dumps(SILENT | {"format": format, "scoring": {"least_share": None}})
    assert rules_of(definition_from_json(stored)) == rules


@pytest.mark.parametrize("format", [1, 2])
@pytest.mark.parametrize("rules", [OLD, NEW])
def test_either_format_can_have_either_rules_and_its_yaml_names_them(format, rules):
    definition = build_definition(SILENT | {"format": format, "scoring": rules})
    assert rules_of(definition) == rules
    assert yaml.safe_load(as_yaml(definition))["scoring"] == rules


def test_the_rules_stay_when_an_edit_needs_format_2():
    definition = build_definition(SILENT)
    edited = build_definition(definition.model_dump() | DEADLINE)
    edited_as_text = parse_definition((as_yaml(definition) + yaml.safe_dump(DEADLINE)).encode())
    assert (edited.format, edited_as_text.format) == (2, 2)
    assert rules_of(edited) == rules_of(edited_as_text) == OLD
