"""What the public hub holds, as the portal serves it."""

import hashlib
import json

import pytest
import yaml

from exchange.public import contents
from exchange.public import listing as listing_module
from exchange.public.models import HubFact, HubUpdate
from teams.accounts import set_alias_use
from tests.hubs.hub import METADATA, MODEL, Hub, rows
from tests.public.live import (
    AFTER_TWO,
    MANIFEST,
    Live,
    forecast_files,
    listing,
    output,
    served,
    served_hints,
    served_table,
)
from tests.scoring.weekly import ONE, THREE, TWO
from tests.support import api, at, change_enrollment, edit_yaml, extend, publish, unpublish

SERIES = "target-data/time-series.parquet"
FIRST_ROUND = {output("A-A"), output("B-B"), output("portal-ensemble")}


def test_each_listed_file_is_served_with_its_size_and_hash(live):
    entries = listing()
    assert {SERIES, MANIFEST, "hub-config/tasks.json", "model-metadata/A-A.yml"} < entries.keys()
    for path, entry in entries.items():
        data = api().get(entry["url"]).content
        assert (len(data), hashlib.sha256(data).hexdigest()) == (entry["size"], entry["sha256"]), path


def test_a_round_appears_once_it_has_closed(live):
    assert forecast_files() == FIRST_ROUND
    assert api().get(at(f"hub/{output('A-A', TWO)}")).status_code == 404
    live.tick(AFTER_TWO)
    assert forecast_files() - FIRST_ROUND == {output(name, TWO) for name in ("A-A", "B-B", "portal-ensemble")}


def test_an_extension_keeps_a_round_out(live):
    extend(live.organizer, live.models["A"], "2026-11-15T00:00Z", TWO)
    live.tick(AFTER_TWO)
    assert forecast_files() == FIRST_ROUND


def test_a_model_that_has_sent_only_for_an_open_round_is_named_nowhere(live):
    live.send("Newcomer", THREE, 5)
    assert [path for path in listing() if b"Newcomer" in path.encode() + served(path)] == []


def test_an_ensemble_that_is_not_issued_stays_out(organizer, clock, tmp_path):
    Live(organizer, clock, tmp_path, hold_ensemble=True)
    assert forecast_files() == {output("A-A"), output("B-B")}


@pytest.mark.parametrize(
    ("what", "folders"), [("forecasts", {"model-output", "model-metadata"}), ("truth", {"target-data"})]
)
def test_what_is_unpublished_goes_at_once_even_without_a_worker(live, workers, what, folders):
    before = listing()
    workers.hold()
    unpublish(live.organizer, what)
    gone = before.keys() - listing().keys() - {"hub-config/target-data.json"}
    assert {path.partition("/")[0] for path in gone} == folders
    assert not folders & {path.partition("/")[0] for path in listing()}
    assert {api().get(at(f"hub/{path}")).status_code for path in gone} == {404}


def test_a_baseline_that_gives_the_truth_away_needs_the_truth_published(organizer, clock, tmp_path):
    live = Live(organizer, clock, tmp_path, no_change=True)
    live.tick(AFTER_TWO)
    baseline = output("portal-baseline_no_chan", TWO)
    assert (baseline in listing(), served_hints()["scoring"]["baseline"]) == (True, "portal-baseline_no_chan")
    unpublish(organizer, "truth")
    assert (baseline in listing(), served_hints()["scoring"]["baseline"]) == (False, "")


def test_an_organizer_gets_the_same_hub_and_a_draft_has_none(live):
    assert listing(viewer=live.organizer) == listing()
    api(live.organizer).patch(at(), {"is_open": False}, format="json")
    assert api().get(at("hub/")).status_code == 404
    assert list(listing(viewer=live.organizer)) == [MANIFEST]


def test_a_withdrawn_forecast_and_a_rejected_model_go(live):
    live.post(f"rounds/{ONE}/withdraw/", enrollment=live.models["A"].pk, reason="Asked")
    change_enrollment(live.organizer, live.models["B"], status="rejected", reason="Asked")
    assert forecast_files() == {output("portal-ensemble")}


def test_a_team_that_takes_an_alias_moves_to_it(live):
    listing()
    set_alias_use(live.models["B"].team, True)
    assert forecast_files() == {output("A-A"), output("Team_A-Team_A"), output("portal-ensemble")}


def test_a_hash_follows_a_reissue(live):
    before = listing()[output("portal-ensemble")]["sha256"]
    fields = {"members": ["A"], "reason": "B was in error"}
    api(live.organizer).put(at(f"rounds/{ONE}/ensemble/"), fields, format="json")
    after = hashlib.sha256(served(output("portal-ensemble"))).hexdigest()
    assert before != after == listing()[output("portal-ensemble")]["sha256"]


