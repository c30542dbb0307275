"""A cancelled round comes back after the same edits that a round with forecasts can have."""

import pytest
import yaml

from challenges.models import Challenge
from tests.formats.test_named_rules import SILENT
from tests.support import load_file, mail_to, save_form

FIRST, SECOND = "2030-04-10", "2030-05-10"


def load_with(layout, horizons, rounds):
    periods = SILENT["periods"] | {"horizons": horizons}
    load_file(yaml.safe_dump(SILENT | {"layout": layout, "periods": periods, "rounds": rounds}))


@pytest.mark.parametrize(
    ("layout", "horizons", "comes_back"), [("hubverse", 3, True), ("hubverse", 1, False), ("cdc", 3, False)]
)
def test_it_may_gain_horizons_in_the_hubverses_layout_and_never_lose_any(
    organizer, clock, layout, horizons, comes_back
):
    load_with(layout, 2, [FIRST, SECOND])
    save_form(organizer, f"rounds/{SECOND}/cancel", reason="A storm")
    load_with(layout, horizons, [FIRST])
    save_form(organizer, f"rounds/{SECOND}/cancel", reason="It has passed")
    assert (SECOND in Challenge.objects.get().definition.round_ids) == comes_back


def test_teams_get_one_mail_which_has_the_deadline_and_calls_no_round_new(enrollment, owner, organizer):
    key = enrollment.challenge.definition.round_ids[1]
    save_form(organizer, f"rounds/{key}/cancel", reason="A storm")
    earlier_count = len(mail_to(owner))
    save_form(organizer, f"rounds/{key}/cancel", reason="It has passed")
    (mail,) = mail_to(owner)[earlier_count:]
    assert "Its deadline is 31 May 2030" in mail.body
