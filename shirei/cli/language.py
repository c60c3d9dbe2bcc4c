"""Chooses the language of a command: `--lang`, then SHIREI_LANG, then the system's locale."""

import codecs
import contextlib
import io
import logging
import os
import re
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile

from groundwork.errors import InputError
from groundwork.messages import Language, Message, msg, render, speaking

_LANGUAGES: dict[str, Language] = {"en": "en", "ja": "ja"}

_WINDOWS_JAPANESE = 0x11
_LOOKALIKES = {"–": "-", "—": "-", "−": "-", "〜": "~", "≤": "<=", "≥": ">="}


@contextlib.contextmanager
def in_the_users_language(arguments: Sequence[str]) -> Iterator[None]:
    """English that nobody asked for is left unchosen, so that a page opens in its reader's language."""
    language = _in_arguments(arguments) or _in_environment() or ("ja" if _system_is_japanese() else None)
    _prepare_streams(language)

    def translate(record: logging.LogRecord) -> bool:
        if isinstance(record.msg, Message):
            record.msg = render(record.msg, language)  # any thread may log
        return True

    with contextlib.ExitStack() as stack:
        if language:
            stack.enter_context(speaking(language))
        if handler := logging.lastResort:
            handler.addFilter(translate)
            stack.callback(handler.removeFilter, translate)
        yield


def check_environment(arguments: Sequence[str]) -> None:
    """Refuse a wrong SHIREI_LANG, unless `--lang` overrides it."""
    given = os.environ.get("SHIREI_LANG")
    if given and not _in_environment() and not _in_arguments(arguments):
        raise InputError(msg("SHIREI_LANG must be en or ja, not {given!r}.", given=given))


def _in_arguments(arguments: Sequence[str]) -> Language | None:
    """Read ahead of the parser, whose own errors need the language. The parser refuses a wrong value."""
    options = takewhile(lambda word: word != "--", arguments)
    words = [part for word in options for part in (word.split("=", 1) if word[:7] == "--lang=" else [word])]
    given = [_LANGUAGES[value] for flag, value in pairwise(words) if flag == "--lang" and value in _LANGUAGES]
    return given[-1] if given else None


def _in_environment() -> Language | None:
    return _LANGUAGES.get(os.environ.get("SHIREI_LANG", ""))


def _system_is_japanese() -> bool:
    for variable in ("LC_ALL", "LC_MESSAGES", "LANG", "LANGUAGE"):
        if name := os.environ.get(variable):
            return _is_japanese(name)
    if sys.platform == "win32":
        import ctypes

        return bool(ctypes.windll.kernel32.GetUserDefaultUILanguage() & 0x3FF == _WINDOWS_JAPANESE)
    return sys.platform == "darwin" and _is_japanese(_macos_language())


def _is_japanese(name: str) -> bool:
    """Of a locale such as ja_JP.UTF-8, a tag such as ja-JP, or the first of a list such as ja:en."""
    return re.match(r"ja(panese)?(?![a-z])", name.lower()) is not None


def _macos_language() -> str:
    import plistlib
    from pathlib import Path

    try:
        preferences = (Path.home() / "Library/Preferences/.GlobalPreferences.plist").read_bytes()
        return str(plistlib.loads(preferences)["AppleLanguages"][0])
    except (OSError, RuntimeError, ValueError, LookupError):
        return ""


def _prepare_streams(language: Language | None) -> None:
    """A character that the stream's encoding lacks must not end the command."""
    codecs.register_error("lookalike", _lookalike)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # English has Japanese in it too: names, paths and terms. A pipe's code page is nobody's choice.
            japanese = language == "ja" or not stream.isatty()
            unfit = japanese and not "指令です".encode(stream.encoding, "ignore")
            stream.reconfigure(encoding="utf-8" if unfit else None, errors="lookalike")


def _lookalike(error: UnicodeError) -> tuple[str, int]:
    """Such as I for Ⅰ, which EUC-JP lacks. An escape is the last resort, since it loses nothing."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    similar = _LOOKALIKES.get(character) or unicodedata.normalize("NFKC", character)
    try:
        similar.encode("ascii")
    except UnicodeEncodeError:
        similar = character.encode("ascii", "backslashreplace").decode()
    return similar, error.start + 1
