"""The plan check. It works from the documents alone, and shares no constraint code with the models."""

from dataclasses import dataclass

from optimizer.check.costs import check_costs, derive_costs
from optimizer.check.demand import check_held_pressures
from optimizer.check.directives import check_directives
from optimizer.check.hydraulics import check_hydraulics
from optimizer.check.limits import check_limits
from optimizer.check.machines import check_machines
from optimizer.check.outside import check_outside
from optimizer.check.procedures import check_procedures
from optimizer.check.schedule import check_schedule
from optimizer.check.table import PlanTable, Violation, check_structure
from optimizer.check.unit_times import check_unit_times
from schemas.forecast import Forecast
from schemas.recommendation import Recommendation
from schemas.state import State
from schemas.station import Station

__all__ = ["Verdict", "Violation", "check_plan"]


@dataclass(frozen=True)
class Verdict:
    violations: list[Violation]
    relaxed: list[Violation]
    """Rules that a degraded plan breaks for a cause that it declares."""
    cost: float | None

    @property
    def passed(self) -> bool:
        return not self.violations


def check_plan(
    station: Station, state: State, forecast: Forecast, plan: Recommendation, astray: dict[str, str] | None = None
) -> Verdict:
    """The state must be complete. `astray` has the reported settings that are not its mode's."""
    if faults := list(check_structure(station, state, forecast, plan)):
        return Verdict(faults, [], None)
    table = PlanTable(station, state, plan)
    costs = derive_costs(table, forecast)
    found = [
        *check_hydraulics(table),
        *check_limits(table),
        *check_held_pressures(table, forecast),
        *check_outside(table, forecast),
        *check_machines(table),
        *check_schedule(table, forecast),
        *check_unit_times(table, astray or {}),
        *check_directives(table),
        *check_procedures(table, astray or {}),
        *check_costs(table, costs),
    ]
    relaxed = [violation for violation in found if violation.declared and plan.status == "degraded"]
    return Verdict([violation for violation in found if violation not in relaxed], relaxed, costs["total"])
