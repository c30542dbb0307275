"""Recognising a full disk. Commands use this before Django is set up."""

import errno
from typing import TypeGuard


def is_disk_full(error: BaseException) -> TypeGuard[OSError]:
    """Return whether the error says that a disk, a quota or the largest size of a file is used up."""
    if not isinstance(error, OSError):
        return False
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return True
    # Python says this when it has failed to write in every folder that could hold temporary files.
    return "No usable temporary" in str(error)
