"""The real command in a process of its own, as a user starts it."""

import asyncio
import contextlib
import io
import json
import re
import sys

from shirei.cli import main


@contextlib.asynccontextmanager
async def gateway(*arguments):
    """Yields the process, with `.url` once its VTN listens. It is stopped by SIGTERM."""
    pipe = asyncio.subprocess.PIPE
    command = [sys.executable, "-m", "shirei", *map(str, arguments)]
    process = await asyncio.create_subprocess_exec(*command, stdout=pipe, stderr=pipe)
    try:
        said = ""
        while not (found := re.search(r"VTN: +(\S+)", said)):
            line = await process.stderr.readline()
            assert line, said
            said += line.decode()
        process.url = found[1]
        yield process
    finally:
        if process.returncode is None:
            process.terminate()
        process.out, process.err = (text.decode() for text in await process.communicate())
    assert "Traceback" not in process.err, process.err


def dispatch(data, *arguments):
    """`shirei dispatch ... --json`: its document, or its error message."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), contextlib.suppress(SystemExit):
        main(["dispatch", *map(str, arguments), "--data", str(data), "--json"])
    return json.loads(out.getvalue()) if out.getvalue() else err.getvalue()


async def eventually(look):
    """What `look` returns, once that is anything. Another process gives no signal to wait on."""
    async with asyncio.timeout(60):
        while not (seen := look()):  # noqa: ASYNC110
            await asyncio.sleep(0.05)
    return seen
