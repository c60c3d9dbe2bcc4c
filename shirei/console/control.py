"""The control API and the console, as part of a scenario's gateway."""

from collections.abc import Awaitable, Callable

from groundwork.messages import msg
from shirei.console.server import open_control
from shirei.lab.testbed import Testbed


def control_on(host: str = "127.0.0.1", port: int | None = None) -> Callable[[Testbed], Awaitable[None]]:
    """With no port there is no page, and only `shirei dispatch` can reach the gateway."""

    async def open_on(testbed: Testbed) -> None:
        control = await testbed.enter(open_control(testbed.lab, port=port, host=host, certs=testbed.certs))
        if control.page_url:
            testbed.notices.append(msg("Console:  {url}", url=control.page_url))

    return open_on
