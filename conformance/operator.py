"""Steps that need a person at the device, done by a command of the user's."""

import asyncio
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Awaitable, Callable, Mapping

from conformance.trial import Inconclusive, NotApplicable
from groundwork.errors import InputError, os_cause
from groundwork.messages import join, msg

Operator = Callable[[str, Mapping[str, str]], Awaitable[None]]
"""Does the named action with these values, or raises Inconclusive or NotApplicable."""

NOT_OFFERED = 3
"""The exit status with which the command says that the device has no such action."""


def nobody(action: str, what: str) -> Inconclusive:
    return Inconclusive(
        msg(
            "It needs an operator to {what}. Give --operator COMMAND, which is called with `{action}`.",
            what=what,
            action=action,
        )
    )


def words_of(command: str, option: str) -> list[str]:
    """A user's command as a program and its arguments. No shell reads it."""
    try:
        # Backslashes are separators in a Windows path, not escapes.
        words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
    except ValueError:
        raise InputError(
            msg(
                "{option}: {command!r} has a quotation mark or a backslash that is left open.",
                option=option,
                command=command,
            )
        ) from None
    # With its suffix, since Windows finds `npm.cmd` for `npm` only in a shell.
    if not words or (program := shutil.which(os.path.expanduser(words[0]))) is None:  # noqa: PTH111
        refusal = msg(
            "{option}: {command!r} does not begin with a program that can be run.",
            option=option,
            command=command,
        )
        hint = msg("No shell reads it: put `cd`, variables, pipes and redirections in a script.")
        raise InputError(join(" ", [refusal, hint]))
    return [program, *words[1:]]


def environment_with(values: Mapping[str, str]) -> dict[str, str]:
    return {**os.environ, **{f"SHIREI_{name.upper()}": value for name, value in values.items()}}


class OperatorCommand:
    """Runs `COMMAND ACTION` without a shell, with each value in an environment variable SHIREI_NAME."""

    def __init__(self, command: str, seconds: float) -> None:
        self._words = words_of(command, "--operator")
        self._seconds = seconds

    async def __call__(self, action: str, values: Mapping[str, str]) -> None:
        # A file, not a pipe: the command may leave a restarted device running that holds its output open.
        with tempfile.TemporaryFile() as output:
            try:
                status = await self._run(action, environment_with(values), output.fileno())
            except (OSError, subprocess.TimeoutExpired) as error:
                late = msg("it timed out after {seconds:g} seconds.", seconds=self._seconds)
                cause = os_cause(error) if isinstance(error, OSError) else late
                raise Inconclusive(
                    msg("The operator command did not do `{action}`: {cause}", action=action, cause=cause)
                ) from None
            output.seek(0)
            said = output.read(500).decode("utf-8", "replace").strip()
        if status == NOT_OFFERED:
            raise NotApplicable(
                msg("The operator command says that the device cannot do `{action}`.", action=action)
            )
        if status:
            ended = msg(
                "The operator command ended `{action}` with status {status}.", action=action, status=status
            )
            raise Inconclusive(join(" ", [ended, said]) if said else ended)

    async def _run(self, action: str, environment: Mapping[str, str], output: int) -> int:
        # asyncio's own subprocesses are missing from the event loop that Windows uses here.
        process = subprocess.Popen(  # noqa: ASYNC220
            [*self._words, action], env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
        try:
            return await asyncio.to_thread(process.wait, self._seconds)
        finally:
            if process.poll() is None:
                process.kill()
                process.wait()
