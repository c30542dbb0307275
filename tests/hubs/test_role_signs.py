"""Which of a hub's models are taken for its own ensembles and baselines."""

import pytest

from formats.hubs.roles import guess_roles, main_baseline

DESIGNATED = {"designated_model": "true"}
COMBINES = {"ensemble_of_hub_models": "true"}
STANDS_ALONE = {"ensemble_of_hub_models": "false"}


@pytest.mark.parametrize(
    ("name", "metadata", "role"),
    [
        ("hub-ensemble", {}, "ensemble"),
        ("hub-ensemble", DESIGNATED | STANDS_ALONE, "ensemble"),
        ("hub-median", DESIGNATED | COMBINES, "ensemble"),
        ("respicast-hubEnsemble", DESIGNATED, "ensemble"),
        ("respicast-quantileBaseline", DESIGNATED, "baseline"),
        ("MacroHub-RandomWalk", DESIGNATED, "baseline"),
        ("COVIDhub_CDC-ensemble", {}, "ensemble"),
        ("Owl_Hub-Flatline", DESIGNATED, "baseline"),
        ("Owl_Hub-equal", {"model_name": "Baseline with equal chances"}, "baseline"),
        ("BASELINE-ARMA", {}, "baseline"),
        ("Ensemble", {}, "ensemble"),
        ("Owl-baseline", DESIGNATED, "baseline"),
        ("Owl-mix", {"team_model_designation": "ensemble"}, "ensemble"),
        ("Owl-plain", {"team_model_designation": "hub_other"}, "baseline"),
        ("Owl-mix", {"team_model_designation": "hub_other"} | COMBINES, "ensemble"),
        ("Owl-mix", {"ensemble_of_hub_models": True}, "ensemble"),
        ("portal-ensemble", {"built_by_portal": "true"}, "ensemble"),
        ("portal-uniform", {"built_by_portal": "true"}, "baseline"),
        ("Owl-AdaptiveEnsemble", DESIGNATED | COMBINES, "team"),
        ("Owl-ensemble", {}, "team"),
        ("Owl-RandomWalk", {}, "team"),
        ("Owl-other", {"team_model_designation": "other"}, "team"),
        ("Owl-weather", {"model_name": "Baseline and weather"}, "team"),
        ("Hubei-ensemble", {}, "team"),
        ("Owl_Hub-AR", DESIGNATED, "team"),
        ("Owl_Hub-tree_ensemble", DESIGNATED | STANDS_ALONE, "team"),
        ("Owl_Hub-tree_ensemble", DESIGNATED, "ensemble"),
        ("Owl_Hub-tree_ensemble", STANDS_ALONE, "ensemble"),
        ("Owl_Hub-linear_pool", {}, "ensemble"),
    ],
)
def test_a_models_name_and_metadata_give_its_role(name, metadata, role):
    assert guess_roles({name: metadata, "Fox-sly": {}}) == {name: role, "Fox-sly": "team"}


def test_the_team_that_makes_the_baseline_runs_the_hub_and_may_send_ordinary_models_too():
    models = {
        "Owl-baseline": DESIGNATED,
        "Owl-mix": DESIGNATED | COMBINES,
        "Owl-trees": DESIGNATED,
        "Fox-mix": DESIGNATED | COMBINES,
    }
    assert list(guess_roles(models).values()) == ["baseline", "ensemble", "team", "team"]


def test_a_team_that_the_hubs_title_names_runs_the_hub():
    models = {"OwlSight-ensemble": DESIGNATED, "US-ensemble": DESIGNATED}
    assert list(guess_roles(models, "US OwlSight").values()) == ["ensemble", "team"]
    assert list(guess_roles(models, "Another").values()) == ["team", "team"]


@pytest.mark.parametrize(
    ("hosts_model", "name", "metadata", "role"),
    [
        ("hub-baseline", "Fox-baseline", DESIGNATED, "team"),
        ("hub-baseline", "Fox-baseline", {}, "baseline"),
        ("hub-baseline", "Fox-climate_baseline", {}, "team"),
        ("hub-ensemble", "Fox-climate_baseline", DESIGNATED, "team"),
        ("hub-ensemble", "Fox-climate_baseline", {}, "baseline"),
    ],
)
def test_another_teams_baseline_beside_a_known_host(hosts_model, name, metadata, role):
    assert guess_roles({hosts_model: {}, name: metadata})[name] == role


def test_the_main_baseline_goes_by_its_name_then_its_files_and_then_the_alphabet():
    files = {"z-baseline": 1, "y-baseline_cat": 3, "b-baseline_cat": 2, "a-baseline_cat": 2, "a-flatline": 9}
    names = list(files)
    for at, expected in enumerate(["z-baseline", "y-baseline_cat", "a-baseline_cat"]):
        assert main_baseline(names[at:], files) == expected
    assert main_baseline([], files) == ""
