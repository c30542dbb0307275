"""The `forecast-portal` command.

Its imports are inside functions, since `validate` and `propose` run without Django, and since NumPy and
Arrow must not be loaded before `prepare_process`.
"""

import gc
import io
import os
import sys

# These work on a new site too, without a `migrate` first.
_NEED_TABLES = ("createaccount", "importarchive", "importhub", "loadchallenge", "loadtruth")
_READ_LARGE_FILES = ("importarchive", "importhub", "loadtruth")


def prepare_process() -> None:
    """Set the environment variables that Django, NumPy and Arrow read as they load, unless they are set."""
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
    # Work is spread over requests and workers. Threads within one product of matrices only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator keeps memory for each thread, which adds up over a web server's threads.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def main() -> None:
    """Run the command that the command line names, and turn a fault of the set-up into a plain message."""
    prepare_process()
    if isinstance(sys.stdout, io.TextIOWrapper):  # Reports quote files, whose letters a terminal may lack.
        sys.stdout.reconfigure(errors="backslashreplace")
    command = sys.argv[1] if len(sys.argv) > 1 else ""
    if command == "validate":
        from formats.cli import main as validate

        sys.exit(validate(sys.argv[2:]))
    if command == "propose":
        from formats.proposals.cli import main as propose

        sys.exit(propose(sys.argv[2:]))

    from django.core.exceptions import ImproperlyConfigured
    from django.db import OperationalError

    from portal.failures import plain_message_if_disk_is_full

    try:
        with plain_message_if_disk_is_full():
            _run_with_django(command)
    except ImproperlyConfigured as error:
        sys.exit(f"A setting is wrong: {error}")
    except OperationalError as error:
        sys.exit(f"The database cannot be used: {error}")


def _run_with_django(command: str) -> None:
    """Set Django up, migrate if the command needs that, and run the command."""
    import django
    from django.core.management import execute_from_command_line

    gc.disable()  # What starting up makes stays for good, so looking through it is wasted.
    django.setup()
    gc.freeze()
    gc.enable()
    arguments = sys.argv[1:]
    asks_for_help = "-h" in arguments or "--help" in arguments
    if command in _NEED_TABLES and not asks_for_help:
        from portal.database import migrate

        migrate()
        arguments.insert(1, "--skip-checks")  # They import every page, which these commands do not need.
    if command in _READ_LARGE_FILES:
        _run_large_job(arguments)
    else:
        execute_from_command_line(["forecast-portal", *arguments])


def _run_large_job(arguments: list[str]) -> None:
    """Run a command that reads large files. With Redis, the tasks that it wakes go to the workers at once."""
    from django.conf import settings
    from django.core.management import execute_from_command_line

    from core import background
    from portal.servers.tuning import tune_memory

    tune_memory()
    if settings.REDIS_URL:
        background.start()
    try:
        execute_from_command_line(["forecast-portal", *arguments])
    finally:
        background.stop()
