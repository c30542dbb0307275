"""Turning the portal's answers into DataFrames, and a DataFrame into a file."""

from __future__ import annotations

import io
import re
from typing import Any

import pandas as pd
import pyarrow as pa
import requests
from pyarrow import parquet

from forecast_portal_client.connection import Unusable, json_with

_NUMBER_COLUMNS = ("value", "quantile", "bin_start_incl", "bin_end_notincl")
_BOARD_COLUMNS = ["rank", "model", "team", "role", "eligible", "competing", "n", "share"]
# In a CSV file, the portal puts an apostrophe before text that a spreadsheet would run as a formula.
_PROTECTING_APOSTROPHE = re.compile(r"^'(?=\s*[=+@-]|[\t\r])")


def read_template(response: requests.Response) -> pd.DataFrame:
    """Return a template with numbers and dates in their columns. All labels stay text, such as 01 and NA."""
    is_csv = response.headers.get("Content-Type", "").startswith("text/csv")
    if not is_csv or not response.content.endswith(b"\n"):
        raise Unusable("The template is cut off, or is not the portal's.")
    texts = pd.read_csv(io.BytesIO(response.content), dtype=str, keep_default_na=False)
    return pd.DataFrame({name: _typed(name, texts[name]) for name in texts.columns})


def _typed(name: str, texts: pd.Series[str]) -> pd.Series[Any]:
    """Return a template's column as numbers, as dates or as text, by its name and what it holds."""
    with_gaps = texts.mask(texts.isin(["", "NA"]))
    given = with_gaps.dropna()
    if name in _NUMBER_COLUMNS:
        return with_gaps.astype(float)
    if name == "horizon" and given.str.fullmatch(r"-?\d+").all():
        return with_gaps.astype(float).astype("Int64")
    # A category may be a date, and is a label all the same.
    if name != "output_type_id" and len(given) and given.str.fullmatch(r"\d{4}-\d\d-\d\d").all():
        return pd.to_datetime(with_gaps).astype("datetime64[ns]")
    return texts.str.replace(_PROTECTING_APOSTROPHE, "", regex=True)


def read_export(response: requests.Response) -> pd.DataFrame:
    """Return an export that came as Parquet, which keeps each column's type and each label as it is."""
    try:
        table = parquet.ParquetFile(pa.BufferReader(response.content)).read()
    except (pa.ArrowException, OSError):
        raise Unusable("The table is cut off, or is not the portal's.") from None
    frame: pd.DataFrame = table.to_pandas(date_as_object=False)
    # Dates get the type that they have in a template, so that the two can be merged.
    dates = [column.name for column in table.schema if pa.types.is_date(column.type)]
    return frame.astype(dict.fromkeys(dates, "datetime64[ns]"))


def read_leaderboard(response: requests.Response) -> pd.DataFrame:
    """Return a leaderboard with a column for each score. What it says of the whole board is in `attrs`."""
    board = json_with(response, "rows")
    rows = board.pop("rows")
    frame = pd.DataFrame(rows, columns=_BOARD_COLUMNS).astype({"rank": "Int64"})
    # JSON has no infinite numbers, so those come as text.
    scores = pd.DataFrame([row["scores"] for row in rows]).astype(float)
    frame = frame.join(scores)
    for name in ("reasons", "marks"):
        frame[name] = ["; ".join(row[name]) for row in rows]
    frame.attrs.update(board)
    return frame


def as_csv(frame: pd.DataFrame) -> bytes:
    """Return a DataFrame as a CSV file, without its index."""
    return frame.to_csv(index=False, na_rep="NA", lineterminator="\n").encode()
