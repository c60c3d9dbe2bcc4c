"""Which data object carries which named value."""

import re
import unicodedata
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Literal, NamedTuple, Self

from open61850.mms.pdu import ObjectName
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from groundwork.config import Settings
from groundwork.messages import msg

DataClass = Literal["MV", "APC", "SPS", "SPC", "DPS", "DPC", "INS", "INC", "BCR", "ING", "ASG"]
ControlModel = Literal["direct", "sbo", "direct-enhanced", "sbo-enhanced"]
BasicType = Literal["FLOAT32", "INT32", "INT64", "BOOLEAN", "Dbpos"]


class Attribute(NamedTuple):
    """Where a data object holds its value."""

    constraint: str
    path: tuple[str, ...]
    type: BasicType


_ATTRIBUTES: dict[DataClass, Attribute] = {
    "MV": Attribute("MX", ("mag", "f"), "FLOAT32"),
    "APC": Attribute("MX", ("mxVal", "f"), "FLOAT32"),
    "SPS": Attribute("ST", ("stVal",), "BOOLEAN"),
    "SPC": Attribute("ST", ("stVal",), "BOOLEAN"),
    "DPS": Attribute("ST", ("stVal",), "Dbpos"),
    "DPC": Attribute("ST", ("stVal",), "Dbpos"),
    "INS": Attribute("ST", ("stVal",), "INT32"),
    "INC": Attribute("ST", ("stVal",), "INT32"),
    "BCR": Attribute("ST", ("actVal",), "INT64"),
    "ING": Attribute("SP", ("setVal",), "INT32"),
    "ASG": Attribute("SP", ("setMag", "f"), "FLOAT32"),
}
CONTROLS = ("APC", "SPC", "INC")
SETTINGS = ("ING", "ASG")
_NAME = r"[A-Za-z]\w{0,31}"
NODE = r"LLN0|(\w{0,11}?)([A-Z]{4})(\d{1,7})"
"""A logical node's prefix, class and instance."""


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip()


def _identifier(text: str) -> str:
    if not re.fullmatch(r"\w{1,32}", plain := _plain(text), re.ASCII):
        raise ValueError(msg("a name has 1 to 32 letters, digits or underscores."))
    return plain


def _object(text: str) -> str:
    if not re.fullmatch(rf"(?:{NODE})\.(?=[A-Z]){_NAME}", plain := _plain(text), re.ASCII):
        raise ValueError(
            msg("{text!r} is not a logical node and a data object, such as MMXU1.TotW.", text=text)
        )
    return plain


def _block(text: str) -> str:
    if not re.fullmatch(rf"(?:{NODE})\.(?:BR|RP)\.{_NAME}", plain := _plain(text), re.ASCII):
        raise ValueError(
            msg("{text!r} is not a report control block, such as LLN0.BR.brcb or LLN0.RP.urcb.", text=text)
        )
    return plain


def _hexadecimal(text: str) -> str:
    if not re.fullmatch(r"(?:[0-9A-Fa-f]{2}){1,16}", text):
        raise ValueError(msg('a selector is 1 to 16 bytes in hexadecimal, such as "0001".'))
    return text


def _title(text: str) -> str:
    if not re.fullmatch(r"[012]\.[1-3]?\d(?:\.\d{1,9}){0,10}", text, re.ASCII):
        raise ValueError(msg('an AP title is an object identifier, such as "1.1.1.999.1".'))
    return text


_Identifier = Annotated[str, AfterValidator(_identifier)]
_Selector = Annotated[str, AfterValidator(_hexadecimal)]


