"""The portal's settings with an app that has a job for `parallel_map`."""

from portal.settings import *  # noqa: F403
from portal.settings import INSTALLED_APPS

INSTALLED_APPS = [*INSTALLED_APPS, "toy_jobs"]
