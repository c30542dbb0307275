"""Files that draw a warning or are rejected, and what the report then says."""

import gzip
import re
from pathlib import Path

import numpy as np
import pytest

from formats.codes import FIXES
from formats.forecasts import check_forecast
from formats.grid import Grid
from formats.writers import csv_chunks, forecast_csv, offending_lines
from tests.formats.saving import edited, workbook, zipped
from tests.formats.test_accepted_forms import KINDS, clean
from tests.support import FIRST, SECOND, as_csv, forecast, matrix, rows_of, tiny
from tools.site import ROOT


def report(kind, rows, **options):
    data = rows if isinstance(rows, bytes) else as_csv(rows)
    result = check_forecast(data, KINDS[kind], **options).report.as_json()
    return result["status"], {problem["code"]: problem for problem in result["errors"] + result["warnings"]}


def with_cell(kind, line, column, value):
    rows = clean(kind)
    rows[line - 1][rows[0].index(column)] = value
    return rows


@pytest.mark.parametrize(
    ("kind", "line", "column", "value", "code", "says"),
    [
        ("bins", 3, "location", "Alabama-Autaga", "unknown_location", "did you mean 'Alabama-Autauga'?"),
        ("binary", 2, "target", "Ae. egypti", "unknown_target", "did you mean 'Ae. aegypti'?"),
        ("bins", 3, "unit", "deaths", "unknown_unit", "'cases'"),
        ("bins", 3, "type", "Bim", "unknown_type", "'Bin'"),
        ("quantiles", 1, "forecast_date", "forecast_data", "unknown_column", "did you mean 'forecast_date'?"),
        ("bins", 4, "value", "", "missing_value", "Line 4"),
        ("bins", 2, "value", "NaN", "missing_value", "'NaN'"),
        ("quantiles", 9, "value", "Inf", "infinite_value", "'Inf'"),
        ("quantiles", 2, "value", "-3", "negative_value", "'-3'"),
        ("binary", 5, "value", "#DIV/0!", "not_a_number", "'#DIV/0!'"),
        ("binary", 5, "value", "25%", "not_a_number", "percentages"),
        ("binary", 5, "value", "1.2", "probability_above_one", "'1.2'"),
        ("bins", 3, "value", "0.9", "bad_sum", "Alabama-Autauga sums to 1."),
        ("quantiles", 6, "value", "0", "crossing_quantiles", "at level 0.1 but 0 at level 0.15"),
        ("quantiles", 6, "quantile", "0.16", "unknown_level", "0.01, 0.025"),
        ("bins", 4, "bin_end_notincl", "5", "wrong_bins", "0, 1, 6, 11"),
        ("quantiles", 7, "forecast_date", SECOND, "wrong_round", f"belongs to the round {SECOND}"),
        ("quantiles", 7, "target_end_date", "2030-05-30", "unknown_date", "2030-05-31"),
        (
            "quantiles",
            7,
            "target",
            "June WNV neuroinvasive disease cases",
            "target_date_mismatch",
            "2030-05-31",
        ),
    ],
)
def test_a_wrong_cell_is_rejected_at_its_line(kind, line, column, value, code, says):
    status, problems = report(kind, with_cell(kind, line, column, value))
    assert status == "rejected"
    assert line in problems[code]["lines"]
    assert says in problems[code]["message"]


@pytest.mark.parametrize(
    ("kind", "line", "column", "value", "code"),
    [
        ("bins", 2, "value", "1.5", "fractional_point"),
        ("bins", 2, "bin_start_incl", "0", "point_bounds"),
        ("binary", 2, "value", "1", "certain_probability"),
    ],
)
def test_an_odd_cell_draws_a_warning(kind, line, column, value, code):
    status, problems = report(kind, with_cell(kind, line, column, value))
    assert (status, list(problems), problems[code]["lines"]) == ("accepted", [code], [line])


@pytest.mark.parametrize(
    ("total", "codes"),
    [(1 + 5e-7, []), (1.012, ["inexact_sum"]), (0.98, ["inexact_sum"]), (1.021, ["bad_sum"])],
)
def test_sums_are_judged_by_the_tolerance_and_stored_as_sent(total, codes):
    values = matrix(KINDS["bins"])
    values[0, 1:] *= total
    checked = check_forecast(forecast_csv(KINDS["bins"], values).encode(), KINDS["bins"])
    assert [problem.code for problem in checked.report.problems] == codes
    np.testing.assert_array_equal(checked.values, values)


