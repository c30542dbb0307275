"""Work that was queued or begun while the clock was a day ahead goes on once it is put right."""

import datetime as dt

import pytest
from django.utils import timezone

from core.models import OutgoingMail
from core.work import sweep


@pytest.fixture
def woken(workers):
    workers.hold()
    return lambda: [arguments["id"] for _, arguments in workers.held]


def test_a_row_that_was_queued_in_the_future_is_due_at_once(clock, woken):
    clock("2030-04-02T00:00Z")
    row = OutgoingMail.objects.create(to="owner@example.org", woken_at=timezone.now())
    clock("2030-04-01T00:00Z")
    sweep()
    assert woken() == [row.pk]


def test_a_lease_from_the_future_lasts_only_as_long_as_any_other(clock, woken):
    tomorrow = timezone.now() + dt.timedelta(days=1)
    row = OutgoingMail.objects.create(to="owner@example.org", state="running", due_at=tomorrow)
    sweep()
    assert woken() == []
    clock("2030-04-01T00:01Z")
    sweep()
    assert woken() == [row.pk]


def test_an_ordinary_pause_is_kept(clock, woken):
    OutgoingMail.objects.create(to="owner@example.org", due_at=timezone.now() + dt.timedelta(hours=1))
    sweep()
    assert woken() == []
