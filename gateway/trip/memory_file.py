"""A controller's memory on disk, so that a trip stays latched across its restart."""

import asyncio
import os
import struct
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Self

from gateway.trip.controller import Memory
from groundwork.errors import InputError, ShireiError, os_cause
from groundwork.files import write_whole
from groundwork.messages import msg
from groundwork.text import read_bytes

_MARK = b"SHIREI-LATCH-1\n\0"
_FIELDS = struct.Struct(">8Q")


def _record(memory: Memory) -> bytes:
    body = _MARK + _FIELDS.pack(*memory)
    return body + zlib.crc32(body).to_bytes(4)


class MemoryFile:
    """One record, smaller than a disk's sector, written over in place.

    The write reaches the operating system before the acknowledgement, and so outlives the process. Only the
    wait for the disk itself comes afterwards.
    """

    def __init__(self, path: Path) -> None:
        self._path = path

    def __enter__(self) -> Self:
        if not self._path.exists():
            write_whole(self._path, _record(Memory()))
        data = read_bytes(self._path, 2**20)
        fields = data[len(_MARK) : -4]
        if len(fields) != _FIELDS.size or _record(memory := Memory(*_FIELDS.unpack(fields))) != data:
            raise InputError(
                msg(
                    "{path}: damaged, or not a controller's state file. It was left as it is. "
                    "Remove it to start the controller with no latch.",
                    path=self._path,
                )
            )
        self.memory = memory
        try:
            self._file = self._path.open("r+b", buffering=0)
        except OSError as error:
            raise InputError(
                msg("{path}: cannot be written: {cause}.", path=self._path, cause=os_cause(error))
            ) from None
        self._syncer = ThreadPoolExecutor(1, "latch")
        return self

    def __exit__(self, *_: object) -> None:
        self._syncer.shutdown()
        self._file.close()

    def keep(self, memory: Memory) -> None:
        try:
            self._file.seek(0)
            self._file.write(_record(memory))
        except OSError as error:
            raise ShireiError(
                msg("{path}: cannot be written: {cause}.", path=self._path, cause=os_cause(error))
            ) from None
        asyncio.get_running_loop().call_soon(self._sync)

    def _sync(self) -> None:
        if not self._file.closed:
            self._syncer.submit(os.fsync, self._file.fileno())
