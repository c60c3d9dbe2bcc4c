"""Help and usage errors in the user's language. Typer has its own words in English alone, and it wraps
text by characters rather than by columns."""

import re
import shutil
from collections.abc import Iterator, Sequence
from typing import Any

import typer
from rich.cells import cell_len
from typer._click import Command, Context
from typer._click.exceptions import (
    BadOptionUsage,
    BadParameter,
    MissingParameter,
    NoArgsIsHelpError,
    NoSuchOption,
    UsageError,
)
from typer._coercion import resolve_type_descriptor
from typer.core import TyperArgument, TyperGroup, TyperOption
from typer.models import OptionInfo

from groundwork.messages import Language, Message, join, listed, msg, msg_in, render
from groundwork.suggestions import did_you_mean

_WIDEST = 100
_NARROWEST = 50
_WIDEST_TERM = 28
_WIDE = "\u3000-\u9fff\uff00-\uffef"
# A line may break at a space or beside a Japanese character, but not before closing punctuation.
_UNBROKEN = re.compile(rf" *[（「]*(?:[ァ-ヶー]{{2,12}}|[{_WIDE}]|[^ {_WIDE}]+)[、。）」・ー,.;:\]]*")


class Root(TyperGroup):
    """Gives every command under it `--lang`, and the help that this module writes."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        for command in _tree(self):
            command.context_class = _Context
            command.params.append(_LanguageOption())


class _LanguageOption(TyperOption):
    """It only checks the value, since the language is chosen before parsing begins."""

    def __init__(self) -> None:
        super().__init__(
            param_decls=["--lang"],
            type_descriptor=resolve_type_descriptor(Language, OptionInfo()),
            is_eager=True,
            expose_value=False,
            help=msg("English or Japanese. Default: SHIREI_LANG, or else the system's language."),
        )

    def process_value(self, ctx: Context, value: Any) -> Any:
        # Typer checks a value with pydantic, which takes longer to load than help may take.
        return value if value in (None, *_choices(self)) else super().process_value(ctx, value)


class _Context(typer.Context):
    def get_help(self) -> str:
        return "\n".join(_help(self))


def _tree(command: Command) -> Iterator[Command]:
    yield command
    for child in _children(command).values():
        yield from _tree(child)


def _children(command: Command) -> dict[str, Command]:
    return dict(command.commands) if isinstance(command, TyperGroup) else {}


def _help(context: Context) -> Iterator[str]:
    command = context.command
    width = min(max(shutil.get_terminal_size().columns - 2, _NARROWEST), _WIDEST)
    yield render(_usage(context))
    for paragraph in render(_help_of(command)).split("\n\n"):
        yield ""
        yield from (f"  {line}" for line in wrap(paragraph, width - 2))
    options = [each for each in command.params if isinstance(each, TyperOption)]
    sections = {
        msg("Arguments:"): [(_metavar(each), _described(each)) for each in _arguments(command)],
        msg("Options:"): [
            *((_flags(each), _described(each)) for each in options),
            ("--help", msg("Show this message and exit.")),
        ],
        msg("Commands:"): [
            (name, re.split(r"(?<=\.)\s|(?<=。)", render(_help_of(child)))[0])
            for name, child in _children(command).items()
        ],
    }
    for heading, rows in sections.items():
        if rows:
            yield from ("", render(heading), *_columns(rows, width))


def _help_of(thing: Command | TyperOption | TyperArgument) -> str:
    """Typer keeps only the English of a help text. As it has no values, that is its template."""
    return Message(thing.help, {}) if thing.help else ""


def _arguments(command: Command) -> list[TyperArgument]:
    return [each for each in command.params if isinstance(each, TyperArgument)]


def _usage(context: Context) -> Message:
    words = [context.command_path, msg("[OPTIONS]"), *map(_metavar, _arguments(context.command))]
    if _children(context.command):
        words.append(msg("COMMAND [ARGS]..."))
    return msg("Usage: {form}", form=join(" ", words))


def _choices(parameter: TyperOption | TyperArgument) -> list[str]:
    return [str(each) for each in parameter.type_descriptor.choices or ()]


def _metavar(parameter: TyperOption | TyperArgument) -> str:
    return parameter.metavar or "|".join(_choices(parameter)) or parameter.name.upper()


def _flags(option: TyperOption) -> str:
    flags = " / ".join([*option.opts, *option.secondary_opts])
    return flags if option.is_flag else f"{flags} {_metavar(option)}"


def _described(parameter: TyperOption | TyperArgument) -> str:
    limits = parameter.type_descriptor.parameter_info
    notes: list[str] = []
    if parameter.default is not None and parameter.default is not False:
        notes.append(msg("default: {value}", value=parameter.default))
    if limits.min is not None and limits.max is not None:
        notes.append(msg_in("a range", "{least:,.10g} to {most:,.10g}", least=limits.min, most=limits.max))
    elif limits.min is not None:
        notes.append(msg("{least:,.10g} or more", least=limits.min))
    if parameter.required:
        notes.append(msg_in("an option", "required"))
    noted = "[" + join("; ", notes) + "]" if notes else ""
    return " ".join(render(each) for each in (_help_of(parameter), noted) if each)


def _columns(rows: Sequence[tuple[str, str]], width: int) -> Iterator[str]:
    margin = min(max(len(term) for term, _ in rows), _WIDEST_TERM) + 4
    for term, text in rows:
        lead = f"  {term}  "
        if len(lead) > margin:
            yield lead.rstrip()
            lead = ""
        for line in wrap(render(text), width - margin):
            yield (lead.ljust(margin) + line).rstrip()
            lead = ""


def wrap(text: str, columns: int) -> list[str]:
    """Lines of at most that many columns, of which a Japanese character takes two."""
    lines = [""]
    for piece in _UNBROKEN.findall(text):
        if lines[-1] and cell_len(lines[-1] + piece) > columns:
            lines.append(piece.lstrip())
        else:
            lines[-1] += piece
    return lines


def explain(error: UsageError) -> str:
    """What to print for a command line that could not be parsed."""
    if isinstance(error, NoArgsIsHelpError):
        return error.message
    lines = [msg("Error: {cause}", cause=_cause(error))]
    if (context := error.ctx) is not None:
        hint = msg("Try '{command} --help' for help.", command=context.command_path)
        lines[:0] = [_usage(context), hint + "\n"]
    return "\n".join(map(render, lines))


def _cause(error: UsageError) -> str:
    if isinstance(error, BadParameter) and isinstance(given := error.param, TyperOption | TyperArgument):
        name = given.opts[0] if isinstance(given, TyperOption) else _metavar(given)
        if not isinstance(error, MissingParameter):
            return msg("Invalid value for {name!r}: {cause}", name=name, cause=_invalid(error, given))
        if isinstance(given, TyperOption):
            return msg("Missing option {name!r}.", name=name)
        return msg("Missing argument {name!r}.", name=name)
    if isinstance(error, NoSuchOption):
        unknown = msg("No such option {name!r}.", name=error.option_name)
        return unknown + did_you_mean(error.option_name, error.possibilities or ())
    if isinstance(error, BadOptionUsage):
        if "does not take" in error.message:
            return msg("Option {name!r} does not take a value.", name=error.option_name)
        return msg("Option {name!r} requires an argument.", name=error.option_name)
    # The rest have no class of their own.
    if error.ctx and (found := re.fullmatch(r"No such command (.(.*).)\.", error.message)):
        known = _children(error.ctx.command)
        return msg("No such command {name}.", name=found[1]) + did_you_mean(found[2], known)
    if found := re.fullmatch(r"Got unexpected extra argument\(s\) \((.*)\)", error.message):
        return msg("Got unexpected extra argument(s) ({arguments})", arguments=found[1])
    return msg("Missing command.") if error.message == "Missing command." else error.format_message()


def _invalid(error: BadParameter, parameter: TyperOption | TyperArgument) -> str:
    from pydantic import ValidationError

    from groundwork.validation import validation_message

    if not isinstance(error.__cause__, ValidationError):
        return msg("Permission denied") if error.message.endswith("is not readable.") else error.message
    detail = error.__cause__.errors()[0]
    if choices := _choices(parameter):
        return msg(
            "{given!r} is not one of {choices}.", given=detail["input"], choices=listed(map(repr, choices))
        )
    return validation_message(detail)
