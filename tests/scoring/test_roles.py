"""Models' roles and designations, and what follows from them."""

import datetime as dt

import pytest

from challenges.models import Enrollment
from descriptions.models import Description
from participation.tasks import remind
from portal.closing import close_account
from tests.hubs.hub import FIRST, METADATA, Hub, rows
from tests.scoring.ensembles import choose, value
from tests.scoring.weekly import ONE
from tests.support import (
    api,
    at,
    browser,
    change_enrollment,
    file,
    mail_to,
    publish,
    save_form,
)


@pytest.mark.parametrize("role", ["ensemble", "baseline"])
def test_only_teams_models_are_members_by_default(make_trio, organizer, role):
    season = make_trio()
    assert change_enrollment(organizer, season.models["C"], role=role).json()["role"] == role
    assert value(season) == 11.5
    change_enrollment(organizer, season.models["C"], role="team")
    assert value(season) == 13


def test_an_organizer_can_still_choose_a_baseline_as_a_member(make_trio, organizer):
    season = make_trio()
    change_enrollment(organizer, season.models["C"], role="baseline")
    choose(organizer, ["C"])
    assert value(season) == 500


def test_a_role_changes_no_relative_skill(make_trio, organizer):
    def skills():
        return {name: season.rows()[name]["scores"]["relative_skill"] for name in "ABC"}

    season = make_trio()
    season.observe(11, 11)
    before = skills()
    change_enrollment(organizer, season.models["C"], role="ensemble")
    assert skills() == before
    assert len(set(before.values())) == 3


def test_only_an_organizer_gives_a_role_and_only_a_known_one(enrollment, owner, organizer):
    path = f"/api/v1/enrollments/{enrollment.pk}/"
    assert api(owner).patch(path, {"role": "baseline"}, format="json").status_code == 403
    assert api(organizer).patch(path, {"role": "judge"}, format="json").status_code == 400
    assert api(owner).get(path).json()["role"] == "team"


def test_the_models_page_marks_a_role_as_chosen_only_if_it_changes_it(enrollment, organizer):
    stored = Enrollment.objects.values_list("role", "role_is_chosen")
    save_form(organizer, f"enrollments/{enrollment.pk}")
    assert stored.get() == ("team", False)
    save_form(organizer, f"enrollments/{enrollment.pk}", role="baseline")
    assert stored.get() == ("baseline", True)


def test_a_role_that_changes_after_publishing_is_listed_among_the_changes(make_trio, organizer):
    season = make_trio()
    publish(organizer, "scores")
    change_enrollment(organizer, season.models["C"], role="baseline")
    assert "A model was marked as a baseline" in season.get("changes/", None).text


def test_only_teams_models_are_chased_for_files(challenge, enrollment, other, join, organizer, clock):
    change_enrollment(organizer, join(challenge, other), role="baseline")
    clock((challenge.rounds.first().closes_at - dt.timedelta(hours=5)).isoformat())
    remind()
    assert (len(mail_to(enrollment.team, "Reminder")), mail_to(other, "Reminder")) == (1, [])
    client = browser(organizer)
    assert client.get("/admin/").context["challenges"][0]["missing"] == [enrollment]
    assert client.get("/admin/run/tiny/").context["rounds"][0]["missing"] == [enrollment]


def members(organizer):
    return api(organizer).get(at(f"rounds/{FIRST}/ensemble/?target=hosp")).json()["members"]


@pytest.fixture
def silent_hub(workers, clock, tmp_path):
    """Neither of its two models says whether it is designated."""
    clock("2030-06-01T00:00Z")
    hub = Hub(tmp_path / "owls")
    hub.add(rows()).add(rows(), model="Owl-young").run()
    return hub


@pytest.mark.parametrize("status", ["pending", "rejected", "approved"])
@pytest.mark.parametrize("designated", ["true", "false"])
def test_one_teams_metadata_never_changes_anothers_membership(
    silent_hub, organizer, owner, status, designated
):
    joined = api(owner).post(at("enrollments/"), {"model": "Hawk-wise", "accept_terms": True}).json()
    metadata = METADATA.replace("Owl", "Hawk").replace("true", designated)
    sent = api(owner).post(
        f"/api/v1/enrollments/{joined['id']}/descriptions/",
        {"file": file(metadata.encode(), "Hawk-wise.yml")},
    )
    assert sent.json()["status"] == "accepted"
    change_enrollment(organizer, Enrollment.objects.get(pk=joined["id"]), status=status)
    assert members(organizer) == ["Owl-wise", "Owl-young"]


@pytest.mark.parametrize(
    ("designated", "expected"), [("true", ["Owl-wise", "Owl-young"]), ("false", ["Owl-young"])]
)
def test_a_models_own_metadata_decides_for_it_alone(silent_hub, organizer, designated, expected):
    silent_hub.files["model-metadata/Owl-wise.yml"] = METADATA.replace("true", designated)
    silent_hub.run()
    assert members(organizer) == expected


def test_where_a_designation_is_needed_a_silent_model_is_no_member(make_trio, organizer):
    season = make_trio(needs_designation=True)
    assert season.get(f"rounds/{ONE}/ensemble/").json()["members"] == []


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ("true", ["Owl-wise", "Owl-young"]),
        ("false", ["Owl-young"]),
        ("true\ndesignated_targets: [trend]", ["Owl-young"]),
        ("true\ndesignated_targets: [Ask Ada Owl]", ["Owl-young"]),
    ],
)
@pytest.mark.parametrize("needs_designation", [False, True])
def test_closing_an_account_changes_no_membership(silent_hub, organizer, stated, expected, needs_designation):
    silent_hub.files["model-metadata/Owl-wise.yml"] = METADATA.replace("true", stated)
    silent_hub.files["model-metadata/Owl-young.yml"] = METADATA.replace("wise", "young")
    silent_hub.run()
    save_form(organizer, "setup/scoring", scoring__needs_designation=needs_designation)
    assert members(organizer) == expected
    names = dict(Enrollment.objects.values_list("pk", "model"))
    close_account(Enrollment.objects.get(model="Owl-wise").team, organizer)
    former_names = {row.model: names[row.pk] for row in Enrollment.objects.all()}
    assert sorted(former_names[name] for name in members(organizer)) == expected
    assert "Owl" not in str(list(Description.objects.values_list("parts")))
