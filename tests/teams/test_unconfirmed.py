"""A sign-up whose link has not been followed, and links that no longer work."""

from teams.accounts import create_account
from teams.models import Team
from tests.support import PASSWORD, browser
from tests.teams.steps import is_signed_in, last_link, sign_in, sign_up

TYPO = "heron@example.ogr"
RIGHT = "heron@example.org"


def correct(client, email):
    form = {"name": "Heron", "email": email, "password1": PASSWORD, "password2": PASSWORD}
    return client.post("/accounts/signup/correct/", form, follow=True)


def test_a_mistyped_address_is_shown_and_corrected_and_its_link_stops_working(mail_server, client):
    page = sign_up(client, email=TYPO, follow=True).text
    assert TYPO in page
    assert "Correct the address" in page
    first_link = last_link()
    assert client.get("/accounts/signup/correct/").context["form"].initial == {"name": "Heron", "email": TYPO}
    assert "email" in correct(client, TYPO).context["form"].errors
    assert RIGHT in correct(client, RIGHT).text
    assert "has expired" in browser().get(first_link).text
    client.post(last_link())
    assert (is_signed_in(client), list(Team.objects.values_list("name", "email"))) == (
        True,
        [("Heron", RIGHT)],
    )


def test_the_page_looks_the_same_for_an_address_that_has_an_account(mail_server, owner, client):
    assert "Correct the address" in sign_up(client, email=owner.email, follow=True).text
    correct(client, RIGHT)
    assert sorted(Team.objects.values_list("email", flat=True)) == [RIGHT, owner.email]


def test_a_correction_never_discards_an_account_that_was_confirmed_meanwhile(mail_server, client):
    sign_up(client, "Egret", TYPO)
    browser().post(last_link())
    correct(client, RIGHT)
    assert Team.objects.get(email=TYPO).name == "Egret"


def test_the_first_account_to_be_confirmed_gets_the_name_and_the_other_is_told(mail_server):
    first, second = browser(), browser()
    sign_up(first)
    first_link = last_link()
    sign_up(second, email="second@example.org")
    second_link = last_link()
    first.post(first_link)
    assert "Another team took the name Heron" in second.post(second_link, follow=True).text
    assert Team.objects.get(email=RIGHT).name == "Heron"
    second.post("/team/", {"name": "Egret"})
    assert Team.objects.get(email="second@example.org").name == "Egret"


def test_an_unconfirmed_account_keeps_no_name_from_an_invited_or_a_created_one(mail_server, client):
    sign_up(client, "x" * 25, TYPO)
    assert create_account(RIGHT, "X" * 25).name == "X" * 25
    assert Team.objects.get(email=TYPO).name == "x" * 21 + " (2)"


def test_an_unverified_account_that_has_been_used_holds_its_name(workers, client, settings):
    sign_up(client)
    settings.ACCOUNT_EMAIL_VERIFICATION = "mandatory"
    assert "name" in sign_up(browser(), email="second@example.org").context["form"].errors
    assert "ask the organizers" in sign_in(browser(), RIGHT, follow=True).text


def test_a_team_cannot_take_a_held_name_nor_change_its_own_once_it_has_enrolled(enrollment, owner, other):
    assert "is taken" in browser(other).post("/team/", {"name": "owner"}).text
    browser(owner).post("/team/", {"name": "Egret"})
    assert [Team.objects.get(pk=team.pk).name for team in (owner, other)] == ["Owner", "Other"]


def test_a_used_link_for_a_new_password_says_so_plainly(client, owner):
    client.post("/accounts/password/reset/", {"email": owner.email})
    link = last_link()
    client.post(client.get(link).url, {"password1": "a new passphrase", "password2": "a new passphrase"})
    page = browser().get(link, follow=True).text
    assert ("This link no longer works" in page, "Token" in page) == (True, False)
