"""Users' TOML files, checked against a model, with errors that name the line and the field."""

import contextlib
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)
from pydantic_core import ErrorDetails

from groundwork.errors import InputError
from groundwork.instants import zoned
from groundwork.messages import join, msg, sentence
from groundwork.suggestions import did_you_mean
from groundwork.text import decode, read_bytes
from groundwork.validation import BACKSLASHES, spelling_advice, toml_message, validation_message

MAX_TOML_BYTES = 8 * 2**20
_MOST_ERRORS = 10
_MOST_KEY_PARTS = 32
_MOST_EXPONENT = 30


class Settings(BaseModel):
    """A table of a user's file. An unknown key is an error, since it is most likely mistyped."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    if re.search(r"[\x00-\x1f]", str(path)):  # "data\new.csv" is valid TOML, with a line break in it
        raise ValueError(BACKSLASHES)
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path


def _instant(value: Any, parse: ValidatorFunctionWrapHandler, info: ValidationInfo) -> datetime:
    context = info.context or {}
    if isinstance(value, int | Decimal):  # pydantic would take it as seconds since 1970
        raise ValueError(msg("expected a date and time, such as 2026-07-21T14:00:00."))
    if "day" in context and (since_midnight := _time_of_day(value)) is not None:
        value = datetime.combine(context["day"], time.min) + since_midnight
    instant: datetime = parse(value.replace("/", "-") if isinstance(value, str) else value)
    if not 1970 < instant.year < 2200:
        raise ValueError(msg("the year {year} is out of range.", year=instant.year))
    shift: timedelta = context.get("shift", timedelta(0))
    return zoned(instant) + shift


def _time_of_day(value: Any) -> timedelta | None:
    if isinstance(value, str | time):
        typed = unicodedata.normalize("NFKC", str(value)).strip()
        if found := re.fullmatch(r"([01]?\d|2[0-3]|24(?=[:0]*$)):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", typed):
            return timedelta(hours=int(found[1]), minutes=int(found[2]), seconds=float(found[3] or 0))
    return None


Instant = Annotated[datetime, WrapValidator(_instant)]
"""A date and time in a user's file: JST unless it carries an offset.

A scenario validates with a `day`, on which a bare time of day falls, and a `shift` that moves every instant.
"""

NearbyPath = Annotated[Path, AfterValidator(_beside_the_file)]
"""A path in a user's file, relative to that file's folder."""

M = TypeVar("M", bound=BaseModel)


class TomlFile:
    """A parsed file. Look at `data` to choose a model, then `validate` against it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._text = decode(read_bytes(path, MAX_TOML_BYTES), str(path))
        try:
            self.data: dict[str, Any] = _parse(self._text)
            steps = next(_out_of_range(self.data), None)
        except RecursionError:
            raise InputError(msg("{path}: its tables are nested too deeply.", path=path)) from None
        except ValueError as error:
            problem = msg("{path}: not valid TOML: {cause}", path=path, cause=toml_message(error))
            raise InputError(problem + self._quote(str(error))) from None
        if steps:
            raise InputError(
                msg("{place}: the number is too large, or too near zero.", place=self._place(steps))
            )

    @classmethod
    def of(cls, data: dict[str, Any], path: Path) -> Self:
        """Keys that were put together from the file at `path`, and so have no lines of their own."""
        file = cls.__new__(cls)
        file.path, file._text, file.data = path, "", data
        return file

    def validate(self, model: type[M], **context: Any) -> M:
        try:
            return model.model_validate(self.data, context={"folder": self.path.parent, **context})
        except ValidationError as error:
            details = error.errors()
        problems = [self._describe(detail, model) for detail in details[:_MOST_ERRORS]]
        if len(details) > _MOST_ERRORS:
            problems.append(msg("... and {count} more.", count=len(details) - _MOST_ERRORS))
        raise InputError(join("\n", problems))

    def _quote(self, message: str) -> str:
        found = re.search(r"at line (\d+)", message)
        lines = self._text.rstrip("\n").split("\n")
        if not found and "end of document" not in message:
            return ""
        line = lines[min(int(found[1]), len(lines)) - 1][:2000] if found else lines[-1][:2000]
        advice = spelling_advice(line, _STRING_OR_SPACE.sub("_", line))
        if not (found or advice):
            return ""
        return ":\n    " + line[:200] + ("\n" + advice if advice else "")

    def _describe(self, detail: ErrorDetails, model: type[BaseModel]) -> str:
        steps = _steps_in(self.data, detail["loc"], keep_last=detail["type"] == "missing")
        return join(": ", [self._place(steps), _cause(detail, model)])

    def _place(self, steps: Sequence[int | str]) -> str:
        field = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps)
        line = _line_of(self._text, steps)
        place = msg("{path}, line {line}", path=self.path, line=line) if line else str(self.path)
        return join(": ", filter(None, [place, field.lstrip(".")]))


