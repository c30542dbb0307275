"""Which models an export holds, and what they are after an import."""

import pandas as pd
import pytest

from challenges.models import Enrollment
from tests.hubs.exports import ensembles, exporthub, metadata_of, results_of, roles
from tests.hubs.hub import FIRST, MODEL, SECOND, as_file, importhub, rows, week
from tests.scoring.ensembles import choose
from tests.support import as_csv, forecast, load_truth, publish, truth, upload

AFTER_THE_SEASON = "2031-01-01T00:00Z"


def rounds_by_model(folder):
    models = (folder / "model-output").iterdir()
    return {model.name: sorted(path.name[:10] for path in model.iterdir()) for model in models}


def test_a_hub_that_was_run_in_the_portal_has_the_portals_ensemble_and_baseline_for_those_rounds(
    hub, workers, clock, later, join, owner, organizer, tmp_path
):
    clock("2030-04-08T12:00Z")
    for model in ("Fox-sly", "Hub-ensemble", "Hub-baseline"):
        hub.add(rows(), model=model)
    hub.run()
    join(results_of("tiny").challenge, owner, MODEL)
    weeks = [["hosp", "US", week(FIRST, -back), 20 + back] for back in range(8)]
    load_truth(organizer, as_csv([["target", "location", "date", "value"], *weeks]))
    upload(owner, as_file(rows(SECOND, 12)), SECOND, f"{SECOND}-{MODEL}.csv")
    later(AFTER_THE_SEASON)
    exporthub(tmp_path / "out")
    assert rounds_by_model(tmp_path / "out") == {
        "Fox-sly": [FIRST],
        "Hub-ensemble": [FIRST],
        "Hub-baseline": [FIRST],
        MODEL: [SECOND],
        "portal-ensemble": [FIRST, SECOND],
        "portal-baseline_no_chan": [SECOND],
    }
    table = pd.read_parquet(tmp_path / f"out/model-output/portal-ensemble/{SECOND}-portal-ensemble.parquet")
    assert set(table.query("target == 'hosp' and output_type == 'quantile'")["value"]) == {12, 24, 36}


def test_roles_survive_whatever_the_names_suggest(hub, workers, clock, tmp_path):
    clock(AFTER_THE_SEASON)
    chosen = {MODEL: "ensemble", "Fox-sly": "baseline", "Hub-ensemble": "team", "Hub-baseline": "team"}
    for scale, model in enumerate(chosen, 10):
        hub.add(rows(scale=scale), model=model)
    hub.run()
    for model, role in chosen.items():
        Enrollment.objects.filter(model=model).update(role=role, role_is_chosen=True)
    results_of("tiny").challenge.inputs_changed()
    exporthub(tmp_path / "out")
    importhub(tmp_path / "out")
    assert roles("out") == chosen | {"portal-ensemble": "ensemble"}
    # The two teams' models have the medians 24 and 26.
    assert ensembles("out")[FIRST, "quantiles", "US", "hosp", FIRST, "", "0.5"] == 25


def test_a_choice_of_members_shows_only_in_the_values_of_the_exported_ensemble(
    hub, workers, clock, organizer, tmp_path
):
    clock(AFTER_THE_SEASON)
    hub.add(rows()).add(rows(scale=20), model="Fox-sly").run()
    assert choose(organizer, [MODEL], FIRST, target="peak").status_code == 200
    exporthub(tmp_path / "out")
    table = pd.read_parquet(tmp_path / f"out/model-output/portal-ensemble/{FIRST}-portal-ensemble.parquet")
    assert set(table.query("target == 'peak'")["value"]) == {20, 40, 60}
    importhub(tmp_path / "out")
    assert {value for cell, value in ensembles("out").items() if "peak" in cell} == {30, 60, 90}


def test_the_portals_models_keep_their_roles_and_do_not_compete(
    challenge, rivals, organizer, later, tmp_path
):
    later(AFTER_THE_SEASON)
    load_truth(organizer, truth(challenge))
    exporthub(tmp_path / "out")
    importhub(tmp_path / "out")
    copies = Enrollment.objects.filter(challenge__slug="out", competes=False)
    assert dict(copies.values_list("model", "role")) == {
        "portal-ensemble": "ensemble",
        "portal-baseline_uniform": "baseline",
        "portal-baseline_absent": "baseline",
    }


def test_the_copy_of_an_earlier_portals_ensemble_keeps_its_id_beside_this_ones(hub, workers, clock, tmp_path):
    clock(AFTER_THE_SEASON)
    hub.add(rows()).run()
    exporthub(tmp_path / "out")
    importhub(tmp_path / "out")
    exporthub(tmp_path / "again", "out")
    assert set(rounds_by_model(tmp_path / "again")) == {MODEL, "portal-ensemble", "portal-ensemble_2"}
    assert metadata_of(tmp_path / "again", "portal-ensemble")["built_by_portal"] is True


@pytest.mark.parametrize("round_outward", [True, False])
def test_an_ensemble_is_rounded_after_an_import_only_if_it_was_before(
    make_challenge, join, owner, later, tmp_path, round_outward
):
    challenge = make_challenge("quantiles", scoring={"round_outward": round_outward})
    join(challenge, owner)
    upload(owner, forecast(challenge))
    later(AFTER_THE_SEASON)
    exporthub(tmp_path / "out")
    importhub(tmp_path / "out")
    assert ensembles("out") == pytest.approx(ensembles("tiny"))
    assert all(value.is_integer() for value in ensembles("out").values()) is round_outward


@pytest.mark.parametrize("is_held", [True, False])
def test_the_command_warns_of_an_ensemble_only_if_it_has_not_been_issued(
    make_challenge, join, owner, organizer, later, tmp_path, is_held
):
    challenge = make_challenge(scoring={"hold_ensemble": is_held})
    join(challenge, owner)
    upload(owner, forecast(challenge))
    publish(organizer, "forecasts")
    later(AFTER_THE_SEASON)
    assert ("have not been issued" in exporthub(tmp_path / "out")) is is_held


def test_the_command_warns_of_a_round_only_while_it_is_open(challenge, rivals, later, tmp_path):
    assert "open rounds (2030-04-30)" in exporthub(tmp_path / "early")
    later(AFTER_THE_SEASON)
    assert "open rounds" not in exporthub(tmp_path / "late")
