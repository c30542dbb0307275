"""An organizer tries the ensemble methods on a phone, and adopts one."""

import pytest
from playwright.sync_api import expect

from tests.browser.test_every_page import faults

pytestmark = pytest.mark.processes
PHONE = {"width": 375, "height": 700}


def test_from_the_replay_to_a_trained_ensemble_that_leads_the_public_pages(visit):
    organizer = visit(viewport=PHONE).sign_in("organizer@localhost")
    organizer.page.goto("/admin/run/demo-weekly/")
    organizer.follow("Ensembles")
    organizer.press("Try the methods")
    methods = organizer.page.get_by_role("region", name="Methods")
    expect(methods).to_contain_text("Linear pool", timeout=60_000)
    assert faults(organizer.page) == []

    organizer.follow("Adopt Trained")
    organizer.page.get_by_label("Official").check()
    organizer.press("Add it")
    expect(organizer.page.locator("main")).to_contain_text("6 rounds made afterwards", timeout=60_000)

    visitor = visit(viewport=PHONE)
    visitor.page.goto("/challenges/demo-weekly/")
    expect(visitor.page.locator(".lead").last).to_contain_text("by the ensemble “Trained”")
    expect(visitor.page.locator(".lead").last).to_contain_text("The last known value was")
    visitor.page.goto("/challenges/demo-weekly/results/ensemble/")
    expect(visitor.page.get_by_role("region", name="Weights")).to_contain_text(
        "earlier forecasts, its errors"
    )
    assert faults(visitor.page) == []
