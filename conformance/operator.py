"""Steps that need a person at the device, done by a command of the user's."""

import asyncio
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Awaitable, Callable, Mapping

from conformance.results import Text
from conformance.trial import Inconclusive, NotApplicable
from groundwork.errors import InputError

Operator = Callable[[str, Mapping[str, str]], Awaitable[None]]
"""Does the named action with these values, or raises Inconclusive or NotApplicable."""

NOT_OFFERED = 3
"""The exit status with which the command says that the device has no such action."""


def nobody(action: str, what: Text) -> Inconclusive:
    return Inconclusive(
        f"It needs an operator to {what.en}. Give --operator COMMAND, which is called with `{action}`.",
        f"操作員による操作（{what.ja}）が必要です。"
        f"--operator COMMAND を指定すると `{action}` を付けて呼び出します。",
    )


class OperatorCommand:
    """Runs `COMMAND ACTION` without a shell, with each value in an environment variable SHIREI_NAME."""

    def __init__(self, command: str, seconds: float) -> None:
        try:
            # Backslashes are separators in a Windows path, not escapes.
            words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
        except ValueError as error:
            raise InputError(f"--operator: {error}.") from None
        if not words or shutil.which(words[0]) is None:
            raise InputError(f"--operator: {command!r} does not begin with a program that can be run.")
        self._words = words
        self._seconds = seconds

    async def __call__(self, action: str, values: Mapping[str, str]) -> None:
        environment = {**os.environ, **{f"SHIREI_{name.upper()}": value for name, value in values.items()}}
        # A file, not a pipe: the command may leave a restarted device running that holds its output open.
        with tempfile.TemporaryFile() as output:
            try:
                status = await self._run(action, environment, output.fileno())
            except (OSError, subprocess.TimeoutExpired) as error:
                raise Inconclusive(
                    f"The operator command did not do `{action}`: {error}",
                    f"操作コマンドが `{action}` を完了しませんでした: {error}",
                ) from None
            output.seek(0)
            said = output.read(500).decode("utf-8", "replace").strip()
        if status == NOT_OFFERED:
            raise NotApplicable(
                f"The operator command says that the device cannot do `{action}`.",
                f"操作コマンドによると、この装置に `{action}` の機能はありません。",
            )
        if status:
            raise Inconclusive(
                f"The operator command ended `{action}` with status {status}. {said}".strip(),
                f"操作コマンドの `{action}` が終了コード {status} で終わりました。{said}",
            )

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
