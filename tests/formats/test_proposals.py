import datetime as dt
import subprocess
import sys

import pytest

from formats.archives import unpack
from formats.definition_files import DefinitionError, as_yaml, load_definition, parse_definition
from formats.forecasts import check_forecast
from formats.grid import Grid
from formats.limits import DEFAULT_LIMITS
from formats.proposals import propose_from_folder
from formats.proposals.calendars import ForecastPeriod, infer_calendar
from formats.proposals.wording import what_a_round_asks
from tests.support import DATA, FIRST, SECOND, as_csv, forecast, needs_data, rows_of, tiny

HEADER = [
    "origin_date",
    "location",
    "target",
    "horizon",
    "target_date",
    "output_type",
    "output_type_id",
    "value",
]


@pytest.fixture
def proposed(tmp_path_factory):
    def propose(files):
        folder = tmp_path_factory.mktemp("drop")
        unpack(list(files.items()), folder, DEFAULT_LIMITS)
        return propose_from_folder(folder, DEFAULT_LIMITS, dt.date(2030, 1, 1))

    return propose


def hub_file(due, days, places=("North", "South")):
    rows = [
        [due, place, "admissions", horizon, day, "quantile", level, level * 10]
        for place in places
        for horizon, day in days.items()
        for level in (0.1, 0.5, 0.9)
    ]
    return as_csv([HEADER, *rows])


def test_a_hubverse_file_keeps_its_columns_and_the_numbers_of_its_horizons(proposed):
    data = hub_file("2030-01-06", {0: "2030-01-12", 1: "2030-01-19"})
    proposal = proposed({"f.csv": data})
    definition = proposal.definition()
    assert (definition.questions[0].kind, definition.columns.date) == ("quantiles", "target_date")
    assert (Grid(definition, "2030-01-06").horizons, proposal.asks_about_rounds) == ([0, 1], True)
    assert check_forecast(data, Grid(definition, "2030-01-06")).accepted


def test_two_rounds_show_whether_periods_move_on_or_remain(proposed):
    remaining = proposed({f"{key}.csv": forecast(tiny("quantiles"), key) for key in (FIRST, SECOND)})
    assert what_a_round_asks(remaining.definition(), SECOND) == "June 2030 to December 2030"
    assert (remaining.asks_about_rounds, remaining.definition().periods.horizons) == (False, None)
    moving = proposed(
        {
            "a.csv": hub_file("2030-01-05", {1: "2030-01-12"}),
            "b.csv": hub_file("2030-01-12", {1: "2030-01-19"}),
        }
    )
    assert moving.definition().periods.horizons == 1


def test_cells_that_some_files_lack_are_optional(proposed):
    days = {1: "2030-01-12"}
    whole, part = hub_file("2030-01-05", days), hub_file("2030-01-05", days, ["North"])
    assert not proposed({"a.csv": whole}).definition().questions[0].optional
    assert proposed({"a.csv": whole, "b.csv": part}).definition().questions[0].optional


def test_nothing_is_proposed_that_rejects_its_file(proposed):
    crossing = hub_file("2030-01-05", {1: "2030-01-12"}).replace(b"9.0", b"0.1")
    with pytest.raises(DefinitionError, match="The value falls"):
        proposed({"f.csv": crossing})
    proposal = proposed({"bad.csv": crossing, "good.csv": hub_file("2030-01-05", {1: "2030-01-12"})})
    assert (proposal.sample, proposal.notes[0][:20]) == ("good.csv", "bad.csv was left out")


@pytest.mark.parametrize("placeholder", ["", "NA", "0"])
@pytest.mark.parametrize("kind", ["bins", "quantiles", "binary"])
def test_a_template_may_leave_its_values_blank(proposed, kind, placeholder):
    header, *rows = rows_of(forecast(tiny(kind), SECOND))
    blank = as_csv([header, *([*row[:-1], placeholder] for row in rows)])
    assert proposed({"template.csv": blank}).definition().kind == kind


def test_a_table_that_is_no_forecast_is_not_taken_for_a_binary_one(proposed):
    for data in (
        b"location,year,count\nOhio,2020,3\n",
        b"location,target,value\nOhio,cases,31\nUtah,cases,4\n",
    ):
        with pytest.raises(DefinitionError, match="No challenge"):
            proposed({"f.csv": data})


def test_a_definition_is_taken_as_it_is_and_reads_no_file_outside_the_drop(proposed):
    shipped = load_definition("wnv-2023")
    assert proposed({"d.yaml": as_yaml(shipped).encode()}).definition().model_dump() == shipped.model_dump()
    with pytest.raises(DefinitionError, match=r"locations\.file: list the locations"):
        proposed({"d.yaml": b"slug: x\nlocations: {file: ../outside.csv}"})


@needs_data
@pytest.mark.parametrize("hub", ["bdbv", "california-2025", "example", "flusight", "metrocast-2026", "rsv"])
def test_a_real_forecast_is_accepted_by_what_it_proposes(proposed, hub):
    path = max((DATA / "hubs" / hub / "model-output").rglob("20*.csv"))
    definition = proposed({path.name: path.read_bytes()}).definition()
    assert check_forecast(path.read_bytes(), Grid(definition, definition.round_ids[0])).accepted
    tasks = (DATA / "hubs" / hub / "hub-config" / "tasks.json").read_bytes()
    assert set(definition.target_names) <= set(proposed({"tasks.json": tasks}).definition().target_names)


@pytest.mark.processes
def test_the_command_prints_a_definition_and_makes_no_database(tmp_path):
    (tmp_path / "f.csv").write_bytes(forecast(tiny("quantiles")))
    command = [sys.executable, "-m", "portal", "propose", tmp_path / "f.csv"]
    printed = subprocess.run(
        command, capture_output=True, check=True, env={"PORTAL_DATA_DIR": tmp_path / "data"}
    )
    assert parse_definition(printed.stdout).round_ids == [FIRST]
    assert (b"# Guessed: Later rounds" in printed.stdout, (tmp_path / "data").exists()) == (True, False)


def test_a_file_as_a_spreadsheet_saves_it_proposes_the_same(proposed):
    data = hub_file("2030-01-05", {1: "2030-01-12"})
    saved = data.replace(b",", b";").replace(b".", b",").replace(b"North", b" NORTH", 1)
    assert (
        proposed({"f.csv": saved}).definition().model_dump()
        == proposed({"f.csv": data}).definition().model_dump()
    )


def test_a_tie_between_two_offsets_does_not_depend_on_the_order_of_the_files():
    same_week = ForecastPeriod(dt.date(2030, 1, 5), 0, dt.date(2030, 1, 5))
    week_after = ForecastPeriod(dt.date(2030, 1, 12), 0, dt.date(2030, 1, 19))
    assert infer_calendar([same_week, week_after], "cases") == infer_calendar(
        [week_after, same_week], "cases"
    )
