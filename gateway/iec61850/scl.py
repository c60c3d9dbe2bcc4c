"""A map as an SCL file (.cid). Our server loads its model from this text, so the two cannot differ."""

import re
from typing import get_args

from lxml import etree
from open61850.mms.control import CTL_MODELS

from gateway.iec61850.objects import CONTROLS, NODE, SETTINGS, ControlModel, DataObject, ObjectMap, Point

DATA_SET = "Telemetry"
SELECTION_SECONDS = 30
_NAMESPACE = "http://www.iec.ch/61850/2003/SCL"
_ORIGINS = (
    *("not-supported", "bay-control", "station-control", "remote-control", "automatic-bay"),
    *("automatic-station", "automatic-remote", "maintenance", "process"),
)
_ENUMERATIONS = {
    "BehaviourModeKind": {1: "on"},
    "CtlModelKind": CTL_MODELS,
    "OriginatorCategoryKind": dict(enumerate(_ORIGINS)),
}
_SERVICES = (
    "DynAssociation",
    "GetDirectory",
    "GetDataObjectDefinition",
    "GetDataSetValue",
    "ReadWrite",
    "GetCBValues",
)

_Element = etree._Element
_Type = dict[str, str]
"""The XML attributes that give something its type."""


def scl_of(object_map: ObjectMap) -> bytes:
    root = etree.Element(f"{{{_NAMESPACE}}}SCL", {"version": "2007", "revision": "B"}, {None: _NAMESPACE})
    root.append(etree.Comment(" This model is an assumption of Shirei's, and not any TSO's profile. "))
    _add(root, "Header", id=object_map.ied, toolID="Shirei")
    _communication(root, object_map)
    ied = _add(root, "IED", name=object_map.ied, manufacturer="Shirei")
    services = _add(ied, "Services")
    for service in _SERVICES:
        _add(services, service)
    _add(
        services,
        "ReportSettings",
        **dict.fromkeys(("rptID", "optFields", "bufTime", "trgOps", "intgPd"), "Dyn"),
        resvTms="true",
    )
    server = _add(_add(ied, "AccessPoint", name="AP1"), "Server")
    _add(server, "Authentication")
    types = _Templates(_add(root, "DataTypeTemplates"))
    for domain, nodes in _tree(object_map).items():
        device = _add(server, "LDevice", inst=domain.removeprefix(object_map.ied))
        for node, objects in nodes.items():
            parts = _parts(node)
            kinds = {name: types.data_object(*found) for name, found in objects.items()}
            lntype = types.node(f"{domain}_{node}", parts["lnClass"], kinds)
            parts["inst"] = parts.pop("lnInst", "")
            element = _add(device, "LN0" if node == "LLN0" else "LN", **parts, lnType=lntype)
            if domain == object_map.ied + object_map.device:
                _reports(element, node, object_map)
            for name, (point, operated) in objects.items():
                if point.type in (*CONTROLS, "DPC"):
                    model = get_args(ControlModel).index(point.control) + 1 if operated else 0
                    _add(
                        _add(_add(element, "DOI", name=name), "DAI", name="ctlModel"), "Val"
                    ).text = CTL_MODELS[model]
    types.finish()
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _add(parent: _Element, tag: str, **attributes: str) -> _Element:
    return etree.SubElement(parent, f"{{{_NAMESPACE}}}{tag}", attributes)


def _communication(root: _Element, object_map: ObjectMap) -> None:
    network = _add(_add(root, "Communication"), "SubNetwork", name="Line", type="8-MMS")
    address, called = (
        _add(_add(network, "ConnectedAP", iedName=object_map.ied, apName="AP1"), "Address"),
        object_map.address,
    )
    for kind, value in {
        "IP": "127.0.0.1",
        "OSI-AP-Title": called.ap_title.replace(".", ","),
        "OSI-AE-Qualifier": str(called.ae_qualifier),
        "OSI-PSEL": called.p_selector,
        "OSI-SSEL": called.s_selector,
        "OSI-TSEL": called.t_selector,
    }.items():
        _add(address, "P", type=kind).text = value


def _tree(object_map: ObjectMap) -> dict[str, dict[str, dict[str, tuple[Point, bool]]]]:
    """By domain, logical node and data object: its point, and whether a client operates it."""
    main = object_map.ied + object_map.device
    tree: dict[str, dict[str, dict[str, tuple[Point, bool]]]] = {main: {"LLN0": {}}}
    for block in object_map.reports:
        tree[main].setdefault(block.partition(".")[0], {})
    for name, point, each in object_map.objects():
        objects = tree.setdefault(each.domain, {"LLN0": {}}).setdefault(each.node, {})
        if each.name not in objects or object_map.is_written(name):
            objects[each.name] = (point, object_map.is_written(name) and point.type in CONTROLS)
    return tree


def _parts(node: str) -> dict[str, str]:
    found = re.fullmatch(NODE, node)
    assert found is not None
    if node == "LLN0":
        return {"lnClass": node}
    return {**({"prefix": found[1]} if found[1] else {}), "lnClass": found[2], "lnInst": found[3]}


