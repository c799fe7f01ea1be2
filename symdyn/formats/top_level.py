"""The top-level keys of a model's document, and those that say how to read its links."""

import re
from dataclasses import replace

from symdyn.formats.joints import read_kind
from symdyn.formats.options import Options
from symdyn.formats.reading import Reading
from symdyn.formats.schema import CONVENTIONS, FORMAT, MODEL, TABLES, TOP
from symdyn.text.messages import listed, quoted
from symdyn.text.nodes import Node, from_python
from symdyn.text.units import CHOICES, Units

_OTHER_NAMES = {"standarddh": "dh", "modifieddh": "mdh", "craig": "mdh"}
_UNIT_NAMES = {"degrees": "deg", "degree": "deg", "°": "deg", "radians": "rad", "inch": "in", "inches": "in"}


def read_top(document: Node, options: Options, numeric: bool) -> dict[str, Node]:
    """The keys that have a value, with the caller's `convention` and `bodies` in them, and a `table` as `links`."""
    if not isinstance(document.value, dict):
        hint = "A model is a mapping with the key 'links'; 'symdyn init' writes one to start from."
        raise document.error(f"this is {document.description}, not a model", hint)
    version = next((node for key, node in document.value.items() if key.lower() == "format"), None)
    if version is not None and version.text() not in (str(FORMAT), f"{FORMAT}.0"):
        hint = f"This version of symdyn reads format {FORMAT}; a later format needs a later symdyn."
        raise version.error(f"unknown format {quoted(version.value)}", hint)
    given = MODEL.entries(document)
    top = {key: node for key, node in given.items() if node.value is not None or key == "gravity"}
    if options.bodies is not None:
        top["bodies"] = from_python(options.bodies, "bodies")
    chosen = None if options.convention is None else from_python(options.convention, "convention")
    for node in filter(None, (chosen, top.get("convention") if "table" in top else None)):
        if read_convention(node) not in TABLES:
            raise node.error(f"the convention of a DH table is 'dh' or 'mdh', not {quoted(node.value)}")
    if "table" in top:
        from symdyn.formats.dh_table import expand_table

        return {"bodies": replace(top["table"], value="general")} | expand_table(top, options.convention)
    if chosen is not None and read_convention(top.get("convention")) not in TABLES:
        raise chosen.error("it says how to read a DH table, and this model is not one", "Leave it out.")
    if "links" not in top or (top["links"].value == [] and not (numeric or options.floating)):
        raise given.get("links", document).error("the model has no 'links'", "List one entry for each link.")
    return top if chosen is None else top | {"convention": chosen}


def read_convention(node: Node | None) -> str:
    if node is None:
        return "joints"
    word = re.sub(r"[-_ ]", "", node.text().lower())
    if _OTHER_NAMES.get(word, word) not in CONVENTIONS:
        raise node.error(f"unknown convention {quoted(node.value)}", f"Choose from {listed(CONVENTIONS)}.")
    return _OTHER_NAMES.get(word, word)


def read_units(node: Node | None) -> Units:
    sizes = {}
    for key, entry in TOP["units"].entries(node).items() if node is not None else ():
        word = entry.text().lower()
        sizes[key] = CHOICES[key][replace(entry, value=_UNIT_NAMES.get(word, word)).word(CHOICES[key])]
    return Units(**sizes)


def read_base(top: dict[str, Node], floating: bool, reading: Reading) -> tuple[str, Node | None]:
    """The name of the base, and the keys of its mass if it is to float."""
    node = top.get("base", replace(top["links"], value="base"))
    entries = node.mapping() if reading.dialect.numeric and isinstance(node.value, dict) else {"name": node}
    name = entries.pop("name").text()
    if not floating:
        return name, None
    rows = [link.value for link in top["links"].sequence() if isinstance(link.value, dict)]
    roots = [row for k, row in enumerate(rows) if (row["parent"].value == name if "parent" in row else k == 0)]
    if len(roots) == 1 and read_kind(roots[0].get("joint")) == "floating":
        reading.remarks.append("the model has a floating joint of its own, so no other is added")
        return name, None
    return name, replace(node, value=entries)
