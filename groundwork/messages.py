"""Whatever a user reads: an English template and its values, put into a language where it is shown.

The Japanese is in `locale/ja/LC_MESSAGES/shirei.po`. `./run messages` brings that file up to date.
"""

import gettext
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, cached_property, lru_cache
from pathlib import Path
from string import Formatter
from typing import Any, Literal, Self

Language = Literal["en", "ja"]

CATALOGUE = Path(__file__).parent / "locale/ja/LC_MESSAGES/shirei.mo"
_CONTEXT = "\x04"  # gettext's own separator between a context and its template

_language: ContextVar[Language | None] = ContextVar("language", default=None)


class Message(str):
    """As a `str` it is the English text, which is what JSON, the wire and the Python API carry.

    It stays translatable as a value of another message, through `+` and through `join`. An f-string,
    `str()`, a slice or any other method of `str` gives plain English.
    """

    key: str
    """The template, after its context if it has one."""
    values: Mapping[str, str]
    """Formatted already. Those that are messages are translated too."""

    def __new__(cls, key: str, values: Mapping[str, str]) -> Self:
        message = super().__new__(cls, _english(key) % values)
        message.key, message.values = key, values
        return message

    @property
    def en(self) -> str:
        return str(self)

    @cached_property
    def ja(self) -> str:
        return _in_japanese(_japanese().get(self.key, self.key), self.values)

    def __add__(self, other: str) -> "Message":
        return join("", (self, other)) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> "Message":
        return join("", (other, self)) if isinstance(other, str) else NotImplemented

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.key, self.values)

    def stored(self) -> list[Any]:
        """As JSON data, for `restored`."""
        values = {name: v.stored() if isinstance(v, Message) else v for name, v in self.values.items()}
        return [self.key, values] if values else [self.key]

    @classmethod
    def restored(cls, stored: list[Any]) -> Self:
        """A template that has since left the catalogue is shown in English."""
        values = stored[1] if len(stored) > 1 else {}
        return cls(
            stored[0], {name: cls.restored(v) if isinstance(v, list) else v for name, v in values.items()}
        )


class Translated(Message):
    """A text that comes with its Japanese and without its template, from a file or another process."""

    @classmethod
    def of(cls, en: str, ja: str) -> Self:
        return cls("{en}", {"en": en, "ja": ja})

    @cached_property
    def ja(self) -> str:
        return self.values["ja"]


def msg(template: str, /, **values: object) -> Message:
    """`msg("{name} has {kw:,} kW.", name=name, kw=kw)`. The template is a literal, so Babel finds it."""
    formatted: dict[str, str] = {}
    for _, name, spec, conversion in _parts(template):
        if name is not None:
            value = message_of(given) if isinstance(given := values[name], BaseException) else given
            if conversion:
                value = repr(value) if conversion == "r" else str(value)
            formatted[name] = value if isinstance(value, Message) and not spec else format(value, spec or "")
    return Message(template, formatted)


def msg_in(context: str, template: str, /, **values: object) -> Message:
    """For English that has another translation elsewhere, such as "Start" as a time and as an order."""
    return msg(context + _CONTEXT + template, **values)


def msg_n(one: str, many: str, count: int, /, **values: object) -> Message:
    """English's singular or plural, in which `{count}` is at hand. The catalogue has both."""
    return msg(one if count == 1 else many, count=count, **values)


def join(separator: str, parts: Iterable[str]) -> Message:
    """As `separator.join(parts)`, and still translatable. Join sentences with " ", which Japanese drops."""
    values = {str(number): part for number, part in enumerate(parts)}
    fields = [f"{{{number}}}" for number in values]
    if isinstance(separator, Message):
        return Message("{_}".join(fields), {**values, "_": separator})
    return Message(separator.replace("{", "{{").replace("}", "}}").join(fields), values)


def listed(items: Iterable[object]) -> Message:
    """With commas between."""
    return join(
        msg_in("between items", ", "), (each if isinstance(each, str) else str(each) for each in items)
    )


def sentence(clause: str) -> Message:
    """With a full stop after it."""
    return msg_in("a sentence", "{clause}.", clause=clause)


def clause_of(text: str) -> str:
    """Without the full stop that `sentence` gave it. Any other text is left as it is."""
    return text.values["clause"] if isinstance(text, Message) and text.key == sentence("").key else text


def message_of(error: BaseException) -> str:
    """What `str(error)` says, still translatable if the error was raised with a message."""
    return error.args[0] if len(error.args) == 1 and isinstance(error.args[0], Message) else str(error)


def render(text: str, language: Language | None = None) -> str:
    """In the language that was chosen, unless one is given. Users' and peers' own text is left as it is."""
    if isinstance(text, Message) and (language or _language.get()) == "ja":
        return text.ja
    return str(text)


def current_language() -> Language:
    return _language.get() or "en"


def chosen_language() -> Language | None:
    """None outside `speaking`, where a page is free to follow its reader's browser."""
    return _language.get()


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    """Choose the language of `render`, for this thread and for the tasks that it starts."""
    token = _language.set(language)
    try:
        yield
    finally:
        _language.reset(token)


def recognised(context: str, text: str) -> str:
    """A peer's text as a message, if it is one that our own emulators send. Only English crosses a link."""
    for key, pattern in _patterns_in(context):
        if found := pattern.fullmatch(text):
            return Message(key, found.groupdict())
        if not key.endswith(".") and text.endswith(".") and (found := pattern.fullmatch(text[:-1])):
            return sentence(Message(key, found.groupdict()))
    return text


@cache
def _patterns_in(context: str) -> list[tuple[str, re.Pattern[str]]]:
    """The wordiest first: a shorter template may match the same text, by taking words for a value."""
    keys = [key for key in _japanese() if key.startswith(context + _CONTEXT)]
    keys.sort(key=lambda key: -sum(len(words) for words, *_ in _parts(key)))
    return [(key, _pattern(key)) for key in keys]


def _pattern(key: str) -> re.Pattern[str]:
    pattern = ""
    for words, name, _, _ in _parts(key):
        pattern += re.escape(words)
        if name:
            pattern += f"(?P={name})" if f"(?P<{name}>" in pattern else f"(?P<{name}>.{{1,80}}?)"
    return re.compile(pattern)


@lru_cache(maxsize=4096)
def _english(key: str) -> str:
    """The template for the % operator. Its values are formatted already."""
    parts = _parts(key)
    return "".join(words.replace("%", "%%") + (f"%({name})s" if name else "") for words, name, *_ in parts)


def _in_japanese(template: str, values: Mapping[str, str]) -> str:
    pieces: list[str] = []
    for words, name, _, _ in _parts(template):
        value = [] if name is None else [values[name]]
        for piece in [words, *value] if words else value:
            text = piece.ja if isinstance(piece, Message) else piece
            pieces.append(text.removeprefix(" ") if pieces and pieces[-1].endswith("。") else text)
    return "".join(pieces)


@lru_cache(maxsize=4096)
def _parts(key: str) -> tuple[tuple[str, str | None, str | None, str | None], ...]:
    return tuple(Formatter().parse(key.rpartition(_CONTEXT)[2]))


@cache
def _japanese() -> Mapping[str, str]:
    with CATALOGUE.open("rb") as file:
        # Its methods look up one key at a time, and `recognised` has to go through the keys.
        entries: Mapping[str, str] = vars(gettext.GNUTranslations(file))["_catalog"]
    # The empty key holds the file's header, and is also the template of a join of nothing.
    return {key: text for key, text in entries.items() if key}
