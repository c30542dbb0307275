"""Past counts in the forms that agencies publish, from the file to the stored history. All are synthetic."""

import io

import openpyxl
import pytest

from challenges.models import Challenge
from formats.limits import DEFAULT_LIMITS
from formats.tables.dates import english_month_number, month_number
from formats.truth import read_truth
from formats.truth.options import TruthOptions
from tests.challenges.test_ideas import Questions, history, made
from tests.support import browser, file

pytestmark = pytest.mark.usefixtures("clock")


def draft_from(organizer, data, name="counts.csv"):
    data = data if isinstance(data, bytes) else data.replace(" | ", "\n").encode()
    client = browser(organizer)
    path = client.post("/admin/new/counts/", {"file": file(data, name)}).url
    answers = client.get(path).context["form"].shown_answers() | {"slug": "tiny", "since": "2030-06-01"}
    assert "kept as its history" in client.post(path, answers, follow=True).text
    return client


def workbook(number_format, values):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Month", "Percent positive"])
    for month, value in enumerate(values, 1):
        book.active.append([f"2030-{month:02}", value])
        book.active.cell(month + 1, 2).number_format = number_format
    book.save(out)
    return out.getvalue()


@pytest.mark.parametrize(
    ("number_format", "values"), [("0%", [0.07, 0.125]), ("0.0%", [0.07, 0.125]), ('0.0"%"', [7, 12.5])]
)
def test_a_workbooks_percentages_are_stored_as_it_shows_them(organizer, number_format, values):
    draft_from(organizer, workbook(number_format, values), "counts.xlsx")
    assert (made().questions[0].unit, history()) == ("percent", [7, 12.5])


@pytest.mark.parametrize(
    ("unit", "scale", "value"), [("percent", 1, 12.5), ("percent", 100, 12.5), ("proportion", 1, 0.125)]
)
def test_a_scale_or_another_unit_takes_the_number_that_a_workbook_stores(organizer, unit, scale, value):
    Questions(organizer).send(values="amounts", unit=unit, length="month", since="2030-06-01")
    options = TruthOptions(columns={"count": "Percent positive"}, history_only=True, scale=scale)
    truth = read_truth([("a.xlsx", workbook("0%", [0.125]))], made(), options, DEFAULT_LIMITS)
    assert truth.observations.of(made().questions[0]).values.tolist() == [value]


@pytest.mark.parametrize(
    ("text", "places", "values"),
    [
        ("Month;Positivity | 2030-01;7 % | 2030-02;12,5%", ["Whole area"], [7, 12.5]),
        ("Provincia;Año;Mes;Casos | Sur;2030;Enero;1 | Sur;2030;Febrero;2", ["Sur"], [1, 2]),
        ("UF;2029/Jan;2029/Fev;2029/Mar;2029/Abr;Total | Sul;1;2;3;4;10", ["Sul"], [1, 2, 3, 4]),
        ("Mois;Cas | janv.-30;1 | févr.-30;2", ["Whole area"], [1, 2]),
        ("Land;Monat;Fälle | Tirol;2030-01;1 | Gesamt;2030-01;9", ["Tirol"], [1]),
        ("Monat;Tirol;Wien;Gesamt | 2030-01;1;2;3", ["Tirol", "Wien"], [1, 2]),
        (
            "Month,Aa,Bb | 2030-01,1,2 | 2030-02,3,4 | Total,4,6 | * provisional,,",
            None,
            [1, 2, 3, 4],
        ),
        (
            "Week ending,Aa,Bb | 2030-01-05,1,2 | 2030-01-12,3,4 | Total,4,6 | Source: us,,",
            None,
            [1, 2, 3, 4],
        ),
        ("County,Month,Count | Aa,2030-01,1 | * provisional,,", ["Aa"], [1]),
        ("month,indicator,tally,region | 2030-01,3,1,Aa | 2030-02,3,2,Aa", ["Aa"], [1, 2]),
    ],
)
def test_the_history_has_the_files_values_and_no_others(organizer, text, places, values):
    draft_from(organizer, text)
    assert history() == values
    assert places in (None, made().location_index.names)


def test_a_value_beside_a_footnote_in_place_of_its_date_is_not_dropped(organizer):
    questions = Questions(organizer)
    questions.send(length="month", since="2030-06-01")
    data = b"date,cases\n2030-01-31,1\nNote: late,5\n"
    truth = read_truth([("a.csv", data)], made(), TruthOptions(history_only=True), DEFAULT_LIMITS)
    assert [error.code for error in truth.report.errors] == ["unknown_date"]


def test_the_start_of_two_months_names_is_neither():
    assert [month_number(name) for name in ("juin", "juil.", "jui")] == [6, 7, 0]


def test_only_english_months_are_looked_for_in_the_name_of_a_file():
    assert [english_month_number(word) for word in ("Sept", "set", "out", "MARS")] == [9, 0, 0, 0]


def test_a_file_from_before_the_first_round_is_offered_as_history(organizer):
    client = draft_from(organizer, "month,cases | 2030-01,1 | 2030-02,2")
    sent = {"file": file(b"month,cases\n2030-03,3\n")}
    page = client.post("/admin/run/tiny/truth/", sent, follow=True)
    assert "Load them as history" in page.text
    # That file alone would replace the longer history, which is asked about.
    preview = client.get(f"{page.redirect_chain[-1][0]}&history=on")
    assert "The history has 2 values that these files lack" in preview.text
    sent = {"file": file(b"month,cases\n2030-01,1\n2030-02,2\n2030-03,3\n")}
    path = client.post("/admin/run/tiny/truth/", sent, follow=True).redirect_chain[-1][0]
    assert "these files lack" not in client.get(f"{path}&history=on").text


def test_several_sheets_are_refused_with_advice(organizer):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for sheet in (book.active, book.create_sheet()):
        sheet.append(["date", "cases"])
    book.save(out)
    page = browser(organizer).post("/admin/new/counts/", {"file": file(out.getvalue(), "a.xlsx")})
    assert ("as one table" in page.text, Challenge.objects.count()) == (True, 0)
