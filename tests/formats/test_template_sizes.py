"""Templates are written in pieces and fit in an upload, and a definition that cannot is told so."""

import tracemalloc
from itertools import islice

import pytest

from formats import cli
from formats.definition_files import as_yaml, build_definition
from formats.forecasts import check_forecast, template_files
from formats.forecasts.template_files import count_bytes, template_chunks
from formats.forecasts.templates import template_forecast, whole_template
from formats.forecasts.upload_size import why_too_large
from formats.grid import Grid
from formats.layouts import layout_of
from formats.limits import DEFAULT_LIMITS, Limits
from formats.writers import template_csv, whole_forecast_csv
from tests.support import tiny

ROUND = "2030-01-05"
PLACES = {"own": [{"name": name} for name in ("North", 'The "Hill", west', "=Süd", "East")]}
WEEKS = {"length": "week", "first": "2030-01-12", "last": "2030-03-30", "horizons": 2}
QUANTILES = {"kind": "quantiles", "unit": "cases", "targets": ["cases"], "levels": [0.1, 0.5, 0.9]}
SAMPLES = {"kind": "samples", "unit": "cases", "targets": ["cases"], "samples": {"at_least": 5}}


def define(questions=(QUANTILES,), **fields):
    """Return a synthetic challenge. By default, a round has 4 locations, 2 weeks and 3 levels: 24 rows."""
    basics = {"slug": "sizes", "title": "Sizes", "locations": PLACES, "periods": WEEKS, "rounds": [ROUND]}
    basics["eligibility"] = {"description": "no"}
    return build_definition(basics | {"questions": list(questions)} | fields)


def year_of_days():
    return tiny(
        "quantiles",
        locations={"shipped": "us-counties"},
        periods={"length": "day", "first": "2030-01-06", "last": "2031-01-05"},
        rounds=[ROUND, "2030-12-31"],
    )


def checked_template(definition, limits):
    data = "".join(template_chunks(definition, ROUND, limits)).encode()
    return check_forecast(data, Grid(definition, ROUND), limits=limits)


@pytest.mark.parametrize("definition", [define([QUANTILES, SAMPLES]), tiny("bins"), tiny("binary")])
def test_the_pieces_make_the_same_file_as_writing_it_whole(definition, monkeypatch):
    monkeypatch.setattr(template_files, "_ROWS_AT_ONCE", 7)
    round_id = definition.round_ids[0]
    layout = layout_of(definition, round_id)
    whole = whole_forecast_csv(definition, round_id, template_forecast(layout))
    assert template_csv(definition, round_id) == whole
    assert count_bytes(layout, whole_template(layout.grids)) == len(whole.encode())


def test_a_template_of_26_million_rows_is_written_in_little_memory():
    definition = year_of_days()
    tracemalloc.start()
    try:
        lines = sum(
            chunk.count("\n") for chunk in islice(template_chunks(definition, ROUND, DEFAULT_LIMITS), 4)
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert lines > 50_000
    assert peak < 50_000_000


def test_the_refusal_gives_the_figures_of_the_largest_round():
    assert why_too_large(year_of_days(), DEFAULT_LIMITS).startswith(
        f"A forecast for round {ROUND} needs at least 26,091,660 rows: 3,108 locations by 365 periods, "
        "with 23 rows for each. An upload may have 2,000,000 rows (PORTAL_MAX_ROWS)."
    )


def test_the_limit_on_rows_is_the_one_that_uploads_meet():
    assert why_too_large(define(), Limits(rows=24)) == ""
    assert checked_template(define(), Limits(rows=24)).accepted
    assert "24 rows" in why_too_large(define(), Limits(rows=23))
    assert not checked_template(define(), Limits(rows=23)).accepted


def test_rows_that_pass_the_limit_on_size_are_refused_too():
    definition = define(locations={"shipped": "us-counties"}, periods=WEEKS | {"horizons": 4})
    explanation = why_too_large(definition, Limits(megabytes=1))
    assert "37,296 rows, or about 3 MB" in explanation
    assert "1 MB unpacked (PORTAL_MAX_MB)" in explanation
    assert why_too_large(definition, Limits(megabytes=3)) == ""


def test_the_rows_of_all_required_questions_are_added_up():
    assert "64 rows" in why_too_large(define([QUANTILES, SAMPLES]), Limits(rows=63))


def test_a_round_with_asks_of_its_own_is_looked_at():
    asks = [{"rounds": [ROUND], "locations": ["North"]}, {"rounds": ["2030-01-12"]}]
    definition = define(rounds=[ROUND, "2030-01-12"], asks=asks)
    assert "round 2030-01-12 needs at least 24 rows" in why_too_large(definition, Limits(rows=10))


@pytest.mark.parametrize(
    ("asks", "most_rows", "rows"),
    [
        ([{"locations": "optional"}], 24, 24),
        ([{"locations": "optional"}], 23, 6),
        ([{"locations": "optional", "horizons": "optional"}], 5, 3),
        ([{"locations": {"required": ["East"], "optional": ["North"]}}], 11, 6),
        ([{"ids": {"quantiles": {"required": ["0.5"], "optional": ["0.1", "0.9"]}}}], 8, 8),
    ],
)
def test_optional_rows_leave_the_template_where_they_would_not_fit(asks, most_rows, rows):
    definition = define(asks=asks)
    limits = Limits(rows=most_rows)
    checked = checked_template(definition, limits)
    assert why_too_large(definition, limits) == ""
    assert checked.accepted
    assert len(checked.table) == rows


def test_optional_rows_leave_a_template_that_would_have_too_many_bytes():
    periods = WEEKS | {"horizons": 4}
    definition = define(
        [QUANTILES | {"optional": True}], locations={"shipped": "us-counties"}, periods=periods
    )
    assert checked_template(definition, Limits(megabytes=1)).accepted


def test_optional_rows_have_a_limit_too_since_each_forecast_has_room_for_all():
    def optional_days(*targets):
        days = year_of_days()
        question = QUANTILES | {"targets": list(targets), "levels": days.levels, "optional": True}
        return define([question], locations=days.locations, periods=days.periods)

    assert why_too_large(optional_days("cases"), DEFAULT_LIMITS) == ""
    twice = optional_days("cases", "deaths")
    explanation = why_too_large(twice, DEFAULT_LIMITS)
    assert "52,183,320 rows, optional ones included, and the limit is 30,000,000" in explanation
    assert why_too_large(twice, DEFAULT_LIMITS, stored=twice) == ""


def test_rows_that_any_answer_brings_with_it_count_as_required():
    assert "6 rows" in why_too_large(define(asks=[{"locations": "optional"}]), Limits(rows=5))


def test_a_definition_that_is_too_large_already_can_be_edited_but_cannot_grow():
    limits = Limits(rows=10)
    assert why_too_large(define(title="Renamed"), limits, stored=define()) == ""
    assert "36 rows" in why_too_large(define(periods=WEEKS | {"horizons": 3}), limits, stored=define())


def test_validate_says_when_the_definition_is_at_fault(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PORTAL_MAX_ROWS", "10")
    (tmp_path / "sizes.yaml").write_text(as_yaml(define()))
    (tmp_path / "template.csv").write_text(template_csv(define(), ROUND))
    assert cli.main(["--challenge", str(tmp_path / "sizes.yaml"), str(tmp_path / "template.csv")]) == 1
    assert "No file can meet this definition" in capsys.readouterr().err
