"""Cooperative localization of radios from multipath, with one anchor.

The names in `__all__` are the public Python API. They load on first use, so that a ROS node does
not import what only the solvers need.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wsn_localization.core.errors import InputError, InputWarning
    from wsn_localization.core.model import (
        Network,
        NodeConfig,
        Noise,
        OdometryNoise,
        PathLoss,
        Paths,
        Truth,
    )
    from wsn_localization.core.results import Estimates, Solution
    from wsn_localization.core.solve import solve
    from wsn_localization.files.inputs import load
    from wsn_localization.sim.case import Case
    from wsn_localization.sim.cases import simulate

__version__ = "0.1.0"
__all__ = [
    "Case",
    "Estimates",
    "InputError",
    "InputWarning",
    "Network",
    "NodeConfig",
    "Noise",
    "OdometryNoise",
    "PathLoss",
    "Paths",
    "Solution",
    "Truth",
    "load",
    "simulate",
    "solve",
]
_HOMES = ("core.errors", "core.model", "core.results", "core.solve", "files.inputs", "sim.cases")

# Run from a checkout, this folder hides the installed one, which has the generated `msg`.
__path__ = extend_path(__path__, __name__)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            if found := getattr(import_module(f"{__name__}.{home}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
