"""The Celery app, which carries wake-ups and large jobs. Retries and schedules live in the database."""

from celery import Celery, Task, signals
from django.conf import settings
from django.db import close_old_connections

from core import announcements, background, parallel
from core.schedule import note_alive

_REDIS_TIMEOUT_SECONDS = 2

app = Celery("portal")
app.conf.update(
    broker_url=settings.REDIS_URL or "memory://",
    broker_transport_options={
        "socket_timeout": _REDIS_TIMEOUT_SECONDS,
        "socket_connect_timeout": _REDIS_TIMEOUT_SECONDS,
        "max_retries": 0,
        # Redis need not keep a message that a worker has taken, since the sweep finds unfinished work.
        "ack_emulation": False,
        "global_keyprefix": announcements.site_prefix(),
    },
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    task_default_queue=background.BACKGROUND,
    task_routes=background.ROUTES,
    # Only `core.parallel` stores results. It never retries, since a job can run a lost batch itself.
    task_ignore_result=True,
    result_backend=announcements.first_redis_server() or "cache+memory://",
    result_backend_always_retry=False,
    result_backend_transport_options={
        "global_keyprefix": announcements.site_prefix(),
        "retry_policy": {"max_retries": 0},
    },
    redis_socket_timeout=_REDIS_TIMEOUT_SECONDS,
    redis_socket_connect_timeout=_REDIS_TIMEOUT_SECONDS,
    # A job deletes each result as it fetches it. Those of a killed job go after this many seconds.
    result_expires=600,
    # Tasks are acknowledged late, so that a busy worker keeps no message from an idle one.
    task_acks_late=True,
    worker_prefetch_multiplier=1,
    worker_cancel_long_running_tasks_on_connection_loss=False,
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
    # A child that a huge file has swollen past this many kilobytes is replaced.
    worker_max_memory_per_child=350_000,
)
# Celery would close the database connection around every task. Django's own rule decides instead.
app.conf.CELERY_DB_REUSE_MAX = 1_000_000
signals.task_prerun.connect(close_old_connections)
app.set_default()
signals.heartbeat_sent.connect(note_alive)


@signals.worker_process_init.connect
def _start_dispatcher(**_: object) -> None:
    """Let the tasks of a new worker process wake other tasks."""
    background.start()


@signals.task_postrun.connect
def _announce(task: "Task[..., None]", kwargs: dict[str, int], **_: object) -> None:
    """Tell the web processes that a task has ended. No request waits for a single batch."""
    if task.name != parallel.RUN_BATCH:
        announcements.publish(task.name, kwargs)
