"""Whether there is room on the machine's own disks."""

import errno
import os
import shutil
import tempfile
from pathlib import Path

# A dispensable file, such as a stored download, must leave this much free for uploads and the database.
RESERVE_BYTES = 500_000_000
# A usual upload fits in this.
_UPLOAD_BYTES = 8_000_000
_PROBE_BYTES = 1 << 18


def require_room(folder: str | Path, size: int = 0) -> None:
    """Raise the OSError of a full disk if writing `size` bytes would leave less than RESERVE_BYTES free."""
    if shutil.disk_usage(folder).free < size + RESERVE_BYTES:
        raise OSError(errno.ENOSPC, "The room that is left is kept for uploads", str(folder))


def temporary_folder_has_room() -> bool:
    """Return whether an upload could wait in the temporary folder. A write is tried too, for quotas."""
    try:
        with tempfile.TemporaryFile() as file:
            file.write(os.urandom(_PROBE_BYTES))
        return shutil.disk_usage(tempfile.gettempdir()).free >= _UPLOAD_BYTES
    except OSError:
        return False
