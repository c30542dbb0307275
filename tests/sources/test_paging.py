import csv
import io
import json

import pytest

from core.outbound.errors import CallFailed
from core.outbound.secrets import NO_SECRETS
from formats.limits import Limits
from scoring.sources import fetching
from tests.sources.stand_in import Reply, Socrata

ROWS = [{"place": f"Doña,\n{number}", "count": str(number)} for number in range(1, 24)]
JSON = "/resource/abcd-1234.json"
CSV = "/resource/abcd-1234.csv"


def rows_at(url):
    data = fetching.fetch(url, NO_SECRETS).data
    return json.loads(data) if data.startswith(b"[") else list(csv.DictReader(io.StringIO(data.decode())))


@pytest.mark.parametrize("path", [JSON, CSV])
@pytest.mark.parametrize("cap", [1, 10, 23, 1000])
def test_pages_are_fetched_until_one_is_empty(agency, path, cap):
    assert rows_at(agency.serve(path, Socrata(ROWS, cap, sends_headers=False))) == ROWS
    assert agency.requests[-1].query == {"$order": ":id", "$limit": "50000", "$offset": "23"}


def test_the_organizers_filter_stays_and_their_limit_goes(agency):
    url = agency.serve(JSON, Socrata([row | {"kind": "a"} for row in ROWS] + [{"kind": "b"}], 10))
    assert rows_at(url + "?$select=place,count&%24limit=5&$offset=3&$where=kind='a'") == ROWS


@pytest.mark.parametrize(
    ("query", "order"),
    [
        ("$order=count DESC", "count DESC,:id"),
        ("$order=:id", ":id"),
        ("$group=place", "place"),
        ("$select=distinct place", None),
    ],
)
def test_the_order_has_no_ties(agency, query, order):
    rows_at(agency.serve(JSON, Socrata(ROWS, ignores=("$select",))) + f"?{query}")
    assert agency.requests[0].query.get("$order") == order


def test_socratas_headers_start_paging_at_any_address(agency):
    assert rows_at(agency.serve("/counts", Socrata(ROWS, 10))) == ROWS


@pytest.mark.parametrize("path", [JSON, CSV])
def test_a_server_that_always_sends_its_whole_table_works(agency, path):
    assert rows_at(agency.serve(path, Socrata(ROWS, ignores=("$limit", "$offset")))) == ROWS


@pytest.mark.parametrize(("cap", "ignores"), [(7, ("$offset",)), (10, ("$limit", "$offset"))])
def test_a_first_page_that_comes_again_is_not_taken_for_the_whole(agency, cap, ignores):
    with pytest.raises(CallFailed, match=f"same {cap} rows"):
        rows_at(agency.serve(JSON, Socrata(ROWS, cap, ignores)))


def second_page_is(reply, rows=ROWS):
    table = Socrata(rows, 10)
    return lambda request: (reply if request.query["$offset"] == "10" else table)(request)


@pytest.mark.parametrize(
    ("path", "second", "error"),
    [
        (JSON, Socrata(ROWS, 10, modified="Thu, 12 Nov 2026 17:00:00 GMT"), "updated"),
        (JSON, Socrata([{"place": "New"}, *ROWS], 10), "same rows"),
        (CSV, Socrata([row | {"more": "1"} for row in ROWS], 10), "columns changed"),
        (JSON, lambda request: Reply(status=500), "500 Internal Server Error"),
        (JSON, lambda request: b'[{"place": "Oh', "not a whole table"),
        (JSON, lambda request: b'{"error": true}', "not a whole table"),
        (JSON, lambda request: b"", "not a whole table"),
        (CSV, lambda request: b"", "not a whole table"),
        (CSV, lambda request: b"<p>Sorry, we are closed</p>", "not a whole table"),
        (CSV, lambda request: b'"place","count"\n"Ohio","1', "not a whole table"),
        (CSV, lambda request: b'"place","count"\n"Ohio"', "not a whole table"),
    ],
)
def test_a_bad_later_page_fails_the_whole(agency, path, second, error):
    with pytest.raises(CallFailed, match=error):
        rows_at(agency.serve(path, second_page_is(second)))


def test_a_table_that_has_equal_rows_may_have_them_on_two_pages(agency):
    rows = [ROWS[0], *ROWS, ROWS[0]]
    assert rows_at(agency.serve(JSON, Socrata(rows, 10))) == rows


def test_all_pages_together_have_limits(agency, settings, monkeypatch):
    url = agency.serve(JSON, Socrata([{"a": f"{number}" * 300_000} for number in range(5)], 1))
    settings.PORTAL_LIMITS = Limits(megabytes=1)
    with pytest.raises(CallFailed, match="limit of 1 MB"):
        rows_at(url)
    monkeypatch.setattr(fetching, "_MOST_REQUESTS", 2)
    with pytest.raises(CallFailed, match="too many pages"):
        rows_at(url)


def test_the_services_message_is_passed_on(agency):
    with pytest.raises(CallFailed, match="400 Bad Request: No such column: cases"):
        rows_at(agency.serve(JSON, Socrata(ROWS)) + "?$select=cases")


def test_links_to_next_pages_are_followed(agency):
    agency.serve("/2", Reply(b"a,b\n3,4\n", headers={"Link": '</1>; rel="prev"'}))
    url = agency.serve("/1", Reply(b"a,b\n1,2", headers={"Link": '</9>; rel=last, </2>; rel="next"'}))
    assert fetching.fetch(url, NO_SECRETS).data == b"a,b\n1,2\n3,4\n"
