"""gastwin plans the next hours of a gas network station. These names are its public Python API."""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from optimizer.check import Verdict
    from optimizer.options import PlanOptions
    from optimizer.planner import check, plan
    from schemas.errors import InputError
    from schemas.files import read_forecast, read_plan, read_state, read_station
    from schemas.forecast import Forecast
    from schemas.recommendation import Recommendation
    from schemas.setpoints import Setpoints
    from schemas.spelling import Spelling
    from schemas.state import State
    from schemas.station import Station

__version__ = version("gastwin")
__all__ = [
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
    "read_forecast",
    "read_plan",
    "read_state",
    "read_station",
]

_MODULES = ("schemas.files", "schemas.setpoints", "optimizer.planner")


def __getattr__(name: str) -> Any:
    # Loaded on use, so that `gastwin --help` and `gastwin send` do not wait for the solvers.
    if name in __all__:
        return next(vars(module)[name] for module in map(import_module, _MODULES) if name in vars(module))
    raise AttributeError(f"module 'gastwin' has no attribute {name!r}")