def load_toml(path: Path, model: type[M]) -> M:
    """Read a user's TOML file as `model`. Numbers with a point arrive as `Decimal`, never via a float."""
    return TomlFile(path).validate(model)


# A string that is never closed matches too, and nothing is given back: any text is read once.
_STRING_OR_SPACE = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|'
    r"'''(?:[^']++|'(?!''))*+'{0,5}|"
    r'"(?:[^"\\\n]++|\\.)*+"?|\'[^\'\n]*+\'?|#[^\n]*+|([\u3000\xa0])',
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{_MOST_KEY_PARTS}}}")


def _parse(text: str) -> dict[str, Any]:
    # A Japanese input method types full-width spaces, which nobody can see and TOML refuses.
    text = _STRING_OR_SPACE.sub(lambda found: " " if found[1] else found[0], text)
    if _LONG_KEY.search(_STRING_OR_SPACE.sub("_", text)):  # tomllib's time grows with a key's square
        raise RecursionError
    return tomllib.loads(text, parse_float=_number)


def _number(text: str) -> Decimal | None:
    """None if it is out of range: exact arithmetic on 1e999999999 would never end."""
    with contextlib.suppress(ArithmeticError):
        if abs((number := Decimal(text)).adjusted()) <= _MOST_EXPONENT:
            return number
    return None


def _out_of_range(value: Any, *steps: int | str) -> Iterator[Sequence[int | str]]:
    if value is None:
        yield steps
    elif isinstance(value, dict | list):
        for step, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _out_of_range(each, *steps, step)


def _steps_in(data: Any, location: Sequence[int | str], *, keep_last: bool) -> list[int | str]:
    """The location without the names that pydantic inserts for the members of a union."""
    steps: list[int | str] = []
    for position, step in enumerate(location):
        if (isinstance(data, Mapping) and step in data) or (isinstance(data, list) and isinstance(step, int)):
            steps.append(step)
            data = data[step] if isinstance(data, Mapping) or int(step) < len(data) else None  # type: ignore[index]
        elif keep_last and position == len(location) - 1:
            steps.append(step)
    return steps


def _line_of(text: str, steps: Sequence[int | str]) -> int | None:
    """The line of the deepest table or key on the way to a field. tomllib keeps no positions."""
    best: tuple[int, int | None] = (0, None)
    table: list[int | str] = []
    counts: dict[tuple[int | str, ...], int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*(\[\[?)\s*([\w.-]+)\s*\]", line):
            table, names = [], header[2].split(".")
            for depth, name in enumerate(names, 1):
                table.append(name)
                if header[1] == "[[" and depth == len(names):
                    counts[tuple(table)] = counts.get(tuple(table), -1) + 1
                if tuple(table) in counts:
                    table.append(counts[tuple(table)])
            here = table
        elif key := re.match(r"\s*([\w.-]+)\s*=", line):
            here = [*table, *key[1].split(".")]
        else:
            continue
        if len(here) > best[0] and list(steps[: len(here)]) == here:
            best = (len(here), number)
    return best[1]


def _cause(detail: ErrorDetails, model: type[BaseModel]) -> str:
    if detail["type"] == "missing":
        return msg("this key is required.")
    if detail["type"] == "extra_forbidden":
        key, known = str(detail["loc"][-1]), sorted(set(_keys(model, set())))
        if key in known:
            return msg("this key does not belong in this table.")
        return msg("unknown key.") + did_you_mean(key, known)
    problem, given = validation_message(detail), detail["input"]
    if detail["type"] == "value_error":
        return problem
    if isinstance(given, Mapping | list):
        return sentence(problem)
    text = msg(
        "{problem}; it is {given}.", problem=problem, given=repr(given) if isinstance(given, str) else given
    )
    advice = (
        spelling_advice("", f"= {given[:100]}") if isinstance(given, str) and "pars" in detail["type"] else ""
    )
    return text + " " + advice if advice else text


def _keys(annotation: Any, seen: set[type]) -> Iterator[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel) and annotation not in seen:
        seen.add(annotation)
        for name, field in annotation.model_fields.items():
            yield field.alias or name
            yield from _keys(field.annotation, seen)
    for argument in get_args(annotation):
        yield from _keys(argument, seen)
