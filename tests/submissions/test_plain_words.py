"""What the team's pages say of a withdrawal, a rejected file, a batch of files and a rank."""

import pytest

from tests.support import FIRST, SECOND, api, at, browser, file, forecast, mail_to, upload, withdraw

WITHDRAW = f"/challenges/tiny/submit/{SECOND}/withdraw/"
STANDS = f"sent for {FIRST} stands in round {SECOND} instead"


def send_two_rounds(enrollment):
    for round in (FIRST, SECOND):
        upload(enrollment.team, forecast(enrollment.challenge, round), round)


def test_a_withdrawal_says_first_and_afterwards_which_forecast_stands(enrollment, owner, organizer):
    send_two_rounds(enrollment)
    page = browser(owner)
    question = page.get(WITHDRAW).text
    assert STANDS in question
    assert "does not carry forward into later rounds" in question
    assert "Cancel, and keep it" in question
    assert STANDS in page.post(WITHDRAW, follow=True).text
    assert STANDS in mail_to(owner, "withdrawn")[0].body
    assert (
        f"Withdrawn. Its forecast of {FIRST} stands." in browser(organizer).get("/admin/run/tiny/teams/").text
    )


def test_the_mail_of_an_organizers_withdrawal_says_it_too(enrollment, owner, organizer):
    send_two_rounds(enrollment)
    api(organizer).post(at(f"rounds/{SECOND}/withdraw/"), {"enrollment": enrollment.pk, "reason": "Copied"})
    assert STANDS in mail_to(owner, "withdrawn")[0].body


def test_nothing_is_said_to_stand_where_forecasts_do_not_carry_forward(make_challenge, join, owner):
    send_two_rounds(join(make_challenge(scoring={"carry_forward": False}), owner))
    assert "stands" not in browser(owner).get(WITHDRAW).text


def test_withdrawing_from_a_round_that_a_rank_needs_says_so(enrollment, owner):
    send_two_rounds(enrollment)
    first, second = (browser(owner).get(WITHDRAW.replace(SECOND, round)).text for round in (FIRST, SECOND))
    assert ("gets no rank" in first, "no earlier forecast" in first) == (True, True)
    assert "gets no rank" not in second


def test_a_round_does_not_say_submitted_while_its_last_file_is_a_rejected_one(enrollment, challenge, owner):
    said = []
    for data in (forecast(challenge), b"nonsense", forecast(challenge)):
        upload(owner, data)
        page = browser(owner).get("/challenges/tiny/submit/").text
        said.append((">Submitted<" in page, "Last file rejected" in page))
    assert said == [(True, False), (False, True), (True, False)]


def test_each_page_of_several_files_keeps_its_own_refusals(make_challenge, join, owner):
    challenge = make_challenge(participation={"several_models": True})
    for model in ("lab-one", "lab-two"):
        join(challenge, owner, model)
    page = browser(owner)
    names = (f"{FIRST}-lab-one.csv", "early.csv", "late.csv")
    path = "/challenges/tiny/submit-several/"
    addresses = [page.post(path, {"file": file(forecast(challenge), name)}).url for name in names]
    refused = [[text.split()[0] for text in page.get(address).context["refused"]] for address in addresses]
    assert refused == [[], ["early.csv"], ["late.csv"]]
    assert "no longer kept" in browser(owner).get(addresses[1]).text


@pytest.mark.parametrize("rounds", ["any", "first"])
def test_a_model_without_a_forecast_is_not_yet_eligible(make_challenge, join, owner, clock, rounds):
    challenge = make_challenge(eligibility={"rounds": rounds, "description": "no"})
    join(challenge, owner)
    assert "Not yet eligible for a rank: No forecast" in browser(owner).get("/").text
    upload(owner, forecast(challenge))
    assert "Eligible for a rank" in browser(owner).get("/").text
    withdraw(owner)
    clock("2031-01-01T00:00Z")
    assert "Not eligible for a rank: No forecast" in browser(owner).get("/").text


def test_a_team_sees_which_models_have_a_forecast_and_when_two_have_one_file(make_challenge, join, owner):
    challenge = make_challenge(participation={"several_models": True})
    for model in ("lab-one", "lab-two", "lab-three"):
        join(challenge, owner, model)
    page = browser(owner)

    def warns(model, seed):
        sent = upload(owner, forecast(challenge, seed=seed), model=model).json()
        return "The very same file counts for lab-one" in page.get(f"/submissions/{sent['id']}/").text

    assert [warns("lab-one", 1), warns("lab-two", 1), warns("lab-one", 2)] == [False, True, False]
    assert not warns("lab-two", 1)
    choice = page.get("/challenges/tiny/submit/").text
    assert (choice.count(">Submitted<"), choice.count(">No forecast<")) == (2, 1)
