"""Writing a file so that it is either whole or not there."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def check_destination(path: Path, *, overwrite: bool) -> None:
    """Say now why `path` could not be written, rather than after the work."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder, not a file")
    if not overwrite and os.path.lexists(path):
        raise FileExistsError(f"{path} already exists")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise PermissionError(f"the folder {path.parent} is read-only")


@contextmanager
def atomic_write(path: Path, *, overwrite: bool) -> Iterator[BinaryIO]:
    """Open a hidden file that takes the name `path` once the block has succeeded."""
    check_destination(path, overwrite=overwrite)
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if overwrite:
            draft.replace(path)
        else:
            _claim(path, draft)
    finally:
        draft.unlink(missing_ok=True)


def _claim(path: Path, draft: Path) -> None:
    try:
        # Unlike a rename, a link fails if the name has been taken in the meantime.
        path.hardlink_to(draft)
    except (OSError, NotImplementedError):  # taken, or a file system without links
        check_destination(path, overwrite=False)
        draft.rename(path)
