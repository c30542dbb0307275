"""A folder as the destination of a copy. No link within it is followed."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from exchange.public.destinations import HUB_FOLDERS, CopyFailed, Found
from exchange.public.manifest import MANIFEST

# A file is written under such a name at the top, where no reader of a hub looks, and is then moved.
_PARTIAL_PREFIX = ".portal-partial-"


class Folder:
    """A `Destination` on this machine. It is made when the first file is written."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.identity = str(self.root)

    @contextmanager
    def _failing_plainly(self, action: str) -> Iterator[None]:
        """Raise CopyFailed for an error of the operating system. `action` is like "write NAME"."""
        try:
            yield
        except OSError as error:
            raise CopyFailed(f"The portal cannot {action} in {self.root}: {error.strerror}.") from None

    def find_files(self) -> dict[str, Found]:
        """Return the hub's files by their paths, after deleting any that a killed update left partial."""
        found: dict[str, Found] = {}
        with self._failing_plainly("list the files"):
            if not self.root.exists():
                return found
            for entry in list(os.scandir(self.root)):
                if entry.name.startswith(_PARTIAL_PREFIX):
                    os.unlink(entry.path)
                elif entry.name in (MANIFEST, *HUB_FOLDERS):
                    found.update(_files_at(entry, entry.name))
        return found

    def _file(self, path: str) -> Path:
        """Return where a file lies. Raise CopyFailed if the way there leads through a link."""
        file = self.root / path
        if file.parent.resolve() != file.parent:
            raise CopyFailed(f"The way to {path} in {self.root} leads through a link, which is not followed.")
        return file

    def read(self, path: str) -> bytes:
        """Return a file's bytes. A link has none."""
        with self._failing_plainly(f"read {path}"):
            file = self._file(path)
            return b"" if file.is_symlink() else file.read_bytes()

    def write(self, path: str, data: bytes) -> None:
        """Write a file to disk under another name, and then move it into place."""
        with self._failing_plainly(f"write {path}"):
            file = self._file(path)
            file.parent.mkdir(parents=True, exist_ok=True)
            partial = self.root / f"{_PARTIAL_PREFIX}{uuid.uuid4().hex}"
            try:
                with partial.open("xb") as stream:
                    stream.write(data)
                    stream.flush()
                    os.fsync(stream.fileno())
                partial.replace(file)
            finally:
                partial.unlink(missing_ok=True)

    def remove(self, path: str) -> None:
        """Remove a file, and each folder that this leaves empty, since a folder's name can be a model's."""
        with self._failing_plainly(f"remove {path}"):
            self._file(path).unlink(missing_ok=True)
        with suppress(OSError):
            for folder in Path(path).parents[:-1]:
                (self.root / folder).rmdir()


def _files_at(entry: os.DirEntry[str], path: str) -> Iterator[tuple[str, Found]]:
    """Yield the entry, which has that path in the hub, or else every file below it. A link is a file."""
    if entry.is_dir(follow_symlinks=False):
        for child in list(os.scandir(entry.path)):
            yield from _files_at(child, f"{path}/{child.name}")
    else:
        status = entry.stat(follow_symlinks=False)
        yield path, Found(status.st_size, status.st_mtime_ns)
