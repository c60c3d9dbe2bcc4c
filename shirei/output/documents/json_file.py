"""A result as JSON, with exact numbers as decimal strings."""

import json
import sys
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

from groundwork.instants import zoned
from market.exact import decimal_text


def json_text(data: object, *, ascii_only: bool = False) -> str:
    return json.dumps(data, default=_plain, ensure_ascii=ascii_only, indent=2) + "\n"


def print_json(data: object) -> None:
    """JSON is UTF-8, so a stream in any other encoding gets ASCII, with JSON's own escapes."""
    sys.stdout.write(json_text(data, ascii_only=(sys.stdout.encoding or "").lower() != "utf-8"))


def _plain(value: Any) -> str:
    if type(value) in (Decimal, Fraction):
        return decimal_text(value)
    if isinstance(value, date):
        return (zoned(value) if isinstance(value, datetime) else value).isoformat()
    raise TypeError(f"{type(value).__name__} has no JSON form")
