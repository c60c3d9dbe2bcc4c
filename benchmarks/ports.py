"""A port that is known before its server starts, and that stays ours while the server is down.

A port that is found free and then closed can go to any other process before it is used.
"""

import contextlib
import socket
import sys
from collections.abc import Iterator

# Linux lets a server listen beside an idle socket on the same address, if both set SO_REUSEADDR, as asyncio
# and Mosquitto do. Other systems allow it only beside one on the wildcard address.
_HOST = "127.0.0.1" if sys.platform == "linux" else ""


@contextlib.contextmanager
def reserved_port() -> Iterator[int]:
    """The socket that holds it never listens, so connections are refused until a server takes the port."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((_HOST, 0))
        yield holder.getsockname()[1]