@pytest.mark.parametrize(
    ("kind", "status", "code"),
    [("bins", "accepted", "extra_column"), ("quantiles", "rejected", "forbidden_column")],
)
def test_an_extra_column_is_ignored_unless_the_definition_forbids_it(kind, status, code):
    verdict, problems = report(kind, [[*row, "team"] for row in clean(kind)])
    assert (verdict, list(problems)) == (status, [code])


def test_rows_of_a_month_that_is_over_are_dropped_whatever_they_hold():
    grid = Grid(KINDS["quantiles"].definition, SECOND)
    old = [[*row[:1], SECOND, *row[2:-1], "NA"] for row in clean("quantiles") if row[2] == "2030-05-31"]
    checked = check_forecast(as_csv(rows_of(forecast(grid.definition, SECOND)) + old), grid)
    assert [(problem.code, problem.count) for problem in checked.report.problems] == [("past_period", 6 * 23)]
    np.testing.assert_array_equal(checked.values, matrix(grid))


def test_a_repeated_row_counts_once_and_a_contradiction_gives_both_lines():
    rows = clean("binary")
    assert list(report("binary", [*rows, rows[1]])[1]) == ["repeated_row"]
    status, problems = report("binary", [*rows, ["01001", *rows[1][1:-1], "0.3"]])
    assert (status, problems["conflicting_rows"]["lines"]) == ("rejected", [2, 14])


@pytest.mark.parametrize(
    ("kind", "dropped", "code", "count", "says"),
    [
        ("bins", "Texas-Harris", "missing_locations", 1, "Texas-Harris"),
        ("quantiles", "2030-12-31", "missing_periods", 1, "December 2030) is missing for 6 locations"),
        ("binary", "Ae. aegypti", "missing_targets", 1, "Ae. aegypti"),
        ("bins", "1000", "missing_rows", 6, "bin [201,1000)"),
        ("bins", "Point", "missing_rows", 6, "Point"),
        ("quantiles", "0.975", "missing_rows", 48, "level 0.975"),
    ],
)
def test_gaps_are_named_and_counted(kind, dropped, code, count, says):
    _, problems = report(kind, [row for row in clean(kind) if dropped not in row])
    assert (list(problems), problems[code]["count"]) == ([code], count)
    assert says in problems[code]["message"]


def test_percentages_get_a_hint():
    _, problems = report("binary", edited(clean("binary"), "value", lambda value: float(value) * 100))
    assert "percentages" in problems["probability_above_one"]["message"]


def test_a_number_that_could_be_a_thousand_times_larger_is_not_guessed():
    _, problems = report("quantiles", edited(clean("quantiles"), "value", lambda value: "1,234"))
    assert list(problems) == ["ambiguous_number"]


def test_dates_with_two_fitting_readings_are_called_ambiguous():
    definition = tiny("quantiles", rounds=["2030-04-05", "2030-05-04"])
    data = forecast(definition, "2030-04-05").replace(b"2030-04-05", b"04/05/2030")
    (problem,) = check_forecast(data, Grid(definition, "2030-04-05")).report.errors
    assert (problem.code, problem.examples) == (
        "ambiguous_date",
        ["Line 2: '04/05/2030' could be 2030-04-05 or 2030-05-04"],
    )


