"""The account of every row and column."""

from formats.truth import TruthOptions
from formats.truth.account import column_account, row_account
from tests.formats.truth_tables import read


def accounts(*files, **options):
    truth = read(*files, **options)
    rows = {fate["fate"]: fate["lines"] for fate in row_account(truth.files)}
    assert sum(fate["count"] for fate in row_account(truth.files)) == truth.tally.get("rows", 0)
    columns = column_account(truth.files, TruthOptions(**options))
    return rows, {column["name"]: column["account"] for column in columns}


def test_every_row_has_one_fate():
    text = (
        "location,date,kind,count|TX,2026-11-07,a,1|TX,2026-10-31,a,1|TX,2026-11-07,b,1|TX,2030-01-05,a,1"
        "|Guam,2026-11-07,a,1|AL,2026-11-07,a,|AL,2026-11-14,a,<5|TX,2026-11-07,a,1|Footnote|"
    )
    rows, _ = accounts(text, where=(("kind", "a"),), skip_unusable=True)
    fates = [
        "used",
        "history",
        "filtered",
        "other_period",
        "other_place",
        "blank",
        "unusable",
        "copy",
        "faulty",
    ]
    assert rows == {fate: [line] for line, fate in enumerate(fates, 2)}


def test_every_column_has_its_use():
    text = (
        "state,name,date,year,kind,n,n_flag,rate,src,empty,notes,sex|TX,Texas,2026-11-07,2026,a,1,,0.1,x,,y,F"
    )
    text += "|AL,Alabama,2026-11-07,2026,a,2,,0.2,x,,z,F"
    _, columns = accounts(text, columns={"count": "n"}, where=(("kind", "a"),), ignore=("notes",))
    assert columns == {
        "state": "State",
        "name": "Location",
        "date": "Date",
        "year": "Not used: always '2026'",
        "kind": "Filter",
        "n": "Observed value",
        "n_flag": "Marks of blank values",
        "rate": "Not used",
        "src": "Not used: always 'x'",
        "empty": "Not used: blank",
        "notes": "Ignored",
        "sex": "Not used: see the warning",
    }


def test_a_wide_table_counts_each_value():
    text = "date,kind,Texas,Alabama|2026-11-07,a,1,2|2026-11-07,b,3,4"
    rows, columns = accounts(text, where=(("kind", "a"),))
    assert rows == {"used": [2], "filtered": [3]}
    assert read(text, where=(("kind", "a"),)).tally["filtered_rows"] == 2
    assert (columns["Texas"], columns["Alabama"]) == ("Values of Texas", "Values of Alabama")


def test_a_refused_file_still_shows_the_roles_that_were_found():
    assert accounts("location,when,count|TX,x,1|AL,y,2") == (
        {},
        {"location": "Location", "when": "Not used", "count": "Observed value"},
    )
