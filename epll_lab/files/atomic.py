"""Writing a file so that it is either whole or not there."""

import os
import secrets
import shutil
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


def _nameless_file(folder: Path) -> BinaryIO | None:
    """On Linux, a file that vanishes even if the process is killed outright."""
    try:
        return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "r+b")
    except (AttributeError, OSError):
        return None


def _give_name(file: BinaryIO, draft: Path) -> None:
    try:
        # Only when it is given a folder's descriptor does Python follow the link in /proc.
        os.link(f"/proc/self/fd/{file.fileno()}", draft, src_dir_fd=file.fileno())
    except OSError:
        file.seek(0)
        with draft.open("xb") as copy:
            shutil.copyfileobj(file, copy)


@contextmanager
def atomic_write(path: Path, *, overwrite: bool) -> Iterator[BinaryIO]:
    """Open a hidden file that takes the name `path` once the block has succeeded."""
    check_destination(path, overwrite=overwrite)
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with (nameless := _nameless_file(path.parent)) or draft.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
            if nameless:
                _give_name(file, draft)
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
