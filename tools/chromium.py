"""The Chromium that is installed on this machine, for Playwright."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, sync_playwright


def chromium_path() -> str | None:
    """Return the path of the browser that $CHROMIUM names, or of an installed Chromium or Chrome.

    Return None if there is neither.
    """
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    for name in names:
        if path := shutil.which(name):
            return path
    return None


@contextmanager
def chromium() -> Iterator[Browser]:
    """Yield a headless Chromium whose own background traffic is turned off."""
    with sync_playwright() as playwright:
        quiet_flags = [
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-quic",
        ]
        yield playwright.chromium.launch(executable_path=chromium_path(), args=quiet_flags)
