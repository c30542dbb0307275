"""A site behind a real PgBouncer in transaction mode, which gives each transaction to another session."""

from contextlib import ExitStack, closing

import psycopg2
import pytest

from tests.processes.conftest import cast, load_tiny
from tests.processes.test_deployment import main_job
from tests.support import require
from tools import servers
from tools.servers import eventually

pytestmark = pytest.mark.processes
HOLD_THE_LOCK = """
import pathlib, time
from portal.database import migrating_alone
with migrating_alone():
    pathlib.Path("holding").touch()
    time.sleep(120)
"""


def query(url, sql):
    with closing(psycopg2.connect(url)) as connection:
        connection.autocommit = True
        cursor = connection.cursor()
        cursor.execute(sql)
        return cursor.fetchall() if cursor.description else None


@pytest.fixture
def pooled_site(make_site, postgres):
    """A function that gives a new site, whose database has defaults that a managed one might have."""
    require(servers.system_program("pgbouncer"), "PgBouncer")
    with ExitStack() as stack:

        def make(name="site", size=4, options=""):
            direct = postgres.new_database()
            database = direct.rpartition("/")[2]
            query(direct, f"ALTER DATABASE {database} SET timezone = 'Asia/Tokyo'")
            query(direct, f"ALTER DATABASE {database} SET idle_in_transaction_session_timeout = '30s'")
            pooled = stack.enter_context(servers.pgbouncer(postgres, direct, size))
            site = make_site(name=name, DATABASE_URL=pooled + options)
            site.direct_url = direct
            return site

        yield make


def advisory_locks(site):
    here = "database = (SELECT oid FROM pg_database WHERE datname = current_database())"
    return query(site.direct_url, f"SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND {here}")


def test_commands_that_start_together_migrate_once_and_leave_no_lock(pooled_site):
    site = pooled_site(size=2)
    commands = [
        site.start("createaccount", f"--email={name}@example.org", f"--team={name}") for name in "abc"
    ]
    assert [command.wait(120) for command in commands] == [0, 0, 0], site.log
    assert advisory_locks(site) == []
    site.account("Later")
    assert advisory_locks(site) == []


def test_the_lock_of_a_killed_migration_becomes_free(pooled_site):
    site = pooled_site()
    holder = site.start("shell", "--no-imports", "-c", HOLD_THE_LOCK)
    eventually((site.folder / "holding").exists)
    waiting = site.start("createaccount", "--email=a@example.org", "--team=A")
    asking = "SELECT 1 FROM pg_stat_activity WHERE query = 'ROLLBACK' AND state_change > backend_start + '1s'"
    eventually(lambda: query(site.direct_url, asking))
    assert query(site.direct_url, "SELECT to_regclass('django_migrations')") == [(None,)]
    site.kill(holder)
    assert waiting.wait(120) == 0, site.log
    assert advisory_locks(site) == []


def test_a_site_runs_and_is_backed_up_and_restored(pooled_site, tmp_path):
    site = pooled_site(options="?pgbouncer=true")
    load_tiny(site)
    site.serve()
    people = cast(site)
    main_job(site, people)
    # Every list of choices on a form is fetched like this.
    script = "from teams.models import Team; print(len(list(Team.objects.iterator(chunk_size=1))))"
    ((teams,),) = query(site.direct_url, "SELECT count(*) FROM teams_team")
    assert site.run("shell", "--no-imports", "-c", script).stdout.decode().strip() == str(teams)
    site.run("backup", tmp_path / "backup.zip")
    assert "Traceback" not in site.log

    restored = pooled_site("restored")
    restored.run("restore", tmp_path / "backup.zip")
    times = "SELECT received_at FROM submissions_submission"
    assert query(restored.direct_url, times) == query(site.direct_url, times)
    assert advisory_locks(restored) == []
