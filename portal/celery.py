"""The Celery app. It only carries wake-ups: retries and schedules live in the database."""

from celery import Celery, Task, signals
from django.conf import settings
from django.db import close_old_connections

from core import announcements, background
from core.schedule import note_alive

app = Celery("portal")
app.conf.update(
    broker_url=settings.REDIS_URL or "memory://",
    broker_transport_options={
        "socket_timeout": 2,
        "socket_connect_timeout": 2,
        "max_retries": 0,
        # Redis need not keep a message that a worker has taken, since the sweep finds unfinished work.
        "ack_emulation": False,
        "global_keyprefix": announcements.site_prefix(),
    },
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    task_default_queue=background.BACKGROUND,
    task_routes=background.ROUTES,
    task_ignore_result=True,
    # Acknowledged late, so that a busy worker holds no message back from an idle one.
    task_acks_late=True,
    worker_prefetch_multiplier=1,
    worker_cancel_long_running_tasks_on_connection_loss=False,
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
    # In kilobytes: a child that a huge file has swollen is replaced.
    worker_max_memory_per_child=350_000,
)
# Celery would close the database connection around every task. Django's own rule decides instead.
app.conf.CELERY_DB_REUSE_MAX = 1_000_000
signals.task_prerun.connect(close_old_connections)
app.set_default()
signals.heartbeat_sent.connect(note_alive)


@signals.worker_process_init.connect
def _start_dispatcher(**_: object) -> None:
    background.start()


@signals.task_postrun.connect
def _announce(task: "Task[..., None]", kwargs: dict[str, int], **_: object) -> None:
    announcements.publish(task.name, kwargs)
