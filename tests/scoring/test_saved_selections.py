"""Saving, replacing and deleting selections, and making one official."""

import pytest

from challenges.edits.loading import create_challenge
from challenges.models import Challenge
from core.models import AuditEntry
from results.boards.saved_selections import save_selection, set_official
from results.selection import Selection
from tests.formats.truth_tables import weekly
from tests.support import api, at, browser, publish
from web.refusals import Refusal

CHANGED = "official selection changed"


@pytest.fixture
def challenge(organizer, clock):
    return create_challenge(weekly(), None, is_open=True)


@pytest.fixture
def save(challenge, organizer):
    def post(name, **fields):
        response = api(organizer).post(at("selections/"), {"name": name, **fields}, format="json")
        assert response.status_code == 201
        return response.json()

    return post


def is_official(challenge):
    return dict(challenge.selections.values_list("name", "is_official"))


def log():
    entries = AuditEntry.objects.filter(action__contains="selection").order_by("pk")
    return list(entries.values_list("action", "detail"))


def test_saving_under_a_name_in_any_case_replaces_that_selection_alone(challenge, save):
    save("North", locations="Alabama")
    south = save("South", locations="Alabama")
    replaced = save("SOUTH", locations="Texas", without="")
    assert replaced["id"] == south["id"]
    assert dict(challenge.selections.values_list("name", "parameters")) == {
        "North": {"locations": ["Alabama"]},
        "SOUTH": {"locations": ["Texas"]},
    }


def test_a_new_selection_takes_nothing_from_the_official_one(save):
    save("North", locations="Alabama", official=True)
    assert save("Everywhere")["selection"]["locations"] == []


@pytest.mark.parametrize("name", ["All", "official", " "])
def test_a_name_that_means_something_else_is_refused(challenge, organizer, name):
    with pytest.raises(Refusal):
        save_selection(challenge, name, Selection(), False, organizer)


def test_a_long_name_is_cut_to_what_can_be_stored(challenge, organizer):
    assert len(save_selection(challenge, "x" * 100, Selection(), False, organizer).name) == 80


def test_at_most_one_selection_is_official(challenge, organizer, save):
    north = save("North", official=True)
    south = save("South")
    assert is_official(challenge) == {"North": True, "South": False}

    def change(saved, official):
        api(organizer).patch(at(f"selections/{saved['id']}/"), {"official": official}, format="json")
        return is_official(challenge)

    assert change(south, True) == {"North": False, "South": True}
    assert change(north, False) == {"North": False, "South": True}
    assert change(south, False) == {"North": False, "South": False}


def test_only_what_changes_the_official_selection_is_logged_as_such(organizer, save):
    north = save("North", official=True)
    save("North", locations="Alabama", official=True)
    south = save("South")
    for saved in (south, north):
        assert api(organizer).delete(at(f"selections/{saved['id']}/")).status_code == 204
    assert log() == [
        ("selection saved", "North: all rounds"),
        (CHANGED, "North"),
        (CHANGED, "North: all rounds; Alabama"),
        ("selection saved", "South: all rounds"),
        ("selection deleted", "South"),
        (CHANGED, ""),
        ("selection deleted", "North"),
    ]


def test_the_admin_makes_a_selection_official_or_no_longer_and_deletes_it(challenge, organizer, save):
    page = f"/admin/run/tiny/selections/{save('North')['id']}/"
    client = browser(organizer)
    client.post(page, {"official": "yes"})
    assert is_official(challenge) == {"North": True}
    client.post(page, {"official": "no"})
    assert is_official(challenge) == {"North": False}
    client.post(page, {"delete": ""})
    assert is_official(challenge) == {}


def test_saved_selections_are_as_private_as_the_scores(organizer, save):
    save("North")
    assert api().get(at("selections/")).status_code == 403
    publish(organizer, "scores")
    assert [saved["name"] for saved in api().get(at("selections/")).json()["results"]] == ["North"]


def test_a_change_locks_the_challenge_before_it_writes(challenge, organizer, monkeypatch):
    """Without the lock, two organizers on PostgreSQL could each make another selection official."""
    seen_under_lock = []
    lock = Challenge.lock

    def noting_lock(self):
        seen_under_lock.append(is_official(challenge))
        return lock(self)

    monkeypatch.setattr(Challenge, "lock", noting_lock)
    saved = save_selection(challenge, "North", Selection(), False, organizer)
    set_official(saved, True, organizer)
    assert seen_under_lock == [{}, {"North": False}]
