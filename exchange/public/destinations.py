"""What a folder and a bucket have in common as the destination of a copy."""

from typing import NamedTuple, Protocol

# Besides its manifest, a hub has files only in these folders. The portal looks nowhere else.
HUB_FOLDERS = ("auxiliary-data", "hub-config", "model-metadata", "model-output", "target-data")


class CopyFailed(Exception):
    """A copy could not be updated. The text is for an organizer, and has no secret."""


class Found(NamedTuple):
    """A file that lies in a destination."""

    size: int
    # This is comparable only with the times of the destination's other files.
    modified: float


class Destination(Protocol):
    """Where a copy lies. Paths are those within the hub, and each method raises CopyFailed if it cannot."""

    # This is equal for two destinations that are the same place.
    identity: str

    def find_files(self) -> dict[str, Found]:
        """Return the manifest and every file below `HUB_FOLDERS`, whoever wrote them, by their paths."""

    def read(self, path: str) -> bytes:
        """Return the bytes of a file that is there."""

    def write(self, path: str, data: bytes) -> None:
        """Write a file so that a reader gets either all of the old one or all of the new one."""

    def remove(self, path: str) -> None:
        """Remove a file if it is there."""
