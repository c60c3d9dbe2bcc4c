"""asyncio's TLS layer, for a loop that carries hundreds of thousands of short messages."""

import ssl
from asyncio.sslproto import SSLProtocol
from typing import Any

_RECORD_BYTES = 16384


class ShortRecords(SSLProtocol):
    """For each message asyncio allocates 256 KiB twice, and reads on until OpenSSL raises an exception.

    It replaces one private method. Should asyncio rename that, runs are only slower.
    """

    def _do_read__copied(self: Any) -> None:
        tls, incoming, records, ended = self._sslobj, self._incoming, [], False
        try:
            while not ended and (incoming.pending or tls.pending()):
                records.append(record := tls.read(_RECORD_BYTES))
                ended = not record
        except (ssl.SSLWantReadError, ssl.SSLSyscallError):
            pass
        if data := b"".join(records):
            self._app_protocol.data_received(data)
        if ended:  # the peer said goodbye
            self._call_eof_received()
            self._start_shutdown()
