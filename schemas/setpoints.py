"""The small message for SCADA."""

from typing import Self

from schemas.base import Message, Name, Output, Time
from schemas.recommendation import Quantity, Recommendation, Status
from schemas.station import Station
from schemas.units import STANDARD_UNITS, UnitsOfMeasure


class Setpoint(Output):
    setting: Name
    inlet_pressure: float
    outlet_pressure: float
    flow: float
    control: Quantity | None = None
    """The one quantity to hold; the other two are what the plan expects. Null while the element is not active."""
    inlet_pressure_min: float | None = None
    """This and the next two override the held quantity: the controller backs off so as not to pass them."""
    outlet_pressure_max: float | None = None
    flow_max: float | None = None


class Setpoints(Message):
    station: Name
    units_of_measure: UnitsOfMeasure = STANDARD_UNITS
    status: Status
    state_time: Time
    forecast_issued_at: Time
    valid_from: Time
    valid_until: Time
    operation_mode: Name | None = None
    compressor_stations: dict[Name, Setpoint] = {}
    regulators: dict[Name, Setpoint] = {}

    @classmethod
    def from_plan(cls, station: Station, plan: Recommendation) -> Self:
        """The plan's first step. With no plan or no plant, an empty and expired message that withdraws the others."""
        now = plan.based_on.state_time
        withdrawn = cls(
            station=plan.station,
            status=plan.status,
            state_time=now,
            forecast_issued_at=plan.based_on.forecast_issued_at,
            valid_from=now,
            valid_until=now,
        )
        if not plan.steps or plan.loss_of_plant:
            return withdrawn
        step = plan.steps[0]
        mode = station.operation_modes[step.operation_mode]

        def setpoint(name: str, setting: str) -> Setpoint:
            arc = station.arcs[name]
            expected = Setpoint(
                setting=setting,
                inlet_pressure=step.pressures[arc.from_node],
                outlet_pressure=step.pressures[arc.to_node],
                flow=step.flow_at_ends(name)[0],
            )
            if (control := plan.controls.get(name)) is None:
                return expected
            overrides = control.model_dump(exclude={"quantity", "value"})
            return expected.model_copy(
                update={"control": control.quantity, control.quantity: control.value} | overrides
            )

        # Values for a new setting would be wrong while the plant is still in the old one.
        switches = any(action.switch_time == step.time for action in plan.actions)
        until = plan.steps[1].time if len(plan.steps) > 1 else step.time + (step.time - now)
        # Nobody knows when a plant that is between modes, or that has let a switch wait, will get there.
        unsure = (plan.positions and not plan.transition) or (switches and plan.actions[0].overdue_since)
        return withdrawn.model_copy(
            update={
                "valid_from": step.time if switches and not unsure else now,
                "valid_until": now if unsure else until,
                "operation_mode": step.operation_mode,
                "compressor_stations": {cs: setpoint(cs, mode.setting(cs)) for cs in station.compressor_stations},
                "regulators": {name: setpoint(name, setting) for name, setting in step.regulators.items()},
            }
        )
