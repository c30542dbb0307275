"""What a command says when the disk is full."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from core.models import OutgoingMail
from core.work import run_work
from portal.failures import plain_message_if_disk_is_full
from tests.support import require


def write_to_a_full_disk(*_):
    require(Path("/dev/full").exists(), "/dev/full")
    Path("/dev/full").write_text("one more byte")


def fail_while_cleaning_up():
    try:
        write_to_a_full_disk()
    finally:
        raise RuntimeError("The clean-up failed too.")


def fill_a_database():
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("PRAGMA max_page_count = 1")
        database.execute("CREATE TABLE t (x)")


@pytest.mark.parametrize("command", [write_to_a_full_disk, fail_while_cleaning_up, fill_a_database])
def test_a_full_disk_ends_a_command_with_a_sentence(command):
    with pytest.raises(SystemExit, match="The disk is full, so"), plain_message_if_disk_is_full():
        command()


def test_another_error_is_not_blamed_on_the_disk(tmp_path):
    with pytest.raises(FileNotFoundError), plain_message_if_disk_is_full():
        (tmp_path / "absent").read_text()


def test_work_that_meets_a_full_disk_prints_no_traceback_and_loses_no_attempt(workers, caplog):
    row = OutgoingMail.objects.create(to="owner@example.org", subject="Hello")
    run_work(OutgoingMail, row.pk, write_to_a_full_disk)
    row.refresh_from_db()
    assert (row.state, row.attempts) == ("waiting", 0)
    assert "No space left" in caplog.text
    assert "Traceback" not in caplog.text
