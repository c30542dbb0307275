"""The roles that imports give to models, and the baseline that then scales relative skill."""

import io
import json

import pytest
from django.core.management import call_command

from challenges.models import Challenge, Enrollment
from exchange.importing.archives import import_archive
from tests.hubs.exports import ensembles
from tests.hubs.hub import FIRST, METADATA, MODEL, SECOND, having, importhub, rows
from tests.support import DATA, api, at, board, edit_yaml, forecast, needs_data, table
from tests.support import FIRST as FIRST_MONTH

pytestmark = pytest.mark.usefixtures("workers", "clock")


def describe(hub, model, **fields):
    team, name = model.split("-")
    lines = [
        f"{field}: {value}" for field, value in {"team_abbr": team, "model_abbr": name, **fields}.items()
    ]
    hub.files[f"model-metadata/{model}.yml"] = "\n".join(lines)


def state(hub, **hints):
    admin = json.loads(hub.files["hub-config/admin.json"])
    admin["additional_metadata"] = {"forecast_portal": hints}
    hub.files["hub-config/admin.json"] = json.dumps(admin)


def said(outcome):
    return " ".join(outcome["notes"])


def stored_roles():
    return dict(Enrollment.objects.values_list("model", "role"))


def scoring():
    return Challenge.objects.get().definition.scoring


def test_an_import_gives_roles_and_says_which(hub):
    hub.add(rows()).add(rows(), model="hub-mix").add(rows(), model="hub-flatline")
    describe(hub, "hub-mix", designated_model="true", ensemble_of_hub_models="true")
    outcome = hub.run()
    assert outcome["roles"] == {MODEL: "team", "hub-mix": "ensemble", "hub-flatline": "baseline"}
    assert stored_roles() == outcome["roles"]
    assert "The role ensemble goes to hub-mix. The role baseline goes to hub-flatline." in said(outcome)


def test_a_hubs_own_models_stay_out_of_the_portals_ensemble(hub, organizer, clock):
    clock("2030-06-01T00:00Z")
    for model, scale in ((MODEL, 10), ("hub-ensemble", 50), ("hub-baseline", 90)):
        hub.add(rows(scale=scale), model=model)
        describe(hub, model, designated_model="true")
    hub.run()
    ensemble = table(api(organizer).get(at(f"rounds/{FIRST}/ensemble.csv")))
    assert {row["value"] for row in having(ensemble, output_type="mean")} == {"20"}


def test_a_role_follows_metadata_that_has_changed(hub):
    hub.add(rows()).run()
    describe(hub, MODEL, ensemble_of_hub_models="true")
    assert hub.run()["roles"] == {MODEL: "ensemble"}
    describe(hub, MODEL, ensemble_of_hub_models="false")
    assert hub.run()["roles"] == {MODEL: "team"}


def test_a_role_that_an_organizer_chose_stays(hub):
    hub.add(rows(), model="hub-ensemble").run()
    Enrollment.objects.update(role="team", role_is_chosen=True)
    outcome = hub.run()
    assert outcome["roles"] == stored_roles() == {"hub-ensemble": "team"}
    assert "The roles that an organizer chose stay: hub-ensemble (team)." in said(outcome)


def test_a_renamed_model_keeps_the_role_of_the_name_that_it_was_imported_under(hub):
    hub.add(rows(), model="hub-ensemble").run()
    Enrollment.objects.update(model="Owl-all", imported_as="hub-ensemble")
    hub.run()
    assert stored_roles() == {"Owl-all": "ensemble"}


def test_a_role_that_an_export_states_beats_every_sign_unless_it_is_no_role(hub):
    hub.add(rows()).add(rows(), model="hub-ensemble").add(rows(), model="hub-baseline")
    state(hub, roles={MODEL: "baseline", "hub-ensemble": "team", "hub-baseline": ["king"]})
    assert hub.run()["roles"] == {MODEL: "baseline", "hub-ensemble": "team", "hub-baseline": "baseline"}


def test_a_chosen_role_survives_an_export_and_its_import(hub, tmp_path):
    hub.add(rows()).add(rows(), model="hub-ensemble").run()
    Enrollment.objects.filter(model=MODEL).update(role="baseline", role_is_chosen=True)
    Enrollment.objects.filter(model="hub-ensemble").update(role="team", role_is_chosen=True)
    call_command("exporthub", "tiny", tmp_path / "again", stdout=io.StringIO(), stderr=io.StringIO())
    roles = importhub(tmp_path / "again")["roles"]
    assert (roles[MODEL], roles["hub-ensemble"]) == ("baseline", "team")


def test_an_archive_gives_roles_too(challenge, tmp_path):
    folder = tmp_path / "archive"
    folder.mkdir()
    for seed, model in enumerate(["Ensemble", "Owls"]):
        (folder / f"{FIRST_MONTH}_{model}.csv").write_bytes(forecast(challenge, seed=seed))
    outcome = import_archive(challenge, folder)
    assert stored_roles() == {"Ensemble": "ensemble", "Owls": "team"}
    assert "The role ensemble goes to Ensemble." in outcome.notes[0]


def test_a_baseline_of_another_name_scales_relative_skill(hub, organizer):
    outcome = hub.add(rows(scale=11)).add(rows(scale=20), model="OwlHub-RandomWalk").add_truth().run()
    assert board(organizer)["OwlHub-RandomWalk"]["scores"]["scaled_relative_skill"] == 1
    assert "OwlHub-RandomWalk scales relative skill." in said(outcome)


def test_a_baseline_that_only_its_metadata_shows_is_found_by_a_later_import(hub):
    assert "The hub has no baseline, so the portal's" in said(hub.add(rows()).run())
    hub.add(rows(), model="Fox-plain")
    describe(hub, "Fox-plain", team_model_designation="hub_other")
    hub.run()
    assert scoring().baseline == "Fox-plain"


