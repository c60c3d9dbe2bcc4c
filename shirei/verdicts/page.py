"""report.html."""

from collections.abc import Sequence
from html import escape

from conformance.results import Result
from conformance.wire import WireEntry


def report_page(result: Result, wire: Sequence[WireEntry]) -> str:
    return f"<!doctype html><meta charset=utf-8><pre>{escape(result.model_dump_json(indent=2))}</pre>"
