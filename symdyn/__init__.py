"""Equations of motion of robots. The names exported here are the whole public interface.

>>> import symdyn
>>> symdyn.derive(symdyn.load("planar_2r")).M[1, 1]
L2**2*m2
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from symdyn.analysis.ellipsoids import ellipsoid as ellipsoid
    from symdyn.analysis.state_space import linearize as linearize
    from symdyn.codegen.generation import generate as generate
    from symdyn.codegen.generation import lambdify as lambdify
    from symdyn.codegen.named_steps import steps as steps
    from symdyn.dynamics.equations import derive as derive
    from symdyn.dynamics.lagrange import from_mass_matrix as from_mass_matrix
    from symdyn.dynamics.regressor.base_parameters import base_parameters as base_parameters
    from symdyn.dynamics.regressor.dynamic_coefficients import coefficients as coefficients
    from symdyn.dynamics.regressor.regressor import regressor as regressor
    from symdyn.errors import ModelError as ModelError
    from symdyn.errors import ModelWarning as ModelWarning
    from symdyn.formats.building import build as build
    from symdyn.formats.export import to_yaml as to_yaml
    from symdyn.formats.loading import load as load
    from symdyn.formats.screws import from_screws as from_screws
    from symdyn.formats.screws import to_screws as to_screws
    from symdyn.formats.toolbox import from_toolbox as from_toolbox
    from symdyn.identification.fit import identify as identify
    from symdyn.marking.answers import check as check
    from symdyn.model.robot import Robot as Robot
    from symdyn.plots.poses import plot as plot
    from symdyn.reference.rnea import mass_matrix as mass_matrix
    from symdyn.reference.rnea import rnea as rnea
    from symdyn.report.document import latex as latex
    from symdyn.simulation.assembly import assemble as assemble
    from symdyn.simulation.rollouts import rollout as rollout
    from symdyn.simulation.run import DivergenceError as DivergenceError
    from symdyn.simulation.run import simulate as simulate
    from symdyn.verification.methods import verify as verify
    from symdyn.version import __version__ as __version__

_HOMES = {
    "DivergenceError": "simulation.run",
    "ModelError": "errors",
    "ModelWarning": "errors",
    "Robot": "model.robot",
    "__version__": "version",
    "assemble": "simulation.assembly",
    "base_parameters": "dynamics.regressor.base_parameters",
    "build": "formats.building",
    "check": "marking.answers",
    "coefficients": "dynamics.regressor.dynamic_coefficients",
    "derive": "dynamics.equations",
    "ellipsoid": "analysis.ellipsoids",
    "from_mass_matrix": "dynamics.lagrange",
    "from_screws": "formats.screws",
    "from_toolbox": "formats.toolbox",
    "generate": "codegen.generation",
    "identify": "identification.fit",
    "lambdify": "codegen.generation",
    "latex": "report.document",
    "linearize": "analysis.state_space",
    "load": "formats.loading",
    "mass_matrix": "reference.rnea",
    "plot": "plots.poses",
    "regressor": "dynamics.regressor.regressor",
    "rnea": "reference.rnea",
    "rollout": "simulation.rollouts",
    "simulate": "simulation.run",
    "steps": "codegen.named_steps",
    "to_screws": "formats.screws",
    "to_yaml": "formats.export",
    "verify": "verification.methods",
}
"""Each public name is imported on first use, so that nothing waits for a library that it does not need."""

if not TYPE_CHECKING:  # a type checker would take __getattr__ to allow any name
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'symdyn' has no attribute {name!r}")
        return globals().setdefault(name, getattr(import_module(f"symdyn.{_HOMES[name]}"), name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})
