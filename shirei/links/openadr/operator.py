"""Commands typed at a running VEN."""

import asyncio
import contextlib
import contextvars
import sys
import threading
from collections.abc import Callable
from datetime import timedelta

from emulators.device import Device, HasSites
from gateway.openadr.messages import Period
from gateway.openadr.ven.client import VenClient
from groundwork.errors import InputError
from groundwork.instants import parse_instant
from groundwork.messages import message_of, msg

HELP = msg(
    "Commands: opt-out EVENT, opt-in EVENT, away TIME MINUTES, cancel-opt OPT, events, register, "
    "leave, restart, drop SITE, restore SITE."
)
_MOST_MINUTES = 366 * 24 * 60


def carry_out(line: str, client: VenClient, device: Device) -> str:
    """Carry out one command, and say what came of it."""
    controls = client.controls
    try:
        match line.split():
            case ["opt-out" | "opt-in" as word, event]:
                return msg(
                    "Sending opt {id}.",
                    id=controls.opt_event(event, "optOut" if word == "opt-out" else "optIn"),
                )
            case ["away", start, minutes] if minutes.isdecimal() and float(minutes) <= _MOST_MINUTES:
                period = Period(start=parse_instant(start, "away"), duration=timedelta(minutes=int(minutes)))
                return msg("Sending opt {id}.", id=controls.opt_periods([period], "optOut"))
            case ["cancel-opt", opt]:
                controls.cancel_opt(opt)
            case ["events"]:
                controls.request_events()
            case ["register"]:
                controls.register()
            case ["leave"]:
                controls.leave()
            case ["restart"]:
                controls.restart()
            case ["drop" | "restore" as word, site] if isinstance(device, HasSites):
                (device.drop if word == "drop" else device.restore)(site, client.clock.now())
            case _:
                return HELP
    except InputError as error:
        return message_of(error)
    return msg("Done.")


def listen(on_line: Callable[[str], None]) -> None:
    """Hand each line of standard input to the running loop."""
    loop = asyncio.get_running_loop()

    def read() -> None:
        # Unbuffered, since a thread left inside a buffered read makes the interpreter abort at exit.
        with (
            contextlib.suppress(OSError, RuntimeError),  # there is no input, or the loop has ended
            open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as typed,
        ):
            for line in typed:
                loop.call_soon_threadsafe(on_line, line.decode(sys.stdin.encoding, "replace"))

    # The loop runs each callback in its caller's context, which holds the language.
    threading.Thread(target=contextvars.copy_context().run, args=(read,), daemon=True).start()
