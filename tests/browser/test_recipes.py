"""An organizer makes an agency's file readable by clicking."""

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.processes
expect.set_options(timeout=30_000)


@pytest.mark.parametrize("has_scripts", [True, False])
def test_a_role_a_filter_and_an_offer_show_their_result_at_once(visit, has_scripts):
    organizer = visit(java_script_enabled=has_scripts).sign_in("organizer@localhost")
    page = organizer.page
    page.goto("/admin/run/demo-weekly/truth/")
    week = page.locator("#known-at option").first.inner_text()
    rows = [
        f"{state},{week},{sex},{count}"
        for state in ("Ohio", "Texas")
        for sex, count in (("female", 14_000), ("both", 30_000))
    ]
    organizer.choose("Truth files", "\n".join(["state,week_ending,sex,n", *rows]).encode(), "agency.csv")
    organizer.press("Preview")
    result = page.get_by_role("status").filter(has_text="Result")

    page.get_by_label("Role of n", exact=True).select_option("Values of admissions")
    if not has_scripts:
        organizer.press("Update the preview")
    expect(result).to_contain_text("two different values")
    organizer.follow("both")
    expect(result).to_contain_text("Result: 2 cells")
    page.get_by_role("button", name="Use a scale of 0.01").first.click()
    expect(page.get_by_label("Multiply the values by")).to_have_value("0.01")
    expect(page.get_by_label("Only rows with sex=both")).to_be_checked()
    expect(page.locator("main")).not_to_contain_text("wrong_scale")
