from scoring import tasks
from tests.support import (
    FIRST,
    SECOND,
    THIRD,
    api,
    at,
    board,
    body,
    browser,
    describe,
    file,
    forecast,
    load_truth,
    mail_to,
    truth,
    upload,
)


def checklist(team):
    return api(team).get(at("eligibility/")).json()["results"][0]


def test_a_model_is_ranked_once_it_has_done_everything(make_challenge, join, owner, organizer):
    challenge = make_challenge(eligibility={"data_request": True})
    enrollment = join(challenge, owner)
    assert checklist(owner)["reasons"] == [
        "No model description",
        "No accepted data request",
        f"No forecast for the first round, {FIRST}",
    ]
    upload(owner, forecast(challenge))
    load_truth(organizer, truth(challenge))
    describe(enrollment)
    request = api(owner).post(at("data-requests/"), {"file": file(b"signed")}).json()
    assert [board(organizer)["Owner-model"][name] for name in ("rank", "eligible", "n")] == [None, False, 24]
    api(organizer).patch(f"/api/v1/data-requests/{request['id']}/", {"status": "accepted"})
    assert board(organizer)["Owner-model"]["rank"] == 1


def test_every_round_means_every_round_that_has_closed(make_challenge, join, owner, clock):
    challenge = make_challenge("binary", eligibility={"description": "no"})
    join(challenge, owner)
    upload(owner, forecast(challenge))
    assert checklist(owner)["eligible"]
    clock("2030-06-02T00:00Z")
    assert checklist(owner)["reasons"] == [f"No forecast for round {SECOND}"]


def test_a_late_description_does_not_count_unless_an_organizer_overrides(
    make_challenge, join, owner, organizer, clock
):
    challenge = make_challenge(eligibility={"description": "before_first_deadline"})
    enrollment = join(challenge, owner)
    upload(owner, forecast(challenge))
    clock("2030-05-02T00:00Z")
    describe(enrollment)
    assert checklist(owner)["reasons"] == ["No complete model description before the first deadline"]
    path = f"/api/v1/enrollments/{enrollment.pk}/"
    assert (
        api(organizer).patch(path, {"eligible_override": True}, format="json").json()["code"]
        == "reason_required"
    )
    api(organizer).patch(path, {"eligible_override": True, "reason": "Our mailbox was full"}, format="json")
    assert checklist(owner)["eligible"]
    assert "Our mailbox was full" in browser(owner).get("/").text


def test_identical_forecasts_and_shared_people_are_flagged_for_the_organizer_alone(
    challenge, enrollment, owner, other, organizer, join
):
    join(challenge, other, "=SUM(A1)")
    upload(owner, forecast(challenge))
    upload(other, forecast(challenge).replace(b"\n", b"\r\n"))
    owner.members.create(name="The Léad", email="lead@example.org")
    other.members.create(name="lead, the")
    assert checklist(organizer)["flags"] == [
        f"Round {FIRST}: identical to a forecast of =SUM(A1) (Other)",
        "The Léad is also listed in Other",
    ]
    assert checklist(owner)["flags"] == []
    assert b",'=SUM(A1)," in body(browser(organizer).get("/admin/run/tiny/teams.csv"))


def test_reminders_go_once_to_those_who_owe_something_and_want_them(
    challenge, enrollment, owner, other, outsider, join, clock
):
    describe(join(challenge, other))
    upload(other, forecast(challenge))
    join(challenge, outsider)
    browser(outsider).post("/team/", {})

    def reminded(moment):
        clock(moment)
        tasks.remind()
        return [len(mail_to(team, "reminder")) for team in (owner, other, outsider)]

    assert [
        reminded(moment) for moment in ("2030-04-20T00:00Z", "2030-04-30T00:00Z", "2030-04-30T12:00Z")
    ] == [[0, 0, 0], [1, 0, 0], [1, 0, 0]]
    assert "model description" in mail_to(owner, "reminder")[0].body
    assert reminded(f"{THIRD}T00:00Z") == [2, 0, 0]
