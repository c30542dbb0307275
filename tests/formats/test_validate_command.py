"""`forecast-portal validate` as a process, also on files past the limits under a cap on memory and time."""

import gzip
import io
import json
import os
import resource
import subprocess
import sys
import zipfile

import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from formats.definition_files import as_yaml
from tests.formats.saving import WAYS, zipped
from tests.support import FIRST, forecast, rows_of, tiny

HEADER = b"location,target,type,unit,value\n"


@pytest.fixture
def validate(tmp_path):
    (tmp_path / "tiny.yaml").write_text(as_yaml(tiny("binary")))

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (1_200_000_000,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    def run(data, *flags, **settings):
        (tmp_path / "file").write_bytes(data)
        command = [
            sys.executable,
            "-X",
            "importtime",
            "-m",
            "portal",
            "validate",
            "--challenge=tiny.yaml",
            f"--round={FIRST}",
            *flags,
            "file",
        ]
        env = {
            **os.environ,
            "DATABASE_URL": "not even valid",
            **settings,
        }
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, preexec_fn=cap)

    return run


def test_it_prints_the_clean_file_without_django_or_settings(validate, tmp_path):
    data = forecast(tiny("binary"))
    done = validate(WAYS["UTF-16 with tabs"](rows_of(data)), "--print")
    assert (done.returncode, done.stdout) == (0, data)
    assert b"Accepted: 12 cells." in done.stderr
    assert b"django" not in done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "tiny.yaml"]


def test_a_rejected_file_exits_with_one_and_prints_no_forecast(validate, tmp_path):
    data = forecast(tiny("binary")).replace(b"Harris", b"Haris")
    done = validate(data, "--json", "--problems=lines.csv")
    assert (done.returncode, json.loads(done.stdout)["errors"][0]["lines"]) == (1, [10, 11])
    assert "Texas-Haris" in (tmp_path / "lines.csv").read_text()
    assert validate(data, "--print").stdout == b""


@pytest.mark.parametrize("flag", ["--round=2030-01-01", "--challenge=nothing", "--bogus"])
def test_a_usage_error_exits_with_two(validate, flag):
    assert validate(b"", flag).returncode == 2


def sparse_workbook(cell):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active[cell] = "location", 1
    book.save(out)
    return out.getvalue()


def repeating_workbook():
    with zipfile.ZipFile(io.BytesIO(sparse_workbook("A2"))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    cells = "".join(f'<row r="{n}"><c r="A{n}" t="s"><v>0</v></c></row>' for n in range(1, 100_000))
    members["xl/worksheets/sheet1.xml"] = f"<worksheet><sheetData>{cells}</sheetData></worksheet>"
    members["xl/sharedStrings.xml"] = f"<sst><si><t>{'x' * 30_000}</t></si></sst>"
    return zipped(members)


def as_parquet(column):
    out = io.BytesIO()
    parquet.write_table(pa.table({"location": column}), out, compression="zstd")
    return out.getvalue()


PAST_A_LIMIT = {
    "3 GB in a gzip": (lambda: gzip.compress(b"a" * 10_000_000) * 300, "100 MB"),
    "150 MB in a zip": (lambda: zipped({"f.csv": b"a" * 150_000_000}), "100 MB"),
    "rows": (lambda: HEADER + b"a,b,c,d,1\n" * 2_100_000, "2,000,000 rows"),
    "columns": (lambda: b"location" + b",x" * 500_000 + b"\n1\n", "100 columns"),
    "a far cell in a workbook": (lambda: sparse_workbook("XFD1048576"), "100 columns"),
    "a vast rectangle in a workbook": (lambda: sparse_workbook("CV1048576"), "100 MB"),
    "3 GB of one shared string": (repeating_workbook, "100 MB"),
    "rows in Parquet": (lambda: as_parquet(pa.repeat(1, 5_000_000)), "2,000,000 rows"),
    "100 GB of one Parquet string": (
        lambda: as_parquet(pa.DictionaryArray.from_arrays(pa.repeat(0, 100_000), ["x" * 1_000_000])),
        "100 MB",
    ),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused_within_the_caps(validate, case):
    make, limit = PAST_A_LIMIT[case]
    (error,) = json.loads(validate(make(), "--json").stdout)["errors"]
    assert error["code"] == "too_large"
    assert limit in error["message"]


def test_the_limits_are_settings(validate):
    assert b"limit of 11 rows" in validate(forecast(tiny("binary")), PORTAL_MAX_ROWS="11").stdout
    assert validate(forecast(tiny("binary")), PORTAL_MAX_ROWS="12").returncode == 0
