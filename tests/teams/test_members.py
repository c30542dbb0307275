"""The Members page, open in two tabs or saved again from an old one."""

import pytest

from tests.support import browser


class Tab:
    """The page as it was opened, to be saved now or later."""

    def __init__(self, team):
        self.client = browser(team)
        formset = self.client.get("/team/members/").context["formset"]
        fields = [field for form in (formset.management_form, *formset) for field in form]
        self.fields = {field.html_name: field.value() for field in fields if field.value() is not None}

    def save(self, row, **changes):
        typed = {f"members-{row}-{name}": value for name, value in changes.items()}
        return self.client.post("/team/members/", self.fields | typed, follow=True).text


def members(team):
    return list(team.members.values_list("name", "institution"))


@pytest.fixture
def tabs(owner):
    owner.members.create(name="First", institution="Lab")
    return Tab(owner), Tab(owner)


def test_two_tabs_each_add_a_member(owner, tabs):
    tabs[0].save(1, name="Second")
    tabs[1].save(1, name="Third")
    assert members(owner) == [("First", "Lab"), ("Second", ""), ("Third", "")]


def test_an_old_page_does_not_undo_what_it_did_not_touch(owner, tabs):
    tabs[0].save(0, name="Successor")
    assert "Members saved" in tabs[1].save(1, name="Second")
    assert members(owner) == [("Successor", "Lab"), ("Second", "")]


def test_a_member_is_added_although_the_page_shows_one_who_was_removed(owner, tabs):
    tabs[0].save(0, DELETE="on")
    tabs[1].save(1, name="Second")
    assert members(owner) == [("Second", "")]


def test_saving_an_old_page_again_doubles_nobody_and_fills_in_what_is_new(owner, tabs):
    tabs[0].save(1, name="Second")
    tabs[0].save(1, name="second", institution="College")
    assert "“Second, Institute” was not saved" in tabs[0].save(1, name="Second", institution="Institute")
    assert members(owner) == [("First", "Lab"), ("Second", "College")]


def test_namesakes_from_different_places_can_both_be_listed(owner, tabs):
    tabs[0].save(1, name="First", institution="College")
    assert members(owner) == [("First", "Lab"), ("First", "College")]


@pytest.mark.parametrize("change", [{"name": "Rival"}, {"institution": "College"}, {"DELETE": "on"}])
def test_a_change_to_a_row_that_now_has_another_person_is_told_and_not_saved(owner, tabs, change):
    tabs[0].save(0, name="Successor")
    assert "after you opened the page" in tabs[1].save(0, **change)
    assert members(owner) == [("Successor", "Lab")]


def test_a_row_cannot_name_another_teams_member(owner, other, tabs):
    strangers = other.members.create(name="Stranger")
    tabs[0].save(0, id=strangers.pk, DELETE="on")
    assert members(other) == [("Stranger", "")]


def test_a_row_with_a_mistake_keeps_what_was_typed(owner, tabs):
    page = tabs[0].save(1, name="Second", email="nonsense")
    assert ("Enter a valid email" in page, 'value="Second"' in page) == (True, True)
    assert members(owner) == [("First", "Lab")]
