import pytest
from django.db import connection

from challenges.edits.loading import create_challenge
from exchange.rehearsal.scratch import processes
from tests.support import tiny


@pytest.fixture
def draft(workers, clock):
    yield create_challenge(tiny("quantiles"), None, is_open=False)
    processes.spare.close()


@pytest.fixture
def everything(tmp_path):
    """Reads every row of every table, and every stored file."""

    def read():
        found = {path: path.read_bytes() for path in tmp_path.rglob("files/*/*")}
        with connection.cursor() as cursor:
            for table in connection.introspection.table_names():
                cursor.execute(f"SELECT * FROM {connection.ops.quote_name(table)}")
                found[table] = sorted(map(repr, cursor.fetchall()))
        return found

    return read
