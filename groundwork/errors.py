"""The errors that reach a person as a message, never as a traceback."""

import errno
import os
import sys
from pathlib import Path

from groundwork.messages import msg


class ShireiError(Exception):
    """Shirei could not do what was asked. The message names the place and the cause."""


class InputError(ShireiError):
    """A file, an option or an order is wrong, and the user can fix it."""


def os_cause(error: OSError) -> str:
    """What the operating system said. Python has it in English alone, so the usual causes are ours."""
    if type(error).__name__ == "gaierror":  # by name, since market rules must not import `socket`
        return msg("The host name cannot be resolved")
    if _may_be_open_elsewhere(error):
        return msg("Permission denied. If the file is open in Excel or another program, close it there")
    causes = {
        errno.ENOENT: msg("No such file or directory"),
        errno.EACCES: msg("Permission denied"),
        errno.EPERM: msg("Operation not permitted"),
        errno.EEXIST: msg("File exists"),
        errno.EISDIR: msg("Is a directory"),
        errno.ENOTDIR: msg("Not a directory"),
        errno.ENOSPC: msg("No space left on device"),
        errno.EROFS: msg("Read-only file system"),
        errno.ENAMETOOLONG: msg("File name too long"),
        errno.EMFILE: msg("Too many open files"),
        errno.EADDRINUSE: msg("Address already in use"),
        errno.EADDRNOTAVAIL: msg("Cannot assign requested address"),
        errno.ECONNREFUSED: msg("Connection refused"),
        errno.ECONNRESET: msg("Connection reset by peer"),
        errno.ETIMEDOUT: msg("Connection timed out"),
        errno.EHOSTUNREACH: msg("No route to host"),
        errno.ENETUNREACH: msg("Network is unreachable"),
        errno.EPIPE: msg("Broken pipe"),
    }
    # The errno of an SSL error is that library's own number.
    ours = causes.get(error.errno or 0) if type(error).__module__ == "builtins" else None
    return ours or error.strerror or str(error)


def _may_be_open_elsewhere(error: OSError) -> bool:
    """Windows refuses to replace or delete an open file, with the code that it has for a lack of rights."""
    path = error.filename2 or error.filename
    return (
        sys.platform == "win32"
        and isinstance(error, PermissionError)
        and isinstance(path, str | os.PathLike)
        and Path(path).is_file()
        and os.access(path, os.W_OK)
    )
