"""What pydantic and tomllib find wrong, as messages. Both libraries speak English alone."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from pydantic_core import ErrorDetails

from groundwork.messages import Message, message_of, msg, msg_n


def validation_message(detail: ErrorDetails) -> str:
    """Use in place of `detail["msg"]`. A validator's own message comes without "Value error, " before it."""
    context = detail.get("ctx", {})
    if detail["type"] == "value_error":
        error = context["error"]
        return message_of(error) if isinstance(error, BaseException) else str(error)
    return (
        _IN_JSON.get(detail["msg"])
        or _BY_TYPE.get(detail["type"])
        or _limit(detail["type"], context)
        or _form(detail["type"], context)
        or detail["msg"]
    )


def _by_english(*messages: Message) -> dict[str, Message]:
    return {message.en: message for message in messages}


_IN_JSON = _by_english(msg("Input should be an object"), msg("Input should be a valid array"))
_BY_TYPE = {
    kind: message
    for kinds, message in {
        "missing missing_argument": msg("Field required"),
        "extra_forbidden unexpected_keyword_argument": msg("Extra inputs are not permitted"),
        "unexpected_positional_argument": msg("Input has too many items"),
        "model_type model_attributes_type dict_type mapping_type": msg("Input should be a valid dictionary"),
        "list_type tuple_type set_type frozen_set_type named_tuple_type arguments_type iterable_type": msg(
            "Input should be a valid array"
        ),
        "set_item_not_hashable": msg("Items should be single values"),
        "none_required": msg("Input should be left out"),
        "finite_number": msg("Input should be a finite number"),
        "string_type string_unicode": msg("Input should be a valid string"),
        "path_type": msg("Input should be a valid path"),
        "bool_type": msg("Input should be a valid boolean"),
        "bool_parsing": msg("Input should be a valid boolean, unable to interpret input"),
        "int_type": msg("Input should be a valid integer"),
        "int_parsing": msg("Input should be a valid integer, unable to parse string as an integer"),
        "int_parsing_size": msg("Unable to parse input string as an integer, exceeded maximum size"),
        "int_from_float": msg("Input should be a valid integer, got a number with a fractional part"),
        "float_type decimal_type": msg("Input should be a valid number"),
        "float_parsing": msg("Input should be a valid number, unable to parse string as a number"),
        "decimal_parsing": msg("Input should be a valid decimal"),
        "date_type": msg("Input should be a valid date"),
        "date_from_datetime_inexact": msg("Input should be a date without a time of day"),
        "time_type": msg("Input should be a valid time"),
        "datetime_type": msg("Input should be a valid datetime"),
        "time_delta_type time_delta_parsing": msg("Input should be a valid duration"),
        "timezone_aware": msg("Input should have timezone info"),
        "timezone_naive": msg("Input should not have timezone info"),
        "recursion_loop recursion_depth_exceeded": msg("Input is nested too deeply"),
    }.items()
    for kind in kinds.split()
}


def _limit(kind: str, context: Mapping[str, Any]) -> Message | None:
    match kind:
        case "greater_than":
            return msg("Input should be greater than {limit}", limit=_number(context["gt"]))
        case "greater_than_equal":
            return msg("Input should be greater than or equal to {limit}", limit=_number(context["ge"]))
        case "less_than":
            return msg("Input should be less than {limit}", limit=_number(context["lt"]))
        case "less_than_equal":
            return msg("Input should be less than or equal to {limit}", limit=_number(context["le"]))
        case "multiple_of":
            return msg("Input should be a multiple of {step}", step=_number(context["multiple_of"]))
        case "too_short":
            return msg_n(
                "Input should have at least {count} item",
                "Input should have at least {count} items",
                context["min_length"],
            )
        case "too_long":
            return msg_n(
                "Input should have at most {count} item",
                "Input should have at most {count} items",
                context["max_length"],
            )
        case "string_too_short":
            return msg_n(
                "String should have at least {count} character",
                "String should have at least {count} characters",
                context["min_length"],
            )
        case "string_too_long":
            return msg_n(
                "String should have at most {count} character",
                "String should have at most {count} characters",
                context["max_length"],
            )
        case "decimal_max_digits":
            return msg(
                "Decimal input should have no more than {count} digits in total", count=context["max_digits"]
            )
        case "decimal_max_places":
            return msg_n(
                "Decimal input should have no more than {count} decimal place",
                "Decimal input should have no more than {count} decimal places",
                context["decimal_places"],
            )
        case "decimal_whole_digits":
            return msg(
                "Decimal input should have no more than {count} digits before the decimal point",
                count=context["whole_digits"],
            )
    return None


def _number(limit: object) -> object:
    """A float field gives its limit of 0 as 0.0."""
    return int(limit) if isinstance(limit, float) and limit.is_integer() else limit


