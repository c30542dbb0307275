"""An organizer's withdrawal where forecasts carry forward."""

from tests.support import FIRST, SECOND, forecast, save_form, upload


def test_the_page_first_says_which_forecast_then_stands(challenge, enrollment, owner, organizer):
    for round in (FIRST, SECOND):
        upload(owner, forecast(challenge, round), round)
    fields = {"enrollment": enrollment.pk, "round": SECOND, "reason": "Wrong unit"}
    assert f"sent for {FIRST} stands in round {SECOND}" in save_form(organizer, "withdraw", **fields).text
    assert not enrollment.submissions.exclude(withdrawn_at=None).exists()
    overview = save_form(organizer, "withdraw", confirmed="on", **fields)
    assert f"its forecast of {FIRST} stands" in overview.text
    assert enrollment.submissions.exclude(withdrawn_at=None).exists()
