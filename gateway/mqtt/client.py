"""aiomqtt's client, made to notice a connection that the broker resets.

After a reset uvloop calls a socket's reader one last time, and paho reads one packet a call. With more than
that unread, paho would never reach the error, and the loss would show only as a time-out.
"""

from typing import Any

import aiomqtt
from paho.mqtt import client as paho
from paho.mqtt.enums import MQTTErrorCode

_MOST_UNREAD_PACKETS = 100_000


class Client(aiomqtt.Client):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._read_once = self._client.loop_read
        self._client.loop_read = self._read  # type: ignore[method-assign]

    def _read(self, max_packets: int = 1) -> MQTTErrorCode:
        for _ in range(_MOST_UNREAD_PACKETS):
            result = self._read_once(max_packets)
            if not _is_open_but_reset(self._client.socket()):
                break
        return result

    def _on_socket_register_write(self, client: paho.Client, userdata: Any, sock: Any) -> None:
        """As the library's, which waits a turn of the loop and then watches a socket that may have closed."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:  # it reaches the caller as the cause of the disconnection
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch() -> None:
            if sock.fileno() >= 0:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)


def _is_open_but_reset(sock: Any) -> bool:
    if sock is None:
        return False
    try:
        sock.getpeername()
    except OSError:
        return True
    return False