def _form(kind: str, context: Mapping[str, Any]) -> Message | None:
    match kind:
        case "literal_error" | "enum":
            others, _, last = context["expected"].rpartition(" or ")
            if others:
                return msg("Input should be {others} or {last}", others=others, last=last)
            return msg("Input should be {expected}", expected=last)
        case "union_tag_invalid":
            return msg(
                "{key} should be one of {expected}, not {given!r}",
                key=context["discriminator"],
                expected=context["expected_tags"],
                given=context["tag"],
            )
        case "union_tag_not_found":
            return msg("The key {key} is required", key=context["discriminator"])
        case "string_pattern_mismatch":
            return msg("String should match pattern '{pattern}'", pattern=context["pattern"])
        case "is_instance_of":
            if context["class"].endswith("Path"):
                return _BY_TYPE["path_type"]
            return msg("Input should be an instance of {name}", name=context["class"])
        case "date_parsing" | "date_from_datetime_parsing":
            return msg("Input should be a valid date, such as 2026-07-21") + _out_of_range(context)
        case "time_parsing":
            return msg("Input should be a valid time, such as 14:00") + _out_of_range(context)
        case "datetime_parsing" | "datetime_from_date_parsing" | "datetime_object_invalid":
            return msg("Input should be a valid datetime, such as 2026-07-21T14:00") + _out_of_range(context)
        case "json_invalid":
            if at := re.search(r"at line (\d+) column (\d+)", context["error"]):
                return msg("Invalid JSON at line {line}, column {column}", line=at[1], column=at[2])
            return msg("Invalid JSON")
    return None


_OUT_OF_RANGE = {
    "month": msg(" (the month is out of range)"),
    "day": msg(" (the month has no such day)"),
    "hour": msg(" (the hour is out of range)"),
    "minute": msg(" (the minute is out of range)"),
    "second": msg(" (the second is out of range)"),
}


def _out_of_range(context: Mapping[str, Any]) -> str:
    """The parser's other complaints are about the form, which the example answers."""
    return _OUT_OF_RANGE.get(context["error"].partition(" value is outside")[0], "")


_TOML = _by_english(
    msg("Cannot overwrite a value"),
    msg("Escaped character is not a Unicode scalar value"),
    msg("Expected '=' after a key in a key/value pair"),
    msg("Expected ']' at the end of a table declaration"),
    msg("Expected ']]' at the end of an array declaration"),
    msg("Expected newline or end of document after a statement"),
    msg("Invalid date or datetime"),
    msg("Invalid hex value"),
    msg("Invalid initial character for a key part"),
    msg("Invalid statement"),
    msg("Invalid value"),
    msg("Unclosed array"),
    msg("Unclosed inline table"),
    msg("Unescaped '\\' in a string"),
    msg("Unterminated string"),
)


def toml_message(error: ValueError) -> str:
    """What `tomllib` raised. It has no codes for its errors, so they are known by their text."""
    text = str(error)
    if found := re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", text):
        cause = _toml_cause(found[1])
        return msg("{cause} (at line {line}, column {column})", cause=cause, line=found[2], column=found[3])
    if found := re.fullmatch(r"(.*) \(at end of document\)", text):
        return msg("{cause} (at end of document)", cause=_toml_cause(found[1]))
    return msg("A number has too many digits") if "integer string conversion" in text else text


BACKSLASHES = msg("Backslashes need single quotes, as in 'C:\\data\\load.csv', or write / for each.")


def spelling_advice(line: str, bare: str) -> str:
    """For what people write everywhere but in TOML. `bare` is the line without its strings and comments."""
    bare = unicodedata.normalize("NFKC", bare)
    if re.search(r'(?:^|[=\[,])\s*"[^"]*(?<!\\)\\(?![\\])', line) or "\\" in bare:
        return BACKSLASHES
    for found in re.finditer(r"(?<![\d.])(\d{4})[-/.年](\d\d?)[-/.月](\d\d?)(?!\d)", bare):
        if found[0] != (day := f"{found[1]}-{found[2]:0>2}-{found[3]:0>2}"):
            return msg("Write the date as {day}.", day=day)
    if number := re.search(
        r"(?:=\s*-?|(?<![\d,])(?=\d{1,3},0\d\d))(\d{1,3}(?:,\d{3})+(?:\.\d+)?)(?![\d-])", bare
    ):
        return msg("Put no comma in a number: write {number}.", number=number[1].replace(",", ""))
    return ""


def _toml_cause(text: str) -> str:
    if text in _TOML:
        return _TOML[text]
    if found := re.fullmatch(r"Cannot (?:declare|redefine namespace|mutate immutable namespace) (.*)", text):
        return msg("Cannot declare {key} twice", key=".".join(re.findall(r"'(.*?)'", found[1])))
    if found := re.fullmatch(r"Duplicate inline table key (.*)", text):
        return msg("Duplicate inline table key {key}", key=found[1])
    if found := re.fullmatch(r"(?:Illegal|Found invalid) character (.*)", text):
        return msg("Illegal character {character}", character=found[1])
    if found := re.fullmatch(r"Expected (['\"]+)", text):
        return msg("Expected {quote}", quote=found[1])
    return text
