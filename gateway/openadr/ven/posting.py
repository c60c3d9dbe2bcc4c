"""Posting the same kind of request again and again.

For each request an aiohttp session parses the URL, merges headers and starts a task to write the body,
which costs more than all the rest of a poll. Here a request's head is made once. The session's connector
still makes, keeps and closes the connections, and aiohttp still parses the replies.
"""

import aiohttp
from aiohttp.http import HttpProcessingError

from gateway.openadr.wire import read_body


class Post:
    """One URL with one set of headers."""

    def __init__(self, request: aiohttp.ClientRequest) -> None:
        """`request` is one that the session has sent, with a Content-Length."""
        self._request = request
        lines = [f"POST {request.url.raw_path_qs} HTTP/1.1"]
        lines += [f"{name}: {value}" for name, value in request.headers.items() if name != "Content-Length"]
        self._head = "\r\n".join([*lines, "Content-Length: "]).encode()

    async def send(self, session: aiohttp.ClientSession, body: bytes, limit_bytes: int) -> tuple[int, bytes]:
        """The status, and the reply's body if that is 200."""
        assert session.connector is not None
        connection = await session.connector.connect(self._request, [], session.timeout)
        try:
            protocol, transport = connection.protocol, connection.transport
            if protocol is None or transport is None:
                raise aiohttp.ServerDisconnectedError
            protocol.set_response_params(read_until_eof=True, auto_decompress=False)
            transport.write(b"%b%d\r\n\r\n%b" % (self._head, len(body), body))
            try:
                reply, content = await protocol.read()
                while reply.code < 200 and reply.code != 101:  # only word that the reply is coming
                    reply, content = await protocol.read()
            except HttpProcessingError as error:
                raise aiohttp.ClientResponseError(
                    self._request.request_info, (), status=error.code, message=error.message
                ) from error
            if "Set-Cookie" in reply.headers:
                cookies = reply.headers.getall("Set-Cookie")
                session.cookie_jar.update_cookies_from_headers(cookies, self._request.url)
            data = await read_body(content, reply.headers, limit_bytes) if reply.code == 200 else b""
        except BaseException:
            connection.close()
            raise
        connection.release()  # which closes it if a body is left unread
        return reply.code, data
