"""Sites that the first release left in an awkward state."""

import datetime as dt
import hashlib
import json

import numpy as np
import pytest
from allauth.account.models import EmailAddress
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone

from challenges.deadlines.hindsight import is_second_chance, was_public
from challenges.models import Challenge
from core import files
from core.models import OutgoingMail
from descriptions.models import Description
from formats.packing import pack_arrays
from portal.backups import _rebuild_tables
from portal.database import migrate
from teams.models import Team
from tests.support import FIRST, SECOND, at, deadline, load_file, tiny

OURS = ("challenges", "core", "descriptions", "scoring", "submissions", "teams")
WITHOUT_TABLES_THEN = ("exchange", "participation", "webhooks")
MOVED = dt.datetime(2030, 5, 20, 12, tzinfo=dt.UTC)


def first_release():
    """Makes the tables as they stood then. Returns a function that adds a row."""
    everything = MigrationLoader(None).graph.nodes
    earlier = (key for key in everything if key[0] not in WITHOUT_TABLES_THEN)
    apps = _rebuild_tables([key for key in earlier if key[0] not in OURS or key[1].startswith("0001")])

    def add(label, /, **fields):
        ids = {
            f"{name}_id": fields.pop(name).pk for name, value in list(fields.items()) if hasattr(value, "pk")
        }
        return apps.get_model(label).objects.create(**fields, **ids)

    return add


@pytest.mark.slow
def test_imported_models_get_their_roles_and_the_hub_its_rule_for_members(workers):
    add = first_release()
    designations = {"most": {"Owl-a": "true", "Owl-b": "false", "Hub-ensemble": "true", "Hub-baseline": None}}
    designations["few"] = {"Owl-a": "true", "Owl-b": None, "Hub-pool": "true", "Hub-null": "true"}
    for slug, models in designations.items():
        challenge = add(
            "challenges.Challenge", slug=slug, definition_json=tiny(rounds=[FIRST]).model_dump_json()
        )
        add("challenges.Round", challenge=challenge, key=FIRST, closes_at=MOVED)
        for model, designated in models.items():
            name = f"{slug} {model}"
            team = add("teams.Team", name=name, name_key=name, email=f"{slug}-{model}@example.org")
            enrollment = add(
                "challenges.Enrollment",
                challenge=challenge,
                team=team,
                model=model,
                status="approved",
                reference=name,
            )
            add(
                "descriptions.Description",
                enrollment=enrollment,
                source="archive",
                status="accepted",
                received_at=timezone.now(),
                met_first_deadline=True,
                parts={"designated_model": designated} if designated else {},
            )
    team = add("teams.Team", name="Live", name_key="live", email="live@example.org")
    add("challenges.Enrollment", challenge=challenge, team=team, model="Hub-ensemble", status="approved")
    migrate()
    most, few = Challenge.objects.order_by("pk")
    assert [row.role for row in most.enrollments.all()] == ["team", "team", "ensemble", "baseline"]
    assert [row.role for row in few.enrollments.all()] == ["team", "team", "ensemble", "baseline", "team"]
    assert (most.definition.scoring.needs_designation, few.definition.scoring.needs_designation) == (
        True,
        False,
    )
    assert min(most.revision, few.revision) > 1  # An earlier migration raises it once.


@pytest.mark.slow
def test_a_token_from_before_scopes_keeps_its_rights(workers, client, clock):
    add = first_release()
    team = add("teams.Team", name="Old", email="old@example.org", is_staff=True, is_superuser=True)
    add("teams.ApiToken", team=team, label="Old", digest=hashlib.sha256(b"fp_old").hexdigest())
    migrate()
    load_file(tiny())
    headers = {"Authorization": "Bearer fp_old"}
    paths = [at(path) for path in ("truth/", "exclusions/", "submissions/", "enrollments/")]
    assert [client.get(path, headers=headers).status_code for path in paths] == [200] * 4


