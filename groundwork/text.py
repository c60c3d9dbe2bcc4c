"""Users' text files, in the encodings that Notepad and Excel save them in."""

import codecs
import contextlib
from pathlib import Path

from groundwork.errors import InputError, os_cause
from groundwork.messages import msg

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """A whole file, or an error that says why not."""
    try:
        with path.open("rb") as file:
            # Reading in pieces keeps a generous limit from reserving that much memory.
            pieces, size = [], 0
            while size <= limit_bytes and (piece := file.read(1 << 20)):
                pieces.append(piece)
                size += len(piece)
    except FileNotFoundError:
        raise InputError(msg("{path}: there is no such file.", path=path)) from None
    except OSError as error:
        raise InputError(msg("{path}: cannot be read: {cause}.", path=path, cause=os_cause(error))) from None
    if size > limit_bytes:
        raise InputError(
            msg("{path}: larger than the limit of {mib:g} MiB.", path=path, mib=limit_bytes / 2**20)
        )
    return b"".join(pieces)


def decode(data: bytes, place: str) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or cp932, with every line ending as a newline."""
    failed_at = 0
    for encoding in _candidates(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            failed_at = max(failed_at, error.start)
            continue
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(
                msg(
                    "{place}, line {line}: a NUL character, so this is damaged or not a text file.",
                    place=place,
                    line=line,
                )
            )
        # Some Windows tools end a file with Ctrl-Z, and saving twice can double the mark.
        return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    line = data.count(b"\n", 0, failed_at) + 1
    raise InputError(
        msg(
            "{place}, line {line}: not UTF-8, UTF-16 or Shift_JIS (cp932) text. Save it as UTF-8.",
            place=place,
            line=line,
        )
    )


def encoding_of(start: bytes) -> str | None:
    """Of a file that begins so, or None if it is not text."""
    for encoding in _candidates(start):
        with contextlib.suppress(UnicodeDecodeError):
            return None if "\0" in codecs.getincrementaldecoder(encoding)().decode(start) else encoding
    return None


def _candidates(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:4096]
    if head.count(0) > max(1, len(head) // 20):  # UTF-16 with no mark: each ASCII character has a zero byte
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    return ("utf-8", "cp932")
