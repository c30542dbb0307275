"""Three challenges on synthetic data: one open, one finished, and a weekly hub in mid-season."""

import numpy as np
from django.conf import settings
from django.utils import timezone

from challenges.models import Challenge
from challenges.participants.enrollment import enroll
from portal.demo.seasons import FINISHED, OPEN, add_finished, add_open
from portal.demo.weekly import WEEKLY, add_weekly
from teams.accounts import create_account, new_password
from teams.models import Team

DEMO_TEAM = "team@localhost"


def add_demo() -> list[str]:
    """Add the demo's challenges and team, unless they exist. Returns lines to tell the user."""
    generator = np.random.default_rng(2020)
    today = timezone.now().date()
    if not Challenge.objects.filter(slug=FINISHED).exists():
        add_finished(generator, today.year - 1)
    if not Challenge.objects.filter(slug=WEEKLY).exists():
        add_weekly(np.random.default_rng(2026), today)
    sample = settings.PORTAL_DATA_DIR / "sample-forecast.csv"
    lines = [f"Sample file for the open demo challenge (also on its Data page): {sample}"]
    if not Challenge.objects.filter(slug=OPEN).exists():
        challenge, data = add_open(generator, today)
        sample.parent.mkdir(parents=True, exist_ok=True)
        sample.write_bytes(data)
        if not Team.objects.filter(email=DEMO_TEAM).exists():
            password = new_password()
            enroll(
                challenge,
                create_account(DEMO_TEAM, "Demo team", password=password),
                "First try",
                accepts_terms=True,
            )
            lines.insert(0, f"Demo team sign-in, shown only now: {DEMO_TEAM}  password: {password}")
    return lines