def _reports(element: _Element, node: str, object_map: ObjectMap) -> None:
    blocks = [block.split(".")[1:] for block in object_map.reports if block.partition(".")[0] == node]
    if not blocks:
        return
    members: list[tuple[Point, DataObject]] = [
        (point, each) for name, point, each in object_map.objects() if not object_map.is_written(name)
    ]
    data_set = _add(element, "DataSet", name=DATA_SET)
    for point, each in members:
        device = each.domain.removeprefix(object_map.ied)
        _add(
            data_set,
            "FCDA",
            ldInst=device,
            **_parts(each.node),
            doName=each.name,
            fc=point.attribute.constraint,
        )
    for constraint, name in blocks:
        buffered = "true" if constraint == "BR" else "false"
        block = _add(
            element,
            "ReportControl",
            name=name,
            datSet=DATA_SET,
            confRev="1",
            intgPd="5000",
            buffered=buffered,
            indexed="false",
        )
        _add(block, "TrgOps", dchg="true", qchg="true", period="true", gi="true")
        fields = dict.fromkeys(("seqNum", "timeStamp", "dataSet", "reasonCode", "configRef"), "true")
        _add(block, "OptFields", **fields, entryID=buffered, bufOvfl=buffered)
        _add(block, "RptEnabled", max="1")


class _Templates:
    """Each type is written once, when it is first needed."""

    def __init__(self, element: _Element) -> None:
        self._element = element
        self._known: set[str] = set()

    def node(self, name: str, kind: str, objects: dict[str, str]) -> str:
        behaviour = self._define(
            "DOType",
            "ENS_Beh",
            {"stVal": {"fc": "ST", "dchg": "true", **_enum("BehaviourModeKind")}, **_stamps("ST")},
            cdc="ENS",
        )
        return self._define(
            "LNodeType",
            name,
            {each: {"type": type_} for each, type_ in ({"Beh": behaviour} | objects).items()},
            lnClass=kind,
        )

    def data_object(self, point: Point, operated: bool) -> str:
        constraint, path, basic = point.attribute
        name, value = point.type + "_i" * point.integer, {"bType": str(basic)}
        if len(path) > 1:
            value = self._structure(f"AnalogueValue_{path[1]}", {path[1]: value})
        members: dict[str, _Type] = {path[0]: {"fc": constraint, "dchg": "true", **value}}
        if point.type not in SETTINGS:
            members |= _stamps(constraint)
        if operated:
            members |= self._services(name, value, point.control)
            name += "_" + point.control.replace("-", "_")
        if point.type in (*CONTROLS, "DPC"):
            members["ctlModel"] = {"fc": "CF", **_enum("CtlModelKind")}
        if "Cancel" in members:
            members["sboTimeout"] = {"fc": "CF", "bType": "INT32U"}
        return self._define("DOType", name, members, cdc=point.type)

    def finish(self) -> None:
        for name, values in _ENUMERATIONS.items():
            enumeration = _add(self._element, "EnumType", id=name)
            for number, text in values.items():
                _add(enumeration, "EnumVal", ord=str(number)).text = text
        order = ["LNodeType", "DOType", "DAType", "EnumType"]  # the schema insists on it
        self._element[:] = sorted(self._element, key=lambda each: order.index(etree.QName(each).localname))

    def _services(self, name: str, value: _Type, model: ControlModel) -> dict[str, _Type]:
        origin = self._structure(
            "Originator", {"orCat": _enum("OriginatorCategoryKind"), "orIdent": {"bType": "Octet64"}}
        )
        common = {
            "ctlVal": value,
            "origin": origin,
            "ctlNum": {"bType": "INT8U"},
            "T": {"bType": "Timestamp"},
            "Test": {"bType": "BOOLEAN"},
        }
        operate = self._structure(f"Oper_{name}", common | {"Check": {"bType": "Check"}})
        services = {"Oper": operate}
        if model.startswith("sbo"):
            select = {"SBO": {"bType": "VisString129"}} if model == "sbo" else {"SBOw": operate}
            services = select | services | {"Cancel": self._structure(f"Cancel_{name}", common)}
        return {service: {"fc": "CO", **type_} for service, type_ in services.items()}

    def _structure(self, name: str, members: dict[str, _Type]) -> _Type:
        return {"bType": "Struct", "type": self._define("DAType", name, members)}

    def _define(self, tag: str, name: str, members: dict[str, _Type], **attributes: str) -> str:
        if name not in self._known:
            self._known.add(name)
            element = _add(self._element, tag, id=name, **attributes)
            for member, type_ in members.items():
                child = _add(
                    element, {"LNodeType": "DO", "DOType": "DA", "DAType": "BDA"}[tag], name=member, **type_
                )
                if member == "sboTimeout":
                    _add(child, "Val").text = str(1000 * SELECTION_SECONDS)
                elif (name, member) == ("ENS_Beh", "stVal"):
                    _add(child, "Val").text = "on"
        return name


def _enum(name: str) -> _Type:
    return {"bType": "Enum", "type": name}


def _stamps(constraint: str) -> dict[str, _Type]:
    return {
        "q": {"fc": constraint, "qchg": "true", "bType": "Quality"},
        "t": {"fc": constraint, "bType": "Timestamp"},
    }
