"""A model's metadata keeps its keys and values in an export, except those that name people."""

import pytest
import yaml

from challenges.models import Enrollment
from descriptions.models import Attachment
from teams.accounts import set_alias_use
from tests.hubs.exports import ensembles, exporthub, metadata_of
from tests.hubs.hub import FIRST, MODEL, as_file, importhub, rows
from tests.hubs.validators import hub_problems
from tests.support import api, change_enrollment, describe, file, forecast, upload

PUBLIC = {
    "team_name": "The owls",
    "team_abbr": "Owl",
    "model_name": "Wise counting",
    "model_abbr": "wise",
    "model_version": "1.10",
    "designated_model": True,
    "designated_targets": ["hosp", "peak"],
    "methods": "Counting",
    "ensemble_of_models": False,
    "lead_time": 3,
    "uses_contact_data": True,
    "data_sources": ["NO", "01"],
    "model_details": {"methods": "Two lines\nof text\n", "is_spatial": True, "weight": 0.5},
    "citation": None,
}
PEOPLE = {
    "model_contributors": [{"name": "Ada Example", "email": "ada@example.org"}],
    "designated_github_users": ["ada-example"],
    "phone": "555 0100",
    "team_lead": "Bo Example",
    "source_notes": "Ask Ada Example for the data",
}


@pytest.fixture
def out(tmp_path, workers, clock):
    clock("2031-01-01T00:00Z")
    return tmp_path / "out"


@pytest.fixture
def described(hub):
    """A hub of two designated models, of which one is designated for some targets only."""
    hub.schema["additionalProperties"] = True
    hub.schema["properties"]["designated_targets"] = {"type": "array", "items": {"type": "string"}}
    hub.files[f"model-metadata/{MODEL}.yml"] = yaml.safe_dump(PUBLIC | PEOPLE)
    fox = {"team_abbr": "Fox", "model_abbr": "sly", "methods": "Guessing", "designated_model": True}
    hub.files["model-metadata/Fox-sly.yml"] = yaml.safe_dump(fox)
    return hub.add(rows()).add(rows(scale=20), model="Fox-sly")


def test_metadata_keeps_its_keys_and_values_but_not_its_people_however_often_it_is_moved(described, out):
    described.run()
    exporthub(out)
    assert metadata_of(out, MODEL) == PUBLIC | {"built_by_portal": False}
    assert hub_problems(out) == []
    importhub(out)
    exporthub(out.with_name("again"), "out")
    assert metadata_of(out.with_name("again"), MODEL) == metadata_of(out, MODEL)


def test_people_are_left_out_at_any_depth_and_addresses_from_any_text(described, out):
    details = {"methods": "Write to ada@example.org", "steps": [{"what": "Fit", "author": "Cy Example"}]}
    described.files[f"model-metadata/{MODEL}.yml"] = yaml.safe_dump(PUBLIC | {"model_details": details})
    described.run()
    exporthub(out)
    assert metadata_of(out, MODEL)["model_details"] == {"methods": "Write to ", "steps": [{"what": "Fit"}]}


def test_the_organizer_is_told_of_the_fields_that_were_left_out_or_shortened(described, out):
    doubtful = {"contact_matrix": "POLYMOD", "methods_long": "A mix.\nMembers: ARIMA and ETS"}
    described.files[f"model-metadata/{MODEL}.yml"] = yaml.safe_dump(PUBLIC | doubtful)
    described.run()
    assert "were left out or shortened: contact_matrix, methods_long." in exporthub(out)


def test_a_model_that_is_designated_for_a_target_that_has_gone_keeps_its_values(described, out):
    fields = PUBLIC | {"designated_targets": ["gone"]}
    described.files[f"model-metadata/{MODEL}.yml"] = yaml.safe_dump(fields)
    described.run()
    exporthub(out)
    assert metadata_of(out, MODEL) == fields | {"built_by_portal": False}
    importhub(out)
    assert ensembles("out") == ensembles("tiny")


def test_a_hubs_latest_metadata_holds_even_if_only_the_earlier_one_fitted_its_schema(described, out):
    described.run()
    fields = PUBLIC | {"designated_model": False, "methods": "Far more than twenty characters"}
    described.files[f"model-metadata/{MODEL}.yml"] = yaml.safe_dump(fields)
    described.run()
    assert ensembles("tiny")[FIRST, "quantiles", "US", "hosp", FIRST, "", "0.5"] == 40
    exporthub(out)
    assert metadata_of(out, MODEL) == fields | {"built_by_portal": False}


