"""Fills a template. Whatever it is given is escaped, so users' text stays text."""

from decimal import Decimal
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from groundwork import messages
from groundwork.instants import show
from groundwork.messages import Language, Message, msg, msg_in, msg_n
from shirei.output.pages.wire import wire_text

_KIT = "shirei.output.pages"


def render(package: str, template: str, *, lang: Language | None = None, **values: Any) -> str:
    """One page from `package`'s templates folder. It opens in `lang`, or else in the language that was
    chosen, or else in the browser's."""
    return (
        _environment(package).get_template(template).render(lang=lang or messages.chosen_language(), **values)
    )


@cache
def _environment(package: str) -> Environment:
    """Kept, because compiling a template takes longer than filling it."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader(_KIT)]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        t=both, msg=msg, msg_in=msg_in, msg_n=msg_n, asset=asset, shirei_version=version("shirei")
    )
    environment.filters.update(
        jst=show, grouped=_grouped, wire_text=wire_text, rendered=messages.render, pair=_pair
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return environment


def both(text: object) -> Markup:
    """A message in both languages, of which the page shows one. Anything else serves for both."""
    en, ja = _pair(text) if isinstance(text, Message) else (text, text)
    if en == ja:
        return escape(en)
    return Markup(
        f'<span lang="en" class="en">{escape(en)}</span><span lang="ja" class="ja">{escape(ja)}</span>'
    )


def asset(name: str, package: str = _KIT) -> Markup:
    return Markup(files(package).joinpath("assets", *name.split("/")).read_text(encoding="utf-8"))


def _pair(text: str) -> tuple[str, str]:
    """The English and the Japanese, as a script takes them."""
    return messages.render(text, "en"), messages.render(text, "ja")


def _grouped(number: Decimal | float | None, places: int | None = None) -> str:
    """A number with thousands separators, and every digit that it has unless `places` says otherwise."""
    if number is None:
        return "–"
    return f"{Decimal(str(number)):,f}" if places is None else f"{number:,.{places}f}"
