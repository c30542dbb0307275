"""Reading JSON that has a list of objects as a table. Rows are numbered as in a CSV copy of it."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from formats.limits import Limits
from formats.report import Unreadable
from formats.tables.containers import check_shape, not_a_table
from formats.tables.table import Column, Expected, Table
from formats.text import key, listing, quote

_FIRST_ROW_LINE = 2
# This matches the start of a list of objects, of an object, or of an empty list.
_START = re.compile(r'\s*(\[\s*[{\]]|\{\s*["}])')
_SAMPLE_BYTES = 1000
_DEEPEST_LIST = 3
# Near a list, a true or filled entry with one of these names says that the rest is on another page.
_SIGNS_OF_MORE = (
    "next",
    "nextpage",
    "nextpagetoken",
    "nextlink",
    "nexturl",
    "nextpageurl",
    "nextcursor",
    "nexttoken",
    "hasnext",
    "hasnextpage",
    "odatanextlink",
    "hasmore",
    "exceededtransferlimit",
)
# Near a list, a number with one of these names says how many rows there are in all.
_NAMES_OF_TOTALS = ("totalcount", "totalrecords", "totalresults", "odatacount")
# Near a list, a number above 1 with one of these names says that there are other pages.
_NAMES_OF_PAGE_COUNTS = ("pages", "totalpages", "pagecount", "numpages", "lastpage")
# These may be sums of cases too, so they count as such totals only beside a sign of paging.
_VAGUE_NAMES_OF_TOTALS = ("count", "total")
_SIGNS_OF_PAGING = {"limit", "page", "offset", "next", "previous"}
# Of several lists, one under such a key has the rows.
_NAMES_OF_ROWS = ("data", "rows", "records", "results", "features", "items")
# Map servers put each row's values into an object with one of these names.
_WRAPPERS = ("attributes", "properties")
# Delphi's Epidata service gives this as its `result` when it has cut the list short.
_DELPHI_TRUNCATED = "2"

Rows = list[dict[str, Any]]


def is_json(data: bytes) -> bool:
    """Tell whether a file starts like a JSON object or a list of them, in any of JSON's encodings."""
    start = data[:_SAMPLE_BYTES].decode(json.detect_encoding(data), errors="ignore")
    return bool(_START.match(start))


def read_json(data: bytes, expected: Expected, limits: Limits) -> Table:
    """Read a list of objects, at the top or under a key, with a column for each key that any of them has.

    Null and an absent key are blank. An object within a row gives a column for each of its own keys. Raise
    Unreadable if the text is damaged, if it has no such list, or if it says that rows are missing from it.
    """
    rows = _find_rows(_parse(data), expected)
    check_shape(limits, rows=len(rows))
    # This has each column's texts, by the position of their rows.
    texts_by_name: dict[str, list[str]] = {}
    for position, row in enumerate(rows):
        for name, text in _flattened(row):
            if name not in texts_by_name:
                texts_by_name[name] = [""] * len(rows)
                check_shape(limits, columns=len(texts_by_name))
            texts_by_name[name][position] = text
    try:
        columns = [
            Column.of(_storable(name), pa.array(texts, pa.string()).dictionary_encode())
            for name, texts in texts_by_name.items()
        ]
    except UnicodeError as error:
        raise Unreadable("damaged_file", "The JSON has characters that are not text.") from error
    return Table(columns, lines=np.arange(len(rows)) + _FIRST_ROW_LINE, decimal_mark=".")


def _storable(name: str) -> str:
    """Return a column's name, or raise UnicodeError if it has half of a surrogate pair."""
    return name.encode().decode()