def test_a_citation_stays_though_it_names_a_contributor(described, out):
    fields = PUBLIC | PEOPLE | {"citation": "Ada Example, Counting, 2030"}
    described.schema["properties"]["citation"] = {}
    described.files[f"model-metadata/{MODEL}.yml"] = yaml.safe_dump(fields)
    described.run()
    exporthub(out)
    assert metadata_of(out, MODEL)["citation"] == "Ada Example, Counting, 2030"


def test_the_organizer_is_told_of_exported_fields_that_the_site_does_not_show(described, out):
    described.run()
    (note,) = (line for line in exporthub(out).splitlines() if "name nobody" in line)
    assert "data_sources" in note
    assert "methods" not in note


def only_a_member_for_some_targets(hub):
    """Make the two models differ in the one target for which only one of them is designated."""
    flat = [row | {"value": 1 / 3} if row["target"] == "trend" else row for row in rows(scale=20)]
    hub.add(flat, model="Fox-sly").run()
    assert {value for key, value in ensembles("tiny").items() if "trend" in key} == {1 / 3}


def test_designated_targets_give_the_same_ensembles_after_an_import(described, out):
    only_a_member_for_some_targets(described)
    exporthub(out)
    importhub(out)
    assert ensembles("out") == pytest.approx(ensembles("tiny"))


def test_an_aliased_teams_metadata_is_withheld_except_for_its_designation(described, out):
    only_a_member_for_some_targets(described)
    set_alias_use(Enrollment.objects.get(model=MODEL).team, True)
    exporthub(out)
    (path,) = (out / "model-metadata").glob("Team*")
    assert not {"Owl", "owls", "wise", "Counting"} & set(path.read_text().split())
    importhub(out)
    assert ensembles("out") == pytest.approx(ensembles("tiny"))


def test_a_model_that_an_organizer_keeps_out_of_the_ensemble_is_not_designated(described, out, organizer):
    described.run()
    change_enrollment(organizer, Enrollment.objects.get(model=MODEL), in_ensemble=False)
    exporthub(out)
    assert metadata_of(out, MODEL)["designated_model"] is False


def test_an_imported_file_that_fails_its_hubs_schema_is_exported_too(described, out):
    described.schema["additionalProperties"] = False
    described.run()
    assert Enrollment.objects.get(model=MODEL).descriptions.get().status == "incomplete"
    exporthub(out)
    assert metadata_of(out, MODEL) == PUBLIC | {"built_by_portal": False}


def test_answers_that_came_in_no_file_get_their_types_from_the_schema(described, out):
    described.run()
    Attachment.objects.all().delete()
    exporthub(out)
    fields = metadata_of(out, MODEL)
    assert fields["designated_targets"] == ["hosp", "peak"]
    assert fields["ensemble_of_models"] is False


def test_a_teams_own_metadata_is_exported_only_once_it_is_accepted(live, tmp_path):
    upload(live.team, as_file(rows()), FIRST, f"{FIRST}-{MODEL}.csv")
    found = []
    for methods in ("Far too long for the hub's schema", "Counting", "Again too long for the schema"):
        text = yaml.safe_dump({"team_abbr": "Owl", "model_abbr": "wise", "methods": methods})
        path = f"/api/v1/enrollments/{live.pk}/descriptions/"
        assert api(live.team).post(path, {"file": file(text.encode(), f"{MODEL}.yml")}).status_code == 201
        exporthub(tmp_path / methods)
        found.append(metadata_of(tmp_path / methods, MODEL).get("methods"))
    assert found == [None, "Counting", "Counting"]


def test_the_answers_to_a_form_that_is_not_metadata_go_under_description(challenge, enrollment, tmp_path):
    upload(enrollment.team, forecast(challenge))
    describe(enrollment)
    exporthub(tmp_path / "out")
    answers = metadata_of(tmp_path / "out", "Owner-Owner_model")["description"]
    assert "R on a laptop." in answers.values()
    assert "The lead" not in str(answers)
