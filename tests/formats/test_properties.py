import gzip
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.definition_files import DefinitionError, parse_definition
from formats.forecasts import check_forecast
from formats.limits import DEFAULT_LIMITS
from formats.locations.files import read_locations
from formats.truth import TruthOptions, read_truth
from formats.writers import offending_lines
from tests.formats.saving import WAYS, edited, with_decimal_commas, zipped
from tests.formats.test_accepted_forms import KINDS, clean
from tests.support import as_csv, forecast, matrix, rows_of

kinds = st.sampled_from(list(KINDS))
SAMPLES = [
    WAYS[way](clean("binary"))
    for way in ("CRLF", "xlsx", "parquet", "gzip", "UTF-16 with tabs", "everything quoted")
]
SAMPLES += [
    as_csv(clean("quantiles")[:40]),
    b"fips,location,year,count\n01001,Alabama-Autauga,2030,4\n48201,,2029,1\n",
]


@st.composite
def saved(draw, rows):
    """The rows in a random mix of accepted forms, and the number of lines above the header."""
    delimiter = draw(st.sampled_from(",;\t"))
    if delimiter != "," and draw(st.booleans()):
        rows = with_decimal_commas(rows)
    order = draw(st.permutations(range(len(rows[0]))))
    case, padding = draw(st.sampled_from([str, str.upper, str.lower])), [""] * draw(st.integers(0, 2))
    rows = [[case(row[at]) for at in order] + padding for row in rows]
    if draw(st.booleans()):
        rows = [[str(n or ""), *row] for n, row in enumerate(rows)]
    above = draw(st.sampled_from([[], [["Forecast"]], [[], ["Forecast", "v2"], []]]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "mac_roman"]))
    data = as_csv(
        above + rows,
        encoding,
        delimiter=delimiter,
        quoting=draw(st.integers(0, 1)),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
    )
    return draw(st.sampled_from([bytes, gzip.compress, lambda data: zipped({"f.csv": data})]))(data), len(
        above
    )


@given(kinds, st.integers(0, 10_000), st.data())
@pytest.mark.slow
def test_any_valid_forecast_in_any_mix_of_forms_reads_back_the_same(kind, seed, data):
    grid = KINDS[kind]
    header, *rows = rows_of(forecast(grid.definition, seed=seed))
    np.random.default_rng(seed).shuffle(rows)
    spelling = data.draw(
        st.sampled_from(
            [str, lambda name: name.replace("Dona", "Doña"), lambda name: name.replace("-", "–") + " County"]
        )
    )
    checked = check_forecast(data.draw(saved(edited([header, *rows], "location", spelling)))[0], grid)
    assert checked.report.problems == []
    np.testing.assert_array_equal(checked.values, matrix(grid, seed))


@given(kinds, st.data())
@pytest.mark.slow
def test_any_single_corruption_is_reported_at_its_line(kind, data):
    rows = clean(kind)
    at = data.draw(st.integers(1, len(rows) - 1))
    column = data.draw(st.integers(0, len(rows[0]) - 1))
    rows[at][column] = data.draw(st.sampled_from(["wrong", "-7", "1e999", "12;x"]))
    file, above = data.draw(saved(rows))
    problems = check_forecast(file, KINDS[kind]).report.problems
    assert above + at + 1 in [line for problem in problems for line in problem.line_numbers]


@st.composite
def damaged(draw):
    data = bytearray(draw(st.sampled_from(SAMPLES)))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.integers(0, 3))] = draw(
            st.binary(max_size=3) | st.sampled_from([b'"', b",", b"\n", b"\r", b"\0"])
        )
    return bytes(data)


@given(kinds, st.binary(max_size=300) | damaged())
def test_arbitrary_bytes_give_a_report_and_never_an_exception(kind, data):
    checked = check_forecast(data, KINDS[kind], file_name="x.csv")
    truth = read_truth([("t", data)], KINDS[kind].definition, TruthOptions())
    assert checked.accepted == (
        checked.values is not None and not np.isnan(checked.values).any() and not checked.report.errors
    )
    assert (truth.observations is None) == bool(truth.report.errors)
    assert list(offending_lines(checked))
    for report in (checked.report, truth.report, read_locations(data, DEFAULT_LIMITS)[1]):
        assert "\\u0000" not in json.dumps(report.as_json(), allow_nan=False)


@given(st.binary(max_size=200) | st.text("slug:-[]{}&*!? \n1a", max_size=40).map(str.encode))
def test_arbitrary_bytes_are_no_definition(data):
    with pytest.raises(DefinitionError):
        parse_definition(data)