class Point(Settings):
    """One named value: value = attribute x `scale` + `offset`."""

    objects: Annotated[
        tuple[Annotated[str, AfterValidator(_object)], ...],
        BeforeValidator(lambda given: (given,) if isinstance(given, str) else given),
    ] = Field(alias="object", min_length=1, max_length=8)
    """Of several, the value n operates the nth."""
    type: DataClass
    device: _Identifier | None = None
    """The map's, unless given."""
    scale: Decimal = Field(default=Decimal(1), ge=-(10**9), le=10**9, decimal_places=12)
    offset: Decimal = Field(default=Decimal(0), ge=-(10**12), le=10**12, decimal_places=12)
    integer: bool = False
    """An analogue value that is in `i`, not in `f`."""
    unsigned: bool = False
    """The 32 bits of an integer count from 0 to 4,294,967,295."""
    control: ControlModel = "direct-enhanced"
    """What our server offers. Our client asks the server."""

    @property
    def attribute(self) -> Attribute:
        usual = _ATTRIBUTES[self.type]
        return Attribute(usual.constraint, (usual.path[0], "i"), "INT32") if self.integer else usual

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not self.scale:
            raise ValueError(msg("scale cannot be 0."))
        if self.integer and _ATTRIBUTES[self.type].type != "FLOAT32":
            raise ValueError(msg("integer is for an MV, an APC or an ASG."))
        if self.unsigned and self.attribute.type != "INT32":
            raise ValueError(msg("unsigned is for an integer of 32 bits."))
        if len(self.objects) > 1 and self.type != "SPC":
            raise ValueError(msg("only an SPC can have several objects."))
        return self


class Called(Settings):
    """The server's ISO addresses. Most servers ignore them, as ours does."""

    ap_title: Annotated[str, AfterValidator(_title)] = "1.1.1.999.1"
    ae_qualifier: int = Field(default=12, ge=0, le=65535)
    p_selector: _Selector = "00000001"
    s_selector: _Selector = "0001"
    t_selector: _Selector = "0001"


class DataObject(NamedTuple):
    domain: str
    node: str
    name: str

    def variable(self, constraint: str, *path: str) -> ObjectName:
        return ObjectName("$".join((self.node, constraint, self.name, *path)), self.domain)

    def __str__(self) -> str:
        return f"{self.domain}/{self.node}.{self.name}"


class ObjectMap(Settings):
    ied: _Identifier = "PLANT1"
    device: _Identifier = "OTM"
    reports: tuple[Annotated[str, AfterValidator(_block)], ...] = Field(default=(), max_length=16)
    """Report control blocks of `device`. Each serves one client at a time."""
    termination_seconds: float = Field(default=0.5, ge=0, le=60)
    """How long our client waits to hear whether a control with enhanced security failed."""
    address: Called = Called()
    points: dict[str, Point] = Field(min_length=1)

    def is_written(self, name: str) -> bool:
        """Whether the point goes to the server. A control's own value can come back as another point."""
        raise NotImplementedError

    def objects_of(self, name: str) -> list[DataObject]:
        point = self.points[name]
        domain = self.ied + (point.device or self.device)
        return [DataObject(domain, *each.split(".")) for each in point.objects]

    def objects(self) -> Iterator[tuple[str, Point, DataObject]]:
        for name, point in self.points.items():
            yield from ((name, point, each) for each in self.objects_of(name))

    def blocks(self) -> list[ObjectName]:
        return [ObjectName(block.replace(".", "$"), self.ied + self.device) for block in self.reports]

    @model_validator(mode="after")
    def _has_no_clash(self) -> Self:
        users: dict[DataObject, list[str]] = {}
        for name, point, each in self.objects():
            for other in users.setdefault(each, []):
                same_way = self.is_written(other) == self.is_written(name)
                if same_way or (self.points[other].type, self.points[other].integer) != (
                    point.type,
                    point.integer,
                ):
                    raise ValueError(
                        msg("{first} and {second} both use {object}.", first=other, second=name, object=each)
                    )
            users[each].append(name)
        if len(set(self.reports)) < len(self.reports):
            raise ValueError(msg("reports names a block twice."))
        return self


def dotted(name: ObjectName) -> str:
    return str(name).replace("$", ".")