def test_a_hash_follows_an_edit_of_the_definition(live):
    before = listing()[output("A-A")]["sha256"]
    edit_yaml(live.organizer, "  - Utah\n", "  - Utah\n  - Iowa\n", confirmed="on")
    edit_yaml(live.organizer, "title: Synthetic admissions", "title: Another title", confirmed="on")
    for path, entry in listing().items():
        assert hashlib.sha256(served(path)).hexdigest() == entry["sha256"], path
    assert b"Another title" in served("hub-config/admin.json")
    assert listing()[output("A-A")]["sha256"] == before


def test_the_truth_keeps_each_days_version_but_none_that_was_rolled_back(live):
    def texas():
        table = served_table(SERIES).query("location == 'Texas' or location == '48'")
        return [(str(day), value) for day, value in zip(table["as_of"], table["observation"], strict=True)]

    assert texas() == [("2026-11-09", 12)]
    live.clock("2026-11-10T12:00Z")
    live.observe(13)
    live.clock("2026-11-11T12:00Z")
    live.observe(14)
    assert texas() == [("2026-11-09", 12), ("2026-11-10", 13), ("2026-11-11", 14)]
    live.post("truth/1/rollback/", reason="Both were wrong")
    assert texas() == [("2026-11-09", 12)]


def test_metadata_has_only_what_the_site_shows(organizer, clock, tmp_path):
    clock("2030-04-10T00:00Z")
    hub = Hub(tmp_path / "hub").add(rows())
    hub.files[f"model-metadata/{MODEL}.yml"] = METADATA + "internal_note: Ask at desk 4\n"
    hub.run()
    publish(organizer, "forecasts")
    metadata = yaml.safe_load(served(f"model-metadata/{MODEL}.yml"))
    assert (metadata["methods"], metadata["designated_model"]) == ("Counting", True)
    assert not {"internal_note", "model_contributors"} & metadata.keys()
    assert b"internal_note" not in served("hub-config/model-metadata-schema.json")


@pytest.mark.parametrize("path", ["nothing.txt", "model-output/", "hub-config/../../secret-key"])
def test_any_other_path_is_not_found(live, path):
    assert api().get(at(f"hub/{path}")).status_code == 404


def test_a_reader_who_has_a_file_gets_304_until_it_changes(live):
    headers = {"If-None-Match": api().get(at(f"hub/{SERIES}"))["ETag"]}
    assert api().get(at(f"hub/{SERIES}"), headers=headers).status_code == 304
    live.observe(13)
    assert api().get(at(f"hub/{SERIES}"), headers=headers).status_code == 200


def test_only_what_a_new_round_changes_is_made_again(live, monkeypatch):
    listing()
    made = []
    make = contents.PublicHub.make
    monkeypatch.setattr(contents.PublicHub, "make", lambda hub, path: made.append(path) or make(hub, path))
    listing()
    assert made == []
    live.tick(AFTER_TWO)
    listing()
    assert [path for path in made if ONE in path or path.startswith("model-metadata")] == []
    assert output("A-A", TWO) in made


def test_what_is_remembered_of_earlier_states_is_forgotten(live):
    listing()
    count = HubFact.objects.count()
    live.observe(13)
    listing()
    assert HubFact.objects.count() == count


def test_a_hash_is_not_remembered_if_the_challenge_changed_while_its_file_was_made(live):
    hub = contents.PublicHub(live.challenge)
    assert hub.state
    change_enrollment(live.organizer, live.models["A"], in_ensemble=False, reason="For a moment")
    live.post("exclusions/", location="Ohio", reason="For a moment")
    hub.manifest()
    with pytest.raises(contents.HubChanged):
        hub.check()
    live.challenge.exclusions.all().delete()
    assert listing()[SERIES]["sha256"] == hashlib.sha256(served(SERIES)).hexdigest()


def test_a_large_list_is_left_to_a_worker(live, workers, monkeypatch):
    monkeypatch.setattr(listing_module, "_MOST_FILES_IN_A_REQUEST", 3)
    monkeypatch.setattr(listing_module, "_PATIENCE_SECONDS", 0.5)
    workers.hold()
    assert api().get(at("hub/")).json()["code"] == "hub_not_ready"
    workers.release()
    assert HubUpdate.objects.get().state == "done"
    assert json.loads(served(MANIFEST))["files"].keys() == listing().keys() - {MANIFEST}
