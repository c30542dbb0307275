"""The ways in which people save a table. Each takes rows, header first."""

import csv
import gzip
import io
import re
import zipfile

import openpyxl
import pandas as pd

from tests.support import as_csv


def edited(rows, column, change):
    at = rows[0].index(column)
    return [rows[0], *([*row[:at], change(row[at]), *row[at + 1 :]] for row in rows[1:])]


def with_decimal_commas(rows):
    return [[re.sub(r"^(-?\d*)\.(\d)", r"\1,\2", cell) for cell in row] for row in rows]


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return out.getvalue()


def link(name):
    """A name for `zipped` that makes the member a symbolic link. Its data are the link's target."""
    member = zipfile.ZipInfo(name)
    member.external_attr = 0o120777 << 16
    return member


def workbook(rows, top=1, left=1):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = "Notes on another sheet"
    sheet = book.create_sheet("Table")
    for y, row in enumerate(rows, top):
        for x, cell in enumerate(row, left):
            sheet.cell(y, x, cell)
    book.save(out)
    return out.getvalue()


def frame(rows):
    return pd.read_csv(io.BytesIO(as_csv(rows)))


def r_table(rows):
    return as_csv(
        [rows[0], *([str(n), *row] for n, row in enumerate(rows[1:], 1))],
        delimiter=" ",
        quoting=csv.QUOTE_ALL,
    )


WAYS = {
    "a byte-order mark": lambda rows: as_csv(rows, "utf-8-sig"),
    "UTF-16 with tabs": lambda rows: as_csv(rows, "utf-16", delimiter="\t"),
    "UTF-16 without a mark": lambda rows: as_csv(rows, "utf-16-be"),
    "Windows-1252": lambda rows: as_csv(rows, "cp1252"),
    "Mac Roman with CR": lambda rows: as_csv(rows, "mac_roman", lineterminator="\r"),
    "CRLF": lambda rows: as_csv(rows, lineterminator="\r\n"),
    "no last line end": lambda rows: as_csv(rows).rstrip(),
    "semicolons and decimal commas": lambda rows: as_csv(with_decimal_commas(rows), delimiter=";"),
    "quoted decimal commas": lambda rows: as_csv(with_decimal_commas(rows)),
    "a sep line": lambda rows: b"sep=;\r\n" + as_csv(rows, delimiter=";"),
    "a title": lambda rows: b"Our table: location, value and more\n\n" + as_csv(rows),
    "empty rows": lambda rows: as_csv([*rows[:2], [], [""] * len(rows[0]), [" "], [""] * 30, *rows[2:], []]),
    "empty trailing columns": lambda rows: as_csv([[*row, "", ""] for row in rows]),
    "trailing commas on some rows": lambda rows: as_csv([row + [""] * (n % 3) for n, row in enumerate(rows)]),
    "two files joined": lambda rows: as_csv([*rows[:2], rows[0], *rows[2:]]),
    "xlsx": workbook,
    "xlsx away from the corner": lambda rows: workbook(rows, 4, 3),
    "gzip": lambda rows: gzip.compress(as_csv(rows)),
    "zip from a Mac": lambda rows: zipped(
        {"t.csv": as_csv(rows), "__MACOSX/._t.csv": b"\0", "README.txt": b"Hello"}
    ),
    "parquet": lambda rows: frame(rows).to_parquet(),
    "parquet with an index": lambda rows: frame(rows).to_parquet(index=True),
    "columns reversed": lambda rows: as_csv([row[::-1] for row in rows]),
    "everything quoted": lambda rows: as_csv(rows, quoting=csv.QUOTE_ALL),
    "a pandas index": lambda rows: as_csv(
        [["", *rows[0]], *([str(n), *row] for n, row in enumerate(rows[1:]))]
    ),
    "R's write.table": r_table,
    "spaced headers": lambda rows: as_csv(
        [[f" {name.replace('_', ' ').title()}\xa0" for name in rows[0]], *rows[1:]]
    ),
    "spaces around values": lambda rows: as_csv([[f" {cell}\xa0" for cell in row] for row in rows]),
}
