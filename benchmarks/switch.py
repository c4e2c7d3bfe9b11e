"""The planner's rival: units that run at a fixed flow between two pressures, tuned with hindsight."""

from dataclasses import dataclass
from datetime import timedelta
from itertools import product

import numpy as np

from benchmarks.pipelines import cost
from gastwin.demo.scenario import Scenario
from optimizer.plant.mesh import zones
from optimizer.plant.simulator import Plant
from schemas.arcs import ControlledArc
from schemas.setpoints import Setpoint

TOLERATED_BREACH_BAR = 0.3
_INTERVAL = timedelta(minutes=15)


@dataclass(frozen=True)
class Switch:
    """It watches how far the nodes downstream of the last station are above their minimums."""

    mode: str
    start_below_bar: float
    stop_after_bar: float
    """It stops this much higher than it starts."""
    flow: float


def run_switch(scenario: Scenario, switch: Switch, hours: float, flow_error: float = 0, seed: int = 0) -> Plant:
    plant, station = scenario.plant(flow_error=flow_error, seed=seed), scenario.station
    idle, halls = plant.lineup.mode, station.compressor_stations
    zone = zones(station, [arc for arc in station.arcs.values() if not isinstance(arc, ControlledArc)])
    watched = zone == zone[list(station.nodes).index([*halls.values()][-1].to_node)]
    limits = np.array([node.pressure_min for node in station.nodes.values()])
    for name, arc in halls.items():
        plant.controllers.held[name] = Setpoint(
            setting=station.operation_modes[switch.mode].setting(name),
            inlet_pressure=0,
            outlet_pressure=0,
            flow=switch.flow,
            control="flow",
            inlet_pressure_min=station.nodes[arc.from_node].pressure_min,
            outlet_pressure_max=station.nodes[arc.to_node].pressure_max,
        )
    for _ in range(timedelta(hours=hours) // _INTERVAL):
        lowest = np.fmax(limits, plant.demand.truth(plant.time).pressures_min)
        room = (np.array([*plant.true_state().pressures.values()]) - lowest)[watched].min()
        running = plant.lineup.mode != idle
        if not plant.lineup.events and running != (room < switch.start_below_bar + running * switch.stop_after_bar):
            plant.lineup.change_mode(idle if running else switch.mode)
        plant.advance(_INTERVAL)
    return plant


def tuned_switch(scenario: Scenario, hours: float, flow_error: float = 0, seed: int = 0) -> tuple[Switch, Plant]:
    """The cheapest that keeps the limits, or else the nearest: from a coarse grid, and then by smaller moves."""
    station, runs = scenario.station, dict[Switch, Plant]()
    unaided, flows = scenario.plant(), []
    for _ in range(int(hours)):
        unaided.advance(timedelta(hours=1))
        flows.append(unaided.true_state().flow_at_ends([*station.compressor_stations][-1])[0] or 0)

    def rank(switch: Switch) -> tuple[float, float]:
        if switch not in runs:
            runs[switch] = run_switch(scenario, switch, hours, flow_error, seed)
        return max(runs[switch].tally.breach.bar, TOLERATED_BREACH_BAR), cost(runs[switch].tally)

    modes = [mode for mode in station.operation_modes if station.running_units(mode)]
    grid = product((1, 3, 6, 10), (3, 8), (1.0, 1.15, 1.3))
    first = min((Switch(mode, 6, 3, round(1.15 * max(flows))) for mode in modes), key=rank)
    best = min((Switch(first.mode, low, gap, round(share * max(flows))) for low, gap, share in grid), key=rank)
    for size in (1, 0.5, 0.25):
        last = None
        while best != last:
            last, (mode, low, gap, flow) = best, vars(best).values()
            near = [Switch(other, low, gap, flow) for other in modes if size == 1]
            for move in (size, -size):
                near += [Switch(mode, low + move, gap, flow), Switch(mode, low, max(gap + 2 * move, 0.5), flow)]
                near += [Switch(mode, low + move, gap, round(flow * (1 - 0.06 * move)))]
                near += [Switch(mode, low, gap, round(flow * (1 + 0.06 * move)))]
            best = min([best, *near], key=rank)
    return best, runs[best]
