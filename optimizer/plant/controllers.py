"""The controllers of regulators and compressor stations, which know only the published setpoints."""

from datetime import datetime

import numpy as np

from optimizer.plant.laws import EMPTY_BAR, NEVER_BAR, Controls
from optimizer.plant.lineup import Lineup
from optimizer.plant.machines import Machines
from optimizer.plant.mesh import Mesh
from schemas.gas import Array
from schemas.setpoints import Setpoint, Setpoints


class Controllers:
    def __init__(self, mesh: Mesh, lineup: Lineup) -> None:
        self._mesh, self._lineup = mesh, lineup
        self._elements = mesh.station.regulators | mesh.station.compressor_stations
        self._message: Setpoints | None = None
        self._machines: dict[tuple[str, str], Machines] = {}
        self.held: dict[str, Setpoint] = {}
        """By element, the last valid setpoint that was meant for an active setting."""

    def receive(self, message: Setpoints) -> None:
        self._message = message

    def hold_outlet(self, name: str, pressure: float) -> None:
        setting = self._lineup.settings[name]
        self.held[name] = Setpoint(setting=setting, inlet_pressure=0, outlet_pressure=pressure, flow=0)

    def controls(self, time: datetime, pressure: Array) -> Controls:
        """An element that has never had a setpoint holds the outlet pressure that it finds."""
        message, active = self._message, self._lineup.active()
        if message and message.valid_from <= time < message.valid_until:
            setpoints = message.regulators | message.compressor_stations
            self.held |= {name: new for name, new in setpoints.items() if new.setting not in ("closed", "bypass")}
        links = np.array([self._mesh.arc[name] for name in active], dtype=np.intp)
        for name, link in zip(active, links, strict=True):
            if name not in self.held:
                self.hold_outlet(name, float(pressure[self._mesh.head[link]]))
        inlet_min, outlet_max, flow_max = np.reshape([self._limits(name) for name in active], (-1, 3)).T
        halls = self._mesh.station.compressor_stations
        machines = {index: self._running(name) for index, name in enumerate(active) if name in halls}
        return Controls(links, inlet_min, outlet_max, flow_max, machines)

    def _limits(self, name: str) -> tuple[float, float, float]:
        arc, setpoint = self._elements[name], self.held[name]
        inlet = [max(arc.inlet_pressure_min or 0, EMPTY_BAR) + arc.pressure_loss_in_bar, setpoint.inlet_pressure_min]
        outlet = [(arc.outlet_pressure_max or NEVER_BAR) - arc.pressure_loss_out_bar, setpoint.outlet_pressure_max]
        flow = [arc.flow_max, setpoint.flow_max]
        quantity = setpoint.control or "outlet_pressure"
        {"inlet_pressure": inlet, "outlet_pressure": outlet, "flow": flow}[quantity].append(getattr(setpoint, quantity))
        inlets, outlets, flows = ([limit for limit in limits if limit is not None] for limits in (inlet, outlet, flow))
        return max(inlets), min(outlets), min(flows)

    def _running(self, name: str) -> Machines:
        station, stages = self._mesh.station, self._lineup.stages(name)
        if (key := (name, repr(stages))) not in self._machines:
            self._machines[key] = Machines(station.gas, station.compressor_stations[name], stages)
        return self._machines[key]
