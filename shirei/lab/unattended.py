"""What every command that keeps a link open needs of its process."""

import contextlib
from collections.abc import Iterator

from gateway.sockets import allow_many_connections
from gateway.stopping import stopping_in_order
from shirei.output.spool import spooled_output


@contextlib.contextmanager
def unattended() -> Iterator[None]:
    """No output holds a link up, and no signal cuts the results short. Write and print them inside it."""
    allow_many_connections()
    with stopping_in_order() as stop, spooled_output(hurried=lambda: stop.signal is not None):
        yield
