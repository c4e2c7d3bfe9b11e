"""gastwin plans the next hours of a gas network station. These names are its public Python API."""

import sys
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from optimizer.check import Verdict
    from optimizer.options import PlanOptions
    from optimizer.planner import check, plan
    from schemas.directive import Directive
    from schemas.errors import InputError
    from schemas.files import read_directives, read_forecast, read_plan, read_state, read_station
    from schemas.forecast import Forecast
    from schemas.recommendation import Recommendation
    from schemas.setpoints import Setpoints
    from schemas.spelling import Spelling
    from schemas.state import State
    from schemas.station import Station

__version__ = version("gastwin")
__all__ = [
    "Directive",
    "Forecast",
    "InputError",
    "PlanOptions",
    "Recommendation",
    "Setpoints",
    "Spelling",
    "State",
    "Station",
    "Verdict",
    "check",
    "plan",
    "read_directives",
    "read_forecast",
    "read_plan",
    "read_state",
    "read_station",
]

_MODULES = ("schemas.files", "schemas.setpoints", "optimizer.planner")


def _load(module: str) -> ModuleType:
    """Python has one module per top-level name, so a program's own `schemas` cannot live beside ours."""
    package = module.partition(".")[0]
    if package in sys.modules:
        found = getattr(sys.modules[package], "__file__", None)
    else:
        found = spec.origin if (spec := find_spec(package)) else None
    if found and Path(found).parent.resolve() != (Path(__file__).parent.parent / package).resolve():
        raise ImportError(
            f"{found} hides gastwin's own package {package!r}. Rename it, or move it into a package of yours: "
            f"a program that uses gastwin cannot have another top-level module called {package!r}.",
            name=package,
            path=found,
        )
    return import_module(module)


def __getattr__(name: str) -> Any:
    # Loaded on use, so that `gastwin --help` and `gastwin send` do not wait for the solvers.
    if name in __all__:
        return next(vars(module)[name] for module in map(_load, _MODULES) if name in vars(module))
    raise AttributeError(f"module 'gastwin' has no attribute {name!r}")
