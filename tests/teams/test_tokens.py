"""When an API token stops working."""

import pytest
from asgiref.sync import async_to_sync

from teams.models import Team
from tests.support import PASSWORD, api, at, browser
from tests.teams.steps import last_link, sign_in

NEW_PASSWORD = {"password1": "a new passphrase", "password2": "a new passphrase"}
OFFER = "these API tokens from before still work"


def works(script):
    return script.get(at("submissions/")).status_code == 200


def test_a_disabled_accounts_token_does_not_work(challenge, owner, organizer):
    script = api(owner)
    assert works(script)
    browser(organizer).post(f"/admin/teams/team/{owner.pk}/change/", {"name": owner.name})
    assert not works(script)


@pytest.mark.parametrize(("choice", "still_works"), [("revoke", False), ("keep", True)])
def test_after_a_password_change_the_older_tokens_are_listed_with_an_offer_to_revoke_them(
    challenge, owner, other, choice, still_works
):
    older, client, others = api(owner), browser(owner), api(other)
    page = client.post("/accounts/password/change/", {"oldpassword": PASSWORD, **NEW_PASSWORD}, follow=True)
    assert (OFFER in page.text, "<li>test, never used" in page.text) == (True, True)
    newer = api(owner)
    assert OFFER not in client.post("/team/tokens/review/", {choice: ""}, follow=True).text
    assert [works(script) for script in (older, newer, others)] == [still_works, True, True]


def test_after_a_password_reset_the_offer_waits_on_the_home_page(owner, client):
    api(owner)
    client.post("/accounts/password/reset/", {"email": owner.email})
    client.post(client.get(last_link()).url, NEW_PASSWORD)
    assert OFFER in sign_in(client, owner.email, "a new passphrase", follow=True).text


def test_a_stronger_hash_of_the_same_password_is_no_change(owner, client, settings):
    api(owner)
    settings.PASSWORD_HASHERS = [
        "django.contrib.auth.hashers.ScryptPasswordHasher",
        *settings.PASSWORD_HASHERS,
    ]
    assert OFFER not in sign_in(client, owner.email, follow=True).text
    assert Team.objects.get().password.startswith("scrypt")


def test_nor_is_it_a_change_for_an_asynchronous_caller(owner, settings):
    api(owner)
    settings.PASSWORD_HASHERS = [
        "django.contrib.auth.hashers.ScryptPasswordHasher",
        *settings.PASSWORD_HASHERS,
    ]
    assert async_to_sync(owner.acheck_password)(PASSWORD)
    assert Team.objects.get().password.startswith("scrypt")
    assert not owner.tokens_to_review


def test_reloading_a_new_tokens_page_makes_no_second_one_and_says_what_to_do(owner, clock):
    page = browser(owner)
    form = {"label": "Laptop", "csrfmiddlewaretoken": str(page.get("/team/tokens/").context["csrf_token"])}
    secret = page.post("/team/tokens/", form).context["new_token"]
    clock("2030-04-01T01:00Z")
    reloaded = page.post("/team/tokens/", form, headers={"Referer": "/team/tokens/"}, follow=True).text
    assert (owner.tokens.count(), secret in reloaded) == (1, False)
    assert "cannot be shown again" in reloaded
