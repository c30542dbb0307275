"""Typing into the fields of a board's selection, which already hold what is in force."""

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.processes
expect.set_options(timeout=30_000)


@pytest.fixture
def page(visit):
    page = visit().page
    page.goto("/challenges/demo-weekly/results/?without=Texas&horizons=1")
    return page


@pytest.mark.parametrize("key", ["End", "Control+a"])
def test_a_location_that_is_typed_is_left_out_as_well(page, key):
    field = page.get_by_label("Without these locations")
    field.press(key)
    field.press_sequentially("New York")
    field.press("Enter")
    expect(page.locator("main")).to_contain_text("without New York, Texas")


def test_a_list_can_still_be_replaced_or_emptied(page):
    page.get_by_label("Horizons").fill("2")
    page.get_by_label("Without these locations").fill("")
    page.keyboard.press("Enter")
    expect(page.locator("main")).to_contain_text("All rounds; horizon 2.")
