"""The bounds and exceptions of the checks that an upload to a hub gets."""

import copy

import pytest

from formats.forecasts import samples
from tests.hubs.hub import FIRST, MODEL, as_file, changed, choice, having, rows, without
from tests.hubs.test_checks import check, codes
from tests.support import api, at, upload


def with_samples(count):
    """A valid answer to everything but for the number of its samples. The hub takes 3 or 4."""
    first = [row for row in having(rows(), output_type="sample") if row["output_type_id"].endswith("1")]
    drawn = [row | {"output_type_id": f"{row['location']}{n}"} for row in first for n in range(count)]
    return without(rows(), output_type="sample") + drawn


@pytest.mark.parametrize(
    ("count", "errors"), [(2, ["sample_count"]), (3, []), (4, []), (5, ["sample_count"])]
)
def test_too_few_and_too_many_samples_are_refused(hub, count, errors):
    assert codes(check(hub, with_samples(count)).report.errors) == errors


def test_each_task_has_its_own_most_samples(hub):
    nation = copy.deepcopy(hub.tasks[0])
    nation["task_ids"]["location"] = choice(["US"])
    nation["output_type"]["sample"]["output_type_id_params"]["max_samples_per_task"] = 3
    hub.tasks[0]["task_ids"]["location"] = choice(["01", "NO"])
    hub.tasks.append(nation)
    (error,) = check(hub, with_samples(4)).report.errors
    assert "The number of samples is not 3 in 3 cells." in error.message


@pytest.mark.parametrize(("count", "errors"), [(4, []), (5, ["too_large"])])
def test_more_samples_than_fit_in_memory_are_refused_unless_the_hub_asks_for_them(
    hub, monkeypatch, count, errors
):
    monkeypatch.setattr(samples, "_MOST_VALUES", 10)
    assert codes(check(hub, with_samples(count)).report.errors) == errors


def test_only_the_targets_that_the_hub_names_must_stay_below_the_population(hub):
    top = {"location": "01", "output_type_id": 0.75}
    assert check(hub, changed(rows(), top | {"target": "peak"}, value=4500)).accepted
    too_many = changed(rows(), top | {"target": "hosp"}, value=4500)
    assert codes(check(hub, too_many).report.errors) == ["above_population"]
    hub.files["hub-config/validations.yml"] = "default:\n"
    assert check(hub, too_many).accepted


@pytest.mark.parametrize(("cells", "warnings"), [(6, []), (5, ["much_less"])])
def test_under_two_thirds_of_the_last_cells_draw_a_warning(live, owner, cells, warnings):
    optional_horizon = having(rows(), target="trend", location="01", horizon=2)
    fewer = [row for row in rows() if row["target"] != "trend" or row["location"] != "US"]
    fewer = [row for row in fewer if cells == 6 or row not in optional_horizon]
    for records in (rows(), fewer):
        verdict = upload(owner, as_file(records), FIRST, f"{FIRST}-{MODEL}.csv").json()
    assert [warning["code"] for warning in verdict["warnings"]] == warnings


def test_a_model_is_enrolled_only_as_team_and_model(live, other):
    answer = api(other).post(at("enrollments/"), {"model": "Foxes", "accept_terms": True})
    assert answer.json()["code"] == "invalid_name"
