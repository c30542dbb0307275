"""An export passes the hubverse's validators, and says so where it cannot."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from formats.definition_files import build_definition
from formats.forecasts import check_forecast
from formats.grid import Grid
from formats.hubs.folder import HubFolder
from formats.hubs.reading import read_hub
from portal.demo.weekly import WEEKLY, add_weekly
from tests.hubs.exports import ensembles, exporthub, results_of
from tests.hubs.hub import (
    FIRST,
    LEVELS,
    MODEL,
    as_file,
    changed,
    choice,
    having,
    importhub,
    output,
    rows,
    task,
    week,
    without,
)
from tests.hubs.test_export import scores
from tests.hubs.validators import config_of, hub_problems
from tests.support import upload

AFTER_THE_SEASON = "2031-01-01T00:00Z"
ONE_TREND = {"target": "trend", "location": "US", "horizon": 0}
ONE_HOSP = {"target": "hosp", "location": "US", "horizon": 0}


@pytest.fixture
def out(tmp_path, workers, clock):
    clock(AFTER_THE_SEASON)
    return tmp_path / "out"


def exported_file(folder, model=MODEL):
    return pd.read_parquet(folder / f"model-output/{model}/{FIRST}-{model}.parquet")


@pytest.mark.slow
def test_the_weekly_demo_is_valid_and_comes_back_with_its_scores_and_ensembles(out, organizer):
    add_weekly(np.random.default_rng(0), dt.date(2031, 1, 1))
    exporthub(out, WEEKLY)
    assert hub_problems(out) == []
    assert importhub(out)["marked"] == 0
    assert scores(organizer, "out") == pytest.approx(scores(organizer, WEEKLY))
    assert ensembles("out") == pytest.approx(ensembles(WEEKLY))


def test_the_date_is_derived_where_the_horizon_decides_it(hub, out):
    hub.add(rows()).run()
    exporthub(out)
    assert config_of(out, "tasks")["derived_task_ids"] == ["target_end_date"]
    assert hub_problems(out) == []


def test_a_date_without_a_horizon_is_not_derived_and_stays_required(hub, out):
    dates = choice(required=[week(FIRST, 4)])
    hub.tasks[:] = [task("hosp", {"mean": output(None)}, horizon=choice(), target_end_date=dates)]
    hub.run()
    exporthub(out)
    config = config_of(out, "tasks")
    assert "derived_task_ids" not in str(config)
    assert config["rounds"][0]["model_tasks"][0]["task_ids"]["target_end_date"] == dates


def test_the_date_is_derived_only_in_the_rounds_that_have_horizons(hub, out):
    dated = task(
        "deaths",
        {"mean": output(None)},
        reference_date=choice(["2030-05-04"]),
        horizon=choice(),
        target_end_date=choice(required=["2030-05-11"]),
    )
    hub.config["rounds"].append(hub.block | {"model_tasks": [dated]})
    hub.add(rows()).run()
    exporthub(out)
    config = config_of(out, "tasks")
    assert "derived_task_ids" not in config
    assert [block.get("derived_task_ids") for block in config["rounds"]] == [["target_end_date"], None]
    assert hub_problems(out) == []


def test_a_derived_date_has_no_required_value_even_in_a_task_without_horizons(hub, out):
    dates = choice(required=[week(FIRST, 4)])
    hub.tasks.append(task("deaths", {"mean": output(None)}, horizon=choice(), target_end_date=dates))
    hub.add(rows()).run()
    exporthub(out)
    assert hub_problems(out) == []


def test_a_task_that_could_be_left_out_still_can_once_its_date_is_derived(hub, out):
    hub.tasks[0]["task_ids"] |= {"target": choice(required=["hosp"]), "location": choice(required=["US"])}
    assert hub.add(without(rows(), target="hosp")).run()["marked"] == 0
    exporthub(out)
    assert hub_problems(out) == []


@pytest.mark.parametrize("address", ["organizers@localhost", "équipe@example.org"])
def test_an_address_that_a_hub_refuses_is_left_out_with_a_note(hub, out, settings, address):
    settings.PORTAL_ORGANIZER_EMAIL = address
    hub.run()
    assert "Set PORTAL_ORGANIZER_EMAIL" in exporthub(out)
    assert hub_problems(out) == []


def test_a_valid_address_is_the_hubs_contact(hub, out, settings):
    settings.PORTAL_ORGANIZER_EMAIL = "flu+hub@health.example.org"
    hub.run()
    assert "PORTAL_ORGANIZER_EMAIL" not in exporthub(out)
    assert config_of(out, "admin")["contact"]["email"] == "flu+hub@health.example.org"


@pytest.mark.parametrize(
    ("pathogen", "exported"),
    [("flu", "hosp / flu"), ("respiratory syncytial virus", "hosp / respiratory syncytial v")],
)
def test_two_target_keys_become_one(hub, out, organizer, pathogen, exported):
    hub.config["schema_version"] = "v4.0.0"
    hub.tasks[:] = [task("hosp", {"quantile": output(LEVELS)}, pathogen=choice([pathogen]))]
    hub.tasks[0]["target_metadata"][0]["target_keys"]["pathogen"] = pathogen
    del hub.files["hub-config/validations.yml"]
    for model, scale in ((MODEL, 10), ("Hub-ensemble", 12), ("Hub-baseline", 7)):
        quantiles = having(rows(scale=scale), target="hosp", output_type="quantile")
        hub.add([row | {"pathogen": pathogen} for row in quantiles], model=model)
    hub.files["target-data/time-series.csv"] = (
        f"target,pathogen,location,target_end_date,observation\nhosp,{pathogen},01,{FIRST},25\n"
    )
    hub.run()
    exporthub(out)
    assert hub_problems(out) == []
    assert set(exported_file(out)["target"]) == {exported}
    importhub(out)
    assert any(scores(organizer, "tiny").values())
    assert scores(organizer, "out") == pytest.approx(scores(organizer, "tiny"))
    assert results_of("out").definition.find_target(f"hosp / {pathogen}") == 0


def test_long_names_that_begin_alike_get_different_ids(hub, out):
    names = [f"weekly incident hospital admissions of {who}" for who in ("children", "adults")]
    hub.tasks[:] = [task(name, {"mean": output(None)}) for name in names]
    del hub.files["hub-config/validations.yml"]
    hub.run()
    exporthub(out)
    assert hub_problems(out) == []
    importhub(out)
    assert len(results_of("out").definition.target_names) == 2


def test_a_column_without_any_value_is_left_out(hub, out):
    hub.tasks[:] = hub.tasks[2:]
    del hub.files["hub-config/validations.yml"]
    hub.add(having(rows(), target="peak")).run()
    exporthub(out)
    assert hub_problems(out) == []
    assert "horizon" not in exported_file(out)


@pytest.mark.parametrize(("other_scale", "dtype"), [(12, "int32"), (11, "float64")])
def test_values_are_integers_only_if_those_of_every_file_are_whole(hub, out, other_scale, dtype):
    hub.tasks[:] = [task("hosp", {"quantile": output(LEVELS, type="integer")})]
    for model, scale in ((MODEL, 10), ("Fox-sly", other_scale)):
        hub.add(having(rows(scale=scale), target="hosp", output_type="quantile"), model=model)
    hub.run()
    exporthub(out)
    assert exported_file(out)["value"].dtype == dtype
    assert hub_problems(out) == []


SLIPS = {
    "a sum just above 1": (ONE_TREND | {"output_type_id": "up"}, 0.5000005),
    "a sum just below 1": (ONE_TREND | {"output_type_id": "up"}, 0.49999998),
    "a sum of rounded numbers": (ONE_TREND | {"output_type_id": "up"}, 0.51),
    "a quantile that barely falls": (ONE_HOSP | {"output_type_id": 0.75}, 20 - 1e-11),
    "a cdf that barely falls": (ONE_HOSP | {"output_type": "cdf", "output_type_id": 20}, 0.2 - 1e-12),
    "a value barely above its maximum": (
        {"target": "hosp", "location": "US", "horizon": 0, "output_type_id": 0.75},
        5000 + 1e-7,
    ),
    "a value barely below zero": (ONE_HOSP | {"output_type_id": 0.25}, -1e-12),
    "a count that is barely a fraction": (ONE_HOSP | {"output_type_id": "US1"}, 10 + 1e-11),
}


def send(live, records, **options):
    data = as_file(records).replace(b"value", options.get("header", b"value"), 1)
    verdict = upload(live.team, data, FIRST, f"{FIRST}-{MODEL}.csv").json()
    assert verdict["status"] == "accepted"
    return verdict["warnings"]


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_of_rounding_draws_the_hubs_warning_and_is_mended_in_the_export(live, later, tmp_path, slip):
    where, value = SLIPS[slip]
    warnings = send(live, changed(rows(), where, value=value))
    (warning,) = (warning for warning in warnings if warning["code"] == "hub_would_refuse")
    assert warning["lines"]
    later(AFTER_THE_SEASON)
    exporthub(tmp_path / "out")
    assert hub_problems(tmp_path / "out") == []


def test_a_sum_that_the_hub_allows_draws_no_warning_and_is_exported_as_it_is(live, tmp_path):
    assert send(live, changed(rows(), ONE_TREND | {"output_type_id": "up"}, value=0.50000001)) == []
    exporthub(tmp_path / "out")
    assert 0.50000001 in set(exported_file(tmp_path / "out")["value"])


def test_all_that_the_hub_would_refuse_is_one_warning(live):
    records = changed(rows(), ONE_TREND | {"output_type_id": "up"}, value=0.5000005)
    (warning,) = send(live, records, header=b"Value")
    assert "should be spelt" in warning["message"]
    assert "sums to 1.0000005" in warning["message"]


def test_a_slip_does_not_mark_an_imported_file_and_is_mended_too(hub, out):
    records = changed(rows(), ONE_TREND | {"output_type_id": "up"}, value=0.5000005)
    assert hub.add(records).run()["marked"] == 0
    exporthub(out)
    assert hub_problems(out) == []


def test_an_imported_fault_is_more_than_a_slip_and_is_exported_as_it_is(hub, out):
    records = changed(rows(), ONE_TREND | {"output_type_id": "up"}, value=0.9)
    hub.add(changed(records, ONE_HOSP | {"output_type_id": 0.75}, value=13.5)).run()
    assert "1 forecast was imported with faults" in exporthub(out)
    assert {0.9, 13.5} <= set(exported_file(out)["value"])


def test_a_file_without_an_optional_level_is_exported_and_named(hub, out):
    hub.tasks[2]["output_type"]["quantile"]["output_type_id"] = choice([0.25, 0.75], [0.5])
    hub.add(without(rows(), target="peak", output_type_id=0.25)).add(rows(), model="Fox-sly").run()
    notes = exporthub(out)
    assert f"{FIRST}-{MODEL}.parquet" in notes
    assert "Fox-sly" not in notes
    assert len(exported_file(out).query("target == 'peak'")) == 6


def test_a_file_without_a_required_cell_is_named(hub, out):
    hub.add(without(rows(), **ONE_TREND)).run()
    assert f"{FIRST}-{MODEL}.parquet" in exporthub(out)


def test_an_ensemble_with_a_cell_that_the_config_lacks_is_named(hub, out):
    hub.add(changed(rows(), {"target": "peak", "location": "NO"}, location="02")).run()
    assert f"{FIRST}-portal-ensemble.parquet" in exporthub(out).partition("does not allow")[2]


@pytest.mark.parametrize("is_hub", [False, True])
@pytest.mark.parametrize("warns", [False, True])
def test_the_warning_of_a_hubs_validator_is_a_rule_of_its_own(hub, is_hub, warns):
    fields = read_hub(HubFolder(hub.write())).definition.model_dump()
    fields["checks"]["hub_validator"] = warns
    if not is_hub:
        fields["hub"] = None
    records = changed(rows(), ONE_TREND | {"output_type_id": "up"}, value=0.5000005)
    checked = check_forecast(as_file(records), Grid(build_definition(fields), FIRST))
    assert checked.accepted
    assert ("hub_would_refuse" in [problem.code for problem in checked.report.warnings]) is warns
