"""Which edits of a definition with several questions fit the forecasts that are stored."""

from unittest.mock import Mock

import pytest

from challenges.edits import binding
from formats.definition_files import build_definition
from tests.formats.truth_tables import WEEKS, weekly
from web.refusals import Refusal

ROUND = "2026-11-04"
OHIO, UTAH = {"name": "Ohio", "code": "39"}, {"name": "Utah", "code": "49"}
CASES = {"kind": "quantiles", "targets": ["cases"], "unit": "cases", "levels": [0.25, 0.5, 0.75]}
DEATHS = {"kind": "mean", "targets": ["deaths"], "unit": "deaths"}
SAMPLES = {"kind": "samples", "targets": ["cases"], "unit": "cases"}


def asking(*questions, places=(OHIO, UTAH), **periods):
    fields = {"format": 2, "slug": "tiny", "title": "Synthetic", "layout": "hubverse", "rounds": [ROUND]}
    fields |= {"locations": {"own": list(places)}, "periods": WEEKS | periods}
    fields |= {"eligibility": {"description": "no"}}
    return build_definition(fields | {"questions": list(questions or [CASES, DEATHS])})


@pytest.fixture
def conflicts(monkeypatch):
    """What an edit is refused for, when the round has forecasts."""
    monkeypatch.setattr(binding, "used_rounds", lambda challenge: [ROUND])

    def of(old, new):
        try:
            binding.require_compatible(Mock(definition=old), new)
        except Refusal as refusal:
            return [line.partition(" would ")[0] for line in refusal.detail.splitlines()]
        return []

    return of


def test_questions_can_be_reordered_and_added(conflicts):
    assert conflicts(asking(), asking(SAMPLES, DEATHS, CASES)) == []


def test_a_question_is_known_by_its_target_as_well_as_its_kind(conflicts):
    assert conflicts(asking(), asking(CASES | {"targets": ["visits"]}, CASES, DEATHS)) == []


def test_a_question_cannot_be_dropped_and_the_refusal_names_it(conflicts):
    (only,) = conflicts(asking(), asking(CASES))
    assert only.startswith("kind: changing this in deaths")


def test_the_refusal_names_no_question_where_there_is_only_one(conflicts):
    assert conflicts(asking(CASES), asking(CASES | {"levels": [0.5]})) == ["levels: changing this"]


def test_levels_can_be_added_except_in_cdcs_layout(conflicts):
    more = [0.1, 0.25, 0.5, 0.75, 0.9]
    assert conflicts(asking(), asking(CASES | {"levels": more}, DEATHS)) == []
    plain, moved = weekly(), weekly(format=2, layout="hubverse")
    assert conflicts(plain, weekly(levels=more, format=2, layout="hubverse")) == ["levels: changing this"]
    assert conflicts(moved, weekly(levels=more)) == ["levels: changing this"]


def test_the_number_of_samples_can_change(conflicts):
    before, after = (SAMPLES | {"samples": {"at_least": 2, "at_most": most}} for most in (9, 3))
    assert conflicts(asking(before), asking(after)) == []


def test_a_location_keeps_its_code_except_in_cdcs_layout(conflicts):
    recoded = [OHIO | {"code": "OH"}, UTAH]
    assert conflicts(asking(CASES), asking(CASES, places=recoded)) == ["locations: changing this"]
    assert conflicts(weekly(locations={"own": [OHIO, UTAH]}), weekly(locations={"own": recoded})) == []


def test_only_a_location_that_was_named_by_its_code_can_be_renamed(conflicts):
    assert conflicts(asking(CASES, places=[OHIO | {"name": "39"}, UTAH]), asking(CASES)) == []
    renamed = [OHIO | {"name": "Buckeye State", "aliases": ["Ohio"]}, UTAH]
    assert conflicts(asking(CASES), asking(CASES, places=renamed)) == ["locations: changing this"]


def test_a_round_can_gain_periods_and_cannot_lose_them(conflicts):
    assert conflicts(asking(horizons=1), asking(horizons=2)) == []
    assert conflicts(asking(horizons=2), asking(horizons=1)) == [f"periods: the stored forecasts of {ROUND}"]


def test_weeks_can_become_days_that_hold_the_same_dates(conflicts):
    days = {"length": "day", "horizons": 30}
    assert conflicts(asking(CASES), asking(CASES, **days)) == []


def test_a_question_cannot_lose_its_dates(conflicts):
    assert "periods: changing this" in conflicts(asking(CASES), asking(CASES | {"periods": "none"}))