def test_a_further_baseline_is_named_and_does_not_take_over(hub):
    hub.add(rows(), model="hub-flatline").run()
    outcome = hub.add(rows(), model="hub-baseline").add(rows(SECOND), SECOND, "hub-baseline").run()
    assert scoring().baseline == "hub-flatline"
    assert "you can choose another: hub-baseline." in said(outcome)


def test_a_teams_model_that_is_only_named_like_a_baseline_does_not_scale(hub):
    hub.add(rows(), model="Fox-baseline").add(rows(), model="hub-flatline")
    describe(hub, "Fox-baseline", designated_model="true")
    hub.run()
    assert scoring().baseline == "hub-flatline"


def test_the_hubs_own_baseline_scales_though_a_teams_has_more_files(hub):
    hub.add(rows(), model="Fox-baseline").add(rows(SECOND), SECOND, "Fox-baseline")
    hub.add(rows(), model="owlhub-quantileBaseline").run()
    assert scoring().baseline == "owlhub-quantileBaseline"


def test_a_quantile_baseline_is_one_though_another_team_makes_the_hubs_ensemble(hub):
    for model in ("hub-ensemble", "owlcast-quantileBaseline"):
        hub.add(rows(), model=model)
        describe(hub, model, designated_model="true")
    assert hub.run()["roles"]["owlcast-quantileBaseline"] == "baseline"


@pytest.mark.parametrize("designation", ["primary", "secondary"])
def test_a_teams_primary_or_secondary_model_is_as_good_as_designated(hub, designation):
    for model in ("Fox-baseline", "Owl-mix", "hub-ensemble", "hub-baseline"):
        hub.add(rows(), model=model)
        combines = model == "Owl-mix"
        describe(hub, model, team_model_designation=designation, ensemble_of_hub_models=combines)
    assert hub.run()["roles"] == {
        "Fox-baseline": "team",
        "Owl-mix": "team",
        "hub-ensemble": "ensemble",
        "hub-baseline": "baseline",
    }


@pytest.mark.parametrize("chosen", [MODEL, ""])
def test_a_baseline_that_an_organizer_chose_or_cleared_stays(hub, organizer, chosen):
    hub.add(rows()).add(rows(), model="hub-baseline").run()
    edit_yaml(organizer, "scoring:\n  baseline: hub-baseline", f"scoring:\n  baseline: '{chosen}'")
    hub.run()
    hub.run()
    assert scoring().baseline == chosen


def test_an_export_that_states_no_baseline_gets_none(hub):
    state(hub, scoring={"baseline": ""})
    hub.add(rows(), model="hub-baseline").run()
    assert scoring().baseline == ""


def test_an_export_that_states_its_rounding_is_believed(hub):
    state(hub, scoring={"round_outward": False})
    hub.add(rows(), model="hub-baseline").add(rows(), model="hub-ensemble").run()
    assert scoring().round_outward is False


@pytest.mark.parametrize(("stating", "is_needed"), [(1, False), (2, True)])
def test_designation_is_needed_where_most_models_state_it_at_the_first_import(hub, stating, is_needed):
    models = [MODEL, "Fox-sly"]
    for model in models:
        hub.add(rows(), model=model)
    for model in models[:stating]:
        describe(hub, model, designated_model="false")
    hub.run()
    describe(hub, "Fox-sly", designated_model="true")
    hub.run()
    assert scoring().needs_designation is is_needed


def test_the_hubs_own_models_have_no_say_in_whether_designation_is_needed(hub, clock):
    clock("2030-06-01T00:00Z")
    for model in ("hub-ensemble", "hub-baseline", "Owl-mix"):
        hub.add(rows(scale=90), model=model)
        describe(hub, model, designated_model="false", ensemble_of_hub_models=model == "Owl-mix")
    hub.add(rows()).run()
    assert ensembles("tiny")[FIRST, "quantiles", "US", "hosp", FIRST, "", "0.5"] == 20


def test_the_import_names_the_models_that_stay_out_since_they_state_no_designation(hub):
    for model in (MODEL, "Fox-sly", "Cat-odd", "hub-ensemble"):
        hub.add(rows(), model=model)
    describe(hub, MODEL, designated_model="true")
    describe(hub, "Fox-sly", designated_model="false")
    describe(hub, "Cat-odd", designated_model="true", methods="not: YAML: at all")
    assert "No designated_model could be read for Cat-odd. Such models stay out of" in said(hub.run())


def test_the_import_names_the_silent_models_that_join_only_if_others_state_a_designation(hub):
    assert "designated_model" not in said(hub.add(rows()).add(rows(), model="Fox-sly").run())
    describe(hub, MODEL, designated_model="true")
    assert "No designated_model could be read for Fox-sly. Such models join" in said(hub.run())


@pytest.mark.parametrize("is_required", [False, True])
def test_in_a_hub_without_models_the_schema_says_whether_designation_is_needed(hub, is_required):
    if is_required:
        hub.schema["required"].append("designated_model")
    hub.run()
    assert scoring().needs_designation is is_required


@needs_data
def test_metrocasts_own_models_are_told_from_the_others_that_its_team_sends():
    roles = importhub(DATA / "hubs/metrocast-2026")["roles"]
    assert {model: role for model, role in roles.items() if role != "team"} == {
        "epiENGAGE-baseline": "baseline",
        "epiENGAGE-ensemble_mean": "ensemble",
        "epiENGAGE-lop_norm": "ensemble",
    }


@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_designation_is_found_whatever_ends_the_lines(hub, line_end):
    hub.files[f"model-metadata/{MODEL}.yml"] = METADATA.replace("\n", line_end)
    hub.add(rows()).run()
    assert scoring().needs_designation
