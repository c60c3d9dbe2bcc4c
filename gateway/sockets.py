"""Room for thousands of sockets, of which every system allows far fewer unless it is asked."""

import contextlib
import selectors
import sys

if sys.platform == "win32":
    import ctypes
    from collections.abc import Collection

    _PYTHONS_MOST = 512
    _winsock = ctypes.WinDLL("ws2_32", use_last_error=True)

    class Selector(selectors.SelectSelector):
        """Python's select() is built for 512 sockets. Windows' own takes a set of any size."""

        def _select(
            self, readers: Collection[int], writers: Collection[int], _: object, timeout: float | None = None
        ) -> tuple[list[int], list[int], list[int]]:
            if max(len(readers), len(writers)) <= _PYTHONS_MOST:
                return super()._select(readers, writers, _, timeout)  # type: ignore[misc, no-any-return]
            # An fd_set is a count and then the sockets. A connection that failed shows in the third set.
            sets = [(ctypes.c_size_t * (len(of) + 1))(len(of), *of) for of in (readers, writers, writers)]
            wait = None if timeout is None else (ctypes.c_long * 2)(*divmod(round(timeout * 1e6), 10**6))
            if _winsock.select(0, *sets, wait) < 0:
                raise ctypes.WinError(ctypes.get_last_error())
            readable, writable, failed = (each[1 : 1 + each[0]] for each in sets)
            return readable, writable + failed, []

    def most_sockets() -> int:
        return sys.maxsize

    def allow_many_connections() -> None:
        """`Selector` has seen to it."""

else:
    import resource

    Selector = selectors.DefaultSelector

    def most_sockets() -> int:
        """That this process may have open, its files included."""
        files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        return sys.maxsize if files == resource.RLIM_INFINITY else files

    def allow_many_connections() -> None:
        """Each VEN holds a file descriptor, and the usual soft limit is 1,024 or less."""
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        for wanted in (65_536, 10_240):  # macOS refuses more than the second
            with contextlib.suppress(ValueError, OSError):
                most = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
                resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, most), hard))
                return
