"""A table or a URDF as a model file to edit."""

import io
from contextlib import suppress
from typing import Any

import sympy as sp
from ruamel.yaml import YAML

import symdyn
from page.models import Request, robot_of
from symdyn.formats.schema import CONVENTIONS
from symdyn.model.keys import given
from symdyn.model.robot import DHTable, Robot, map_expressions
from symdyn.text.parsing import spell


def as_model(request: Request) -> str:
    """The tidiest text that reads as the same robot: with a table's own rows, and no list of bare parameters."""
    robot, yaml = robot_of(request), YAML()
    yaml.width = 10**6
    yaml.indent(mapping=2, sequence=4, offset=2)
    whole = symdyn.to_yaml(robot)
    for table in (robot.table, None):
        document, text = yaml.load(whole), io.StringIO()
        for name in [name for name, value in document.get("parameters", {}).items() if value is None]:
            del document["parameters"][name]
        if table:
            _place_by_rows(document, map_expressions(table, lambda x: x.subs(dict.fromkeys(robot.q, 0))), yaml)
        yaml.dump(document, text)
        with suppress(symdyn.ModelError):
            again = robot_of(request | {"model": text.getvalue(), "floating": False, "symbolic": False})
            if _dynamics(again) == _dynamics(robot) and len(again.warnings) <= len(robot.warnings):
                return text.getvalue()
    return whole


def _place_by_rows(document: Any, table: DHTable, yaml: YAML) -> None:
    """The rows are those of the zero pose, as a model file gives them."""
    document.insert(2, "convention", table.convention)
    for link, row in zip(document["links"], table.rows):
        for name in CONVENTIONS["joints"].keys() - CONVENTIONS[table.convention].keys():
            link.pop(name, None)
        for place, (key, value) in enumerate(given(row), 2):
            link.insert(place, key.name, yaml.load(spell(value, decimal=value.is_number and not value.has(sp.pi))))


def _dynamics(robot: Robot) -> tuple[Any, ...]:
    return robot.bodies, robot.coordinates, robot.coordinate_map, robot.gravity, robot.tip.pose, robot.values
