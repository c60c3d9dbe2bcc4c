"""Output files that appear whole or not at all."""

import contextlib
import os
import secrets
from pathlib import Path

from groundwork.errors import ShireiError, os_cause
from groundwork.messages import msg


def make_folder(folder: Path) -> None:
    """With its parents, unless it is there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if file := next((path for path in (folder, *folder.parents) if os.path.isfile(path)), None):  # noqa: PTH113
            raise ShireiError(
                msg("{file}: this is a file, and a folder is needed here.", file=file)
            ) from None
        raise ShireiError(
            msg("{folder}: cannot be written: {cause}.", folder=folder, cause=os_cause(error))
        ) from None


def write_whole(path: Path, content: bytes | str, *, private: bool = False) -> None:
    """Write `content` (text as UTF-8) beside `path`, then move it into place.

    A private file is readable by its owner alone from the moment it exists.
    """
    data = content.encode() if isinstance(content, str) else content
    partial = path.parent / f".{secrets.token_hex(6)}.partial"
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    make_folder(path.parent)
    try:
        with os.fdopen(os.open(partial, flags, 0o600 if private else 0o666), "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise ShireiError(
            msg("{path}: cannot be written: {cause}.", path=path, cause=os_cause(error))
        ) from None
    except UnicodeEncodeError:
        raise ShireiError(
            msg("{path}: this locale has no way to spell the name. Set PYTHONUTF8=1.", path=path)
        ) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
