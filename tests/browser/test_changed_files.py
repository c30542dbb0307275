"""A file that is edited after it was chosen, which Chromium refuses to send."""

import os

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.processes
expect.set_options(timeout=30_000)
CHANGED = "The file has changed. Choose it again."


def save_again(path, data):
    """Write the file in place, with a time that differs from the first even on a coarse file system."""
    later = path.stat().st_mtime + 5
    path.write_bytes(data)
    os.utime(path, (later, later))


def test_a_file_that_is_fixed_after_its_check_is_asked_for_again(visit, tmp_path):
    team = visit().sign_in("team@localhost")
    team.page.goto("/challenges/demo-open/submit/")
    current = team.page.locator(".round.current")
    chooser = current.locator("[type=file]")
    good = (team.site.folder / "data/sample-forecast.csv").read_bytes()
    path = tmp_path / "forecast.csv"
    path.write_bytes(good.replace(b"Texas-Harris,", b"Texas-Haris,"))
    chooser.set_input_files(path)
    team.press("Check only")
    expect(current).to_contain_text("would be rejected")

    save_again(path, good)
    team.press("Upload")
    expect(current.locator("[data-part=verdict]")).to_have_text(CHANGED)
    expect(chooser).to_have_value("")
    expect(chooser).to_be_focused()

    chooser.set_input_files(path)
    team.press("Upload")
    expect(current).to_contain_text("This is the version that counts")
    expect(current).not_to_contain_text(CHANGED)


def test_an_ordinary_form_sends_the_file_as_it_is_now(visit, tmp_path):
    team = visit().sign_in("team@localhost")
    team.page.goto("/challenges/demo-open/submit/")
    team.follow("Model description")
    path = tmp_path / "description.txt"
    path.write_bytes(b"Model description: the first wording.")
    team.page.get_by_label("Your description").set_input_files(path)

    save_again(path, b"Model description: the second wording.")
    team.press("Send the description")
    expect(team.page.get_by_role("main")).to_contain_text("the second wording")