@pytest.mark.slow
def test_addresses_that_a_change_left_empty_or_doubled_are_mended(workers):
    add = first_release()
    for name, email, rows in (("Emptied", "", ["new"]), ("Asking", "own@example.org", ["own", "wanted"])):
        team = add("teams.Team", name=name, name_key=name, email=email)
        for row in rows:
            add("account.EmailAddress", user=team, email=f"{row}@example.org", verified=row == "own")
    add("core.OutgoingMail", to="wanted@example.org")
    migrate()
    assert list(Team.objects.values_list("name", "email", "requested_email")) == [
        ("Asking", "own@example.org", "wanted@example.org"),
        ("Emptied", "new@example.org", ""),
    ]
    assert {row.email for row in EmailAddress.objects.filter(primary=True)} == {
        "own@example.org",
        "new@example.org",
    }
    assert (EmailAddress.objects.count(), OutgoingMail.objects.get().owner.name) == (2, "Asking")


@pytest.mark.slow
def test_a_copied_move_late_descriptions_and_unpublished_truth_are_remembered(workers, clock, settings):
    add, definition = first_release(), tiny(rounds=[{"due": FIRST, "closes_at": MOVED}, SECOND])
    fields = definition.model_dump(mode="json", exclude={"description": {"parts": {"__all__": {"public"}}}})
    challenge = add("challenges.Challenge", slug="tiny", definition_json=json.dumps(fields))
    for round in definition.rounds:
        add("challenges.Round", challenge=challenge, key=round.id, closes_at=definition.closes_at(round))
    team = add("teams.Team", name="Heron", email="heron@example.org")
    enrollment = add("challenges.Enrollment", challenge=challenge, team=team, model="Wader")
    for arrived in (MOVED, MOVED + dt.timedelta(seconds=1)):
        add("descriptions.Description", enrollment=enrollment, received_at=arrived, met_first_deadline=False)
    positions = {name: np.zeros(1, int) for name in ("locations", "targets", "periods")}
    stored = files.store("truth", pack_arrays(positions | {"values": np.ones(1)}))
    add("scoring.TruthVersion", challenge=challenge, number=1, observations=stored)
    detail = f"round {FIRST}: from 1 May 2030, 04:59:59 UTC to 20 May 2030, 12:00:00 UTC"
    add("core.AuditEntry", challenge="tiny", action="deadline moved", detail=detail)
    add("core.AuditEntry", challenge="tiny", action="truth unpublished")
    migrate()
    assert [row.met_first_deadline for row in Description.objects.order_by("pk")] == [True, False]
    assert "team_leader" in Description.objects.first().personal_parts
    assert was_public(Challenge.objects.get().rounds.first()) == ["truth"]
    load_file(tiny(rounds=[FIRST, SECOND]))
    assert deadline() == "2030-05-20T12:00:00Z"


@pytest.mark.slow
def test_a_round_that_was_reopened_after_publication_holds_new_files_and_marks_its_old_ones(workers, clock):
    add, definition = first_release(), tiny(rounds=[FIRST])
    challenge = add("challenges.Challenge", slug="tiny", definition_json=definition.model_dump_json())
    round = add("challenges.Round", challenge=challenge, key=FIRST, closes_at=MOVED)
    team = add("teams.Team", name="Heron", email="heron@example.org")
    enrollment = add("challenges.Enrollment", challenge=challenge, team=team, model="Wader")
    sent = {"enrollment": enrollment, "round": round, "status": "accepted", "size": 1}
    add("submissions.Submission", received_at=timezone.now(), **sent)
    add("core.AuditEntry", challenge="tiny", action="forecasts published")
    clock("2030-05-10T00:00Z")
    add("core.AuditEntry", challenge="tiny", action="deadline moved", detail=f"round {FIRST}: later")
    add("submissions.Submission", received_at=MOVED, **sent)
    migrate()
    round = Challenge.objects.get().rounds.get()
    assert [(row.sent_after, row.is_held) for row in round.submissions.all()] == [
        (["forecasts"], False),
        ([], False),
    ]
    assert is_second_chance(round, timezone.now())
