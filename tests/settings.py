"""The portal's settings with nothing inherited from the shell. TEST_DATABASE_URL chooses PostgreSQL."""

import atexit
import os
import shutil
import tempfile

for name in list(os.environ):
    if name.startswith("PORTAL_") or name in (
        "DATABASE_URL",
        "REDIS_URL",
        "EMAIL_URL",
        "IMAP_URL",
        "STORAGE_URL",
    ):
        del os.environ[name]
_scratch = tempfile.mkdtemp(prefix="portal-tests-")
atexit.register(shutil.rmtree, _scratch, ignore_errors=True)
os.environ.update(PORTAL_DATA_DIR=_scratch, DATABASE_URL=os.environ.get("TEST_DATABASE_URL", ""))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from portal.settings import *  # noqa: E402, F403
from portal.settings import DATABASES  # noqa: E402

if "sqlite" in DATABASES["default"]["ENGINE"]:
    DATABASES["default"]["TEST"] = {"NAME": f"{_scratch}/test.sqlite3"}
    DATABASES["default"]["OPTIONS"]["init_command"] = "PRAGMA journal_mode=WAL; PRAGMA synchronous=OFF"
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True