@pytest.mark.parametrize(
    ("data", "code", "says"),
    [
        (b"", "empty_file", "empty"),
        (as_csv(clean("bins")[:1]), "empty_file", "no rows"),
        (b"%PDF-1.7 ...", "not_a_table", "PDF"),
        (b"\n<!DOCTYPE html><html>", "not_a_table", "web page"),
        (zipped({"word/document.xml": b""}), "not_a_table", "Word"),
        (zipped({"a.csv": b"1", "b.csv": b"2"}), "several_tables", "'a.csv', 'b.csv'"),
        (gzip.compress(as_csv(clean("bins")))[:-30], "damaged_file", "cut off"),
        (as_csv(clean("bins"))[:-40], "cut_off", "line 97"),
        (as_csv(clean("bins"), quoting=1)[:-4], "cut_off", "inside quotes"),
        (as_csv(clean("bins")[1:]), "no_header", "location, target"),
        (as_csv(clean("quantiles")), "wrong_format", "another kind (quantiles)"),
        (as_csv(clean("binary")), "wrong_format", "another kind (binary)"),
        (as_csv([row[:-1] for row in clean("bins")]), "missing_column", "'value'"),
        (as_csv([[*row, row[-1]] for row in clean("bins")]), "duplicate_column", "'value'"),
        (as_csv(clean("bins")).replace(b",Bin,", b",Bin,,", 1), "ragged_row", "Line 3 has 8 values"),
        (as_csv(clean("bins")).replace(b",Bin,", b',"Bin,', 1), "ragged_row", "Line 3 opens a quote"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_something_else_is_called_what_it_seems_to_be(data, code, says):
    status, problems = report("bins", data)
    assert status == "rejected"
    assert says in problems[code]["message"]


def test_line_numbers_are_the_files_own():
    rows = with_cell("bins", 6, "value", "oops")
    rows[2][0] = "Alabama-\nAutauga"
    spaced = [["A title"], [], *rows[:4], [], ["ragged", "row"], *rows[4:]]
    assert report("bins", spaced)[1]["not_a_number"]["lines"] == [11]
    assert report("bins", workbook(spaced, top=3))[1]["not_a_number"]["lines"][-1] == 12


def test_one_pass_finds_every_kind_of_problem_and_lists_each_once():
    rows = edited(with_cell("quantiles", 3, "location", "Nowhere"), "value", lambda value: "x")
    rows[0][1] = "forecast_data"
    _, problems = report("quantiles", rows)
    assert set(problems) == {"unknown_column", "unknown_location", "not_a_number", "missing_rows"}
    assert (problems["not_a_number"]["count"], len(problems["not_a_number"]["examples"])) == (
        len(rows) - 1,
        5,
    )


def test_the_download_has_every_offending_line_and_no_formula():
    checked = check_forecast(
        as_csv(edited(clean("bins")[:-16], "value", lambda value: "=1+1")), KINDS["bins"]
    )
    _, *listed = rows_of("".join(csv_chunks(offending_lines(checked))).encode())
    assert [(row[0], row[-1]) for row in listed[:-1]] == [(str(line), "'=1+1") for line in range(2, 82)]
    assert listed[-1][2:4] == ["missing_locations", "Virginia-Bedford"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_template_is_valid_and_the_team_is_asked_about_it(kind):
    status, problems = report(kind, forecast_csv(KINDS[kind], KINDS[kind].template()).encode())
    assert (status, list(problems)) == ("accepted", ["unchanged_template"])


@pytest.mark.parametrize(
    ("kind", "name", "codes"),
    [
        ("binary", "team_May.csv", []),
        ("binary", f"{FIRST}_team.csv", []),
        ("binary", "Marshall.csv", []),
        ("binary", "team_July2030.csv", ["file_name"]),
        ("binary", "2030-07-31_team.csv", ["file_name"]),
        ("quantiles", f"{FIRST}-team-model.csv", []),
        ("quantiles", "final.csv", ["file_name"]),
        ("quantiles", f"{SECOND}-team-model.csv", ["wrong_file_name"]),
        ("quantiles", f"{FIRST}-team-other.csv", ["wrong_file_name"]),
    ],
)
def test_a_files_name_is_held_against_the_round_and_the_model(kind, name, codes):
    assert list(report(kind, clean(kind), file_name=name, model="team-model")[1]) == codes


def test_every_code_is_documented():
    manual = "".join(
        (Path(__file__).parents[2] / f"docs/{page}.md").read_text()
        for page in ("reference/forecast-files", "reference/truth-files")
    )
    assert [code for code in FIXES if f"`{code}`" not in manual] == []


def test_every_code_that_the_source_reports_has_a_fix():
    report = re.compile(r'\b(?:Problem|Unreadable|flag|flag_header)\(\s*"(\w+)"')
    sources = (
        path
        for folder in ("formats", "exchange", "scoring", "submissions")
        for path in (ROOT / folder).rglob("*.py")
    )
    codes = {code for path in sources for code in report.findall(path.read_text())}
    assert len(codes) > 50
    assert codes - set(FIXES) == set()