def _parse(data: bytes) -> Any:
    """Parse JSON, or one object to a line. Numbers stay the texts that they were written as."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    try:
        text = data.decode(json.detect_encoding(data)).strip()
        document, end = decoder.raw_decode(text)
        if end == len(text):
            return document
        return [decoder.decode(line) for line in text.split("\n") if line.strip()]
    except json.JSONDecodeError as error:
        summary = f"The JSON is damaged or cut off: {error.msg}, at character {error.pos + 1:,}."
        raise Unreadable("damaged_file", summary) from error
    except (UnicodeError, RecursionError) as error:
        raise Unreadable("damaged_file", "The JSON is damaged or cut off.") from error


def _find_rows(document: Any, expected: Expected) -> Rows:
    """Return the document's list of objects. Of several, return the only one with any expected column."""
    found = list(_lists_of_objects(document, "", []))
    if not found:
        raise not_a_table("a JSON document without a list of objects")
    if len(found) > 1:
        filled = [item for item in found if item[1]]
        with_columns = [item for item in filled if expected.header_score(list(item[1][0]))]
        named = [item for item in filled if item[0].rpartition(".")[2] in _NAMES_OF_ROWS]
        found = named if len(named) == 1 else with_columns or filled or found[:1]
    if len(found) > 1:
        names = listing(quote(path) for path, _, _ in found)
        raise Unreadable("several_tables", f"The JSON has several lists of objects: {names}.")
    _, rows, holders = found[0]
    for holder in holders:
        for section in _objects_within(holder, _DEEPEST_LIST):
            _require_whole(section, len(rows))
    return rows


def _objects_within(section: dict[str, Any], depth: int) -> Iterator[dict[str, Any]]:
    """Yield an object, and the objects that lie within it down to that depth."""
    yield section
    for value in section.values():
        if depth and isinstance(value, dict):
            yield from _objects_within(value, depth - 1)


def _lists_of_objects(value: Any, path: str, holders: Rows) -> Iterator[tuple[str, Rows, Rows]]:
    """Yield each list of objects within a value: its path, the list, and the objects that it lies in."""
    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        yield path, value, holders
    elif isinstance(value, list) and [type(item) for item in value] == [dict, list] and not holders:
        # Some services send a pair: an object about the answer, and then the rows.
        yield from _lists_of_objects(value[1], path, [value[0]])
    elif isinstance(value, dict) and len(holders) < _DEEPEST_LIST:
        for name, inner in value.items():
            yield from _lists_of_objects(inner, f"{path}.{name}".lstrip("."), [*holders, value])


def _require_whole(section: dict[str, Any], row_count: int) -> None:
    """Raise Unreadable if an object around or beside a list says that it is only a part of the answer."""
    is_paged = not _SIGNS_OF_PAGING.isdisjoint(map(key, section))
    names_of_totals = (*_NAMES_OF_TOTALS, *(_VAGUE_NAMES_OF_TOTALS if is_paged else ()))
    for name, value in section.items():
        has_more = key(name) in _SIGNS_OF_MORE and bool(value) and value != "0"
        number = float(value) if isinstance(value, str) and value.isdecimal() else 0
        has_more_rows = key(name) in names_of_totals and number > row_count
        has_more_pages = key(name) in _NAMES_OF_PAGE_COUNTS and number > 1
        is_truncated = name == "result" and value == _DELPHI_TRUNCATED and "epidata" in section
        if has_more or has_more_rows or has_more_pages or is_truncated:
            summary = f"The JSON is only a part of the answer, as its {quote(name)} says. Ask for all rows."
            raise Unreadable("cut_off", summary)


def _flattened(row: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield each name and text of a row. The key `b` of an object under `a` is called `a.b`."""
    for name, value in row.items():
        if isinstance(value, str):
            yield name, value
        elif isinstance(value, dict):
            for inner_name, inner in value.items():
                is_wrapped = name in _WRAPPERS and inner_name not in row
                yield inner_name if is_wrapped else f"{name}.{inner_name}", _as_text(inner)
        else:
            yield name, _as_text(value)


def _as_text(value: Any) -> str:
    """Return a JSON value as an entry of a table. A list or a deeper object is only named."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else "(nested)"
