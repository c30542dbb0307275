"""JSON as a table of truth."""

import json

import pytest

from formats.truth import TruthOptions, read_truth
from tests.formats.truth_tables import cells, weekly

ROWS = [
    {"location": "Texas", "date": "2026-11-07T00:00:00.000", "count": 700},
    {"date": "2026-11-07", "count": "80", "location": "01"},
    {"location": "Texas", "date": "2026-11-14", "count": None},
    {"location": "Alabama", "date": "2026-11-14"},
]
EXPECTED = {"Texas 11-07": 700, "Alabama 11-07": 80}


def read(document, encoding="utf-8", **options):
    text = document if isinstance(document, str) else json.dumps(document)
    return read_truth([("a.json", text.encode(encoding))], weekly(), TruthOptions(**options))


def error(document):
    return [problem.code for problem in read(document).report.errors]


@pytest.mark.parametrize(
    "document",
    [
        ROWS,
        {"result": 1, "epidata": ROWS, "message": "success"},
        {"result": {"fields": [{"id": "location"}], "records": ROWS, "total": 4, "limit": 100}},
        {"errors": [], "data": ROWS, "total": 780, "count": 780},
        {"fields": [{"name": "date"}], "features": [{"attributes": row} for row in ROWS]},
        [{"page": 1, "total": 4}, ROWS],
        "\n".join(map(json.dumps, ROWS)),
    ],
)
def test_a_list_of_objects_is_read_wherever_it_lies(document):
    truth = read(document)
    assert cells(truth.observations) == EXPECTED
    assert truth.tally["blank_rows"] == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_is_read_in_any_of_its_encodings(encoding):
    assert cells(read(json.dumps(ROWS, indent=2), encoding).observations) == EXPECTED


def test_an_object_within_a_row_gives_columns_of_its_own():
    rows = [{"geo": {"name": "Texas"}, "date": "2026-11-07", "n": {"all": 5, "ages": [2, 3]}}]
    assert cells(read(rows, columns={"count": "n.all"}).observations) == {"Texas 11-07": 5}


@pytest.mark.parametrize(
    "sign",
    [
        {"result": 2},
        {"next": "/page/2"},
        {"exceededTransferLimit": True},
        {"count": 5, "previous": None},
        {"pagination": {"next": "/2"}},
        {"meta": {"total_count": 5}},
        {"total": 5, "limit": 4},
        {"page": 1, "total_pages": 2},
        {"meta": {"pagination": {"next": "/2"}}},
    ],
)
def test_an_answer_that_says_it_is_only_a_part_is_refused(sign):
    assert error({"epidata": ROWS, **sign}) == ["cut_off"]


@pytest.mark.parametrize(
    ("document", "code"),
    [
        (json.dumps(ROWS)[:-30], "damaged_file"),
        ('[{"location": "\\ud800"}]', "damaged_file"),
        ('{"a":' * 100_000, "damaged_file"),
        ({"error": True, "message": "No such data set"}, "not_a_table"),
        ({"flu": ROWS, "rsv": ROWS}, "several_tables"),
        ({"epidata": []}, "empty_file"),
        ([], "empty_file"),
        ([{str(number): 1 for number in range(101)}], "too_large"),
    ],
    ids=range(8),
)
def test_json_that_is_not_one_whole_table_is_refused(document, code):
    assert error(document) == [code]


def test_an_answer_of_one_page_is_whole():
    assert cells(read({"data": ROWS, "page": 1, "total_pages": 1}).observations) == EXPECTED
