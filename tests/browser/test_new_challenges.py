"""From an idea, or from past counts, to an open challenge, and what its public pages then say."""

import pytest
from playwright.sync_api import expect

from tests.browser.test_every_page import faults

pytestmark = pytest.mark.processes
STATES = ["São Paulo", "Bahia", "Ceará", "Goiás", "Minas Gerais", "Paraná"]
PUBLIC_PAGES = ["", "target/", "participation/", "evaluation/", "timeline/", "data/"]


def start(visit, **options):
    """Return an organizer on the page New challenge, and the list of the screens that they have seen."""
    organizer = visit(**options).sign_in("organizer@localhost")
    page, screens = organizer.page, ["/"]
    page.goto("/")
    page.on("load", lambda: screens.append(page.url))
    organizer.follow("New challenge")
    return organizer, screens


def create_and_open(organizer):
    organizer.press("Create the draft")
    expect(organizer.page.locator("main")).not_to_contain_text("Problem")
    organizer.press("Open it to teams")
    expect(organizer.page.get_by_role("status")).to_contain_text("The challenge is open")


def public_texts(visit, slug):
    page = visit().page
    texts = {}
    for name in PUBLIC_PAGES:
        page.goto(f"/challenges/{slug}/{name}")
        texts[name] = page.locator("main").inner_text()
    return texts


def test_monthly_dengue_in_six_states_takes_four_screens_and_no_file(visit):
    organizer, screens = start(visit)
    page = organizer.page
    organizer.fill(**{"What is counted": "dengue cases", "Places": ", ".join(STATES), "From": "2040-01-10"})
    page.get_by_label("By month").check()
    page.get_by_label("Rounds close").select_option(label="On the last day of each month")
    organizer.fill(**{"Time zone": "São Paulo"})
    expect(page.locator("datalist option").first).to_have_attribute("value", "São Paulo, Brazil")
    preview = page.locator("#idea-preview")
    expect(preview).to_contain_text("America/Sao_Paulo")
    expect(preview).to_contain_text("February 2040 to April 2040")
    expect(preview.locator(".template-rows")).to_contain_text("São Paulo")
    assert faults(page) == []
    create_and_open(organizer)
    assert len(screens) <= 4

    texts = public_texts(visit, "monthly-dengue-cases")
    assert [word for word in ("dengue cases", *STATES) if word not in texts["target/"]] == []
    assert [day for day in ("2040-01-31", "2040-02-29", "2040-12-31") if day not in texts["timeline/"]] == []
    assert "interval score" in texts["evaluation/"]
    assert [name for name, text in texts.items() if "West Nile" in text or "not written" in text] == []


def test_two_weeks_are_ticked_off_on_a_phone(visit):
    organizer, _ = start(visit, viewport={"width": 390, "height": 800})
    page = organizer.page
    organizer.fill(**{"What is counted": "flu admissions", "From": "2040-12-10", "Number of rounds": "6"})
    page.get_by_text("US states", exact=True).first.click()
    page.get_by_label("Ohio", exact=True).check()
    page.get_by_label("Texas", exact=True).check()
    expect(page.locator("#idea-preview")).to_contain_text("2 places: Ohio; Texas")
    page.get_by_label("Skip the round of 2040-12-26").check()
    page.get_by_label("Skip the round of 2041-01-02").check()
    expect(page.locator("#rounds-table")).to_contain_text("4 rounds")
    assert faults(page) == []
    create_and_open(organizer)

    texts = public_texts(visit, "weekly-flu-admissions")
    days = ["2040-12-12", "2040-12-19", "2040-12-26", "2041-01-02", "2041-01-09", "2041-01-16"]
    assert [day for day in days if day not in texts["timeline/"]] == ["2040-12-26", "2041-01-02"]
    assert ("Ohio" in texts["target/"], "Alabama" in texts["target/"]) == (True, False)


def test_a_file_of_past_counts_gives_the_places_and_the_periods(visit):
    rows = ["district,week_ending,cases,deaths"]  # These counts are synthetic.
    for district in ("Blantyre", "Lilongwe", "Zomba"):
        rows += [f"{district},2025-03-{day:02},{day * 7},{day // 5}" for day in (2, 9, 16, 23, 30)]
    organizer, _ = start(visit)
    page = organizer.page
    organizer.follow("From past counts")
    organizer.choose("Past counts", "\n".join(rows).encode(), "cholera.csv")
    organizer.press("Propose a challenge")
    expect(page.locator("#idea-preview")).to_contain_text("15 values for 3 of 3 places")
    expect(page.get_by_label("Weeks end on")).to_have_value("sunday")
    page.get_by_label("Use of deaths").select_option(label="Observed value")
    expect(page.get_by_role("alert")).to_contain_text("Only one column")
    page.get_by_label("Use of deaths").select_option(label="Not used")
    organizer.fill(From="2040-01-02")
    expect(page.locator("#rounds-table")).to_contain_text("2040-01-04")
    assert faults(page) == []
    create_and_open(organizer)

    texts = public_texts(visit, "weekly-cholera-cases")
    assert [word for word in ("cholera cases", "Blantyre", "Zomba") if word not in texts["target/"]] == []
    assert "week ending 2040-01-08" in texts["timeline/"]
