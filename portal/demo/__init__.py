"""Three challenges on synthetic data: one open, one finished, and a weekly hub in mid-season."""

import numpy as np
from django.conf import settings
from django.utils import timezone

from challenges.models import Challenge
from challenges.participants.enrollment import enroll
from portal.demo.agency import add_demo_source
from portal.demo.seasons import FINISHED, OPEN, add_finished, add_open
from portal.demo.weekly import SEED, WEEKLY, ZONE, add_weekly
from teams.accounts import create_account, new_password
from teams.models import Team

DEMO_TEAM = "team@localhost"


def add_demo() -> list[str]:
    """Add the demo's challenges and team, unless they exist. Return the lines to print for the user.

    With the open challenge, this writes a sample forecast to the data folder. A new team's password is in
    the lines, and nowhere else.
    """
    # The seeds are fixed, so that every demo shows the same numbers.
    generator = np.random.default_rng(2020)
    today = timezone.now().date()
    if not Challenge.objects.filter(slug=FINISHED).exists():
        add_finished(generator, today.year - 1)
    if not Challenge.objects.filter(slug=WEEKLY).exists():
        add_weekly(np.random.default_rng(SEED), timezone.localdate(timezone=ZONE))
        add_demo_source(Challenge.objects.get(slug=WEEKLY))
    sample_path = settings.PORTAL_DATA_DIR / "sample-forecast.csv"
    lines = [f"Sample file for the open demo challenge (also on its Data page): {sample_path}"]
    if not Challenge.objects.filter(slug=OPEN).exists():
        challenge, sample_data = add_open(generator, today)
        sample_path.parent.mkdir(parents=True, exist_ok=True)
        sample_path.write_bytes(sample_data)
        if not Team.objects.filter(email=DEMO_TEAM).exists():
            password = new_password()
            team = create_account(DEMO_TEAM, "Demo team", password=password)
            enroll(challenge, team, "First try", accepts_terms=True)
            lines.insert(0, f"Demo team sign-in, shown only now: {DEMO_TEAM}  password: {password}")
    return lines
