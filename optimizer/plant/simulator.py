"""The plant: pipes, elements and their controllers, a dispatcher, meters, and the demand around them."""

from collections.abc import Callable
from datetime import datetime, timedelta
from math import ceil
from typing import Any

import numpy as np

from optimizer.plant.controllers import Controllers
from optimizer.plant.demand import Demand
from optimizer.plant.dispatcher import Dispatcher, Habit
from optimizer.plant.judge import Judge
from optimizer.plant.mesh import Mesh
from optimizer.plant.meters import NOISY, Meters
from optimizer.plant.outside import usual_flows
from optimizer.plant.solver import Solver
from optimizer.plant.start import Starter, Steady, first_lineup
from optimizer.plant.tally import Tally
from schemas.arcs import TRAVEL
from schemas.recommendation import Action, Recommendation
from schemas.setpoints import Setpoints
from schemas.state import State

_STEP, _SHORT_STEP = timedelta(seconds=90), timedelta(seconds=30)


class Plant:
    """`friction` is a factor on that of the pipes. `seed` is for the meters."""

    def __init__(
        self,
        demand: Demand,
        start: Steady | State | None = None,
        dispatcher: Habit = "prompt",
        meters: Meters = NOISY,
        seed: int = 0,
        friction: float = 1.0,
    ) -> None:
        self.demand, self.station = demand, demand.station
        start = start.for_station(self.station) if isinstance(start, State) else start or Steady()
        self._meters, self._random = meters, np.random.default_rng(seed)
        self.longest_step = _STEP
        self._mesh = mesh = Mesh(self.station, usual_flows(demand), friction)
        self.lineup = lineup = first_lineup(demand, start)
        self.controllers, self._solver = Controllers(mesh, lineup), Solver(mesh)
        starter = Starter(mesh, demand, lineup, self.controllers, self._solver)
        self._gas, self._outside = (
            starter.reported(start) if isinstance(start, State) else starter.steady(start.pressures)
        )
        self.dispatcher, self.tally = Dispatcher(dispatcher, lineup, self._across), Tally(mesh, lineup.units)
        self.judge = Judge(lineup, self._gas.pressure[: len(mesh.node)])
        self._positions: object = None

    @property
    def time(self) -> datetime:
        return self.lineup.time

    @property
    def line_pack(self) -> float:
        """The gas between the boundaries, in 1000 m³."""
        mesh = self._mesh
        return float(mesh.gas_in(mesh.volume, mesh.density(self._gas.pressure))[: mesh.inside].sum())

    def follow(self, plan: Recommendation) -> None:
        """The controllers get the plan's setpoints, and the dispatcher its actions, unless one has no safe order."""
        self.controllers.receive(Setpoints.from_plan(self.station, plan))
        self.judge.read(plan, self.demand)
        if plan.steps:
            self.dispatcher.read([action for action in plan.actions if action.procedure or not plan.rules.procedures])

    def advance(self, duration: timedelta, until: Callable[[], bool] = lambda: False) -> list[Action]:
        """Run on, and return the actions that were begun meanwhile. `until` is asked after each time step."""
        lineup, end = self.lineup, self.time + duration
        begun = self.dispatcher.act()
        while (start := self.time) < end:
            switch = min([*lineup.events, *self.dispatcher.events, end + self.longest_step])
            # A step has the settings of its end, so one that ends in a switch must be short.
            left = min(switch - _SHORT_STEP if switch - start > _SHORT_STEP else switch, end) - start
            lineup.move_on(start + left / ceil(left / (_SHORT_STEP if lineup.travelling else self.longest_step)))
            begun += self.dispatcher.act()
            self._flow_since(start)
            if until():
                break
        self.tally.add_up_energy()
        return begun

    def true_state(self) -> State:
        mesh, gas, lineup, station = self._mesh, self._gas, self.lineup, self.station
        # Half of a pipe's first and last cell is stored at its nodes, but lies between its meters.
        packed_in, packed_out = gas.packing[mesh.arc_ends.T] * mesh.end_volume
        ends = zip(
            (gas.flow[: len(mesh.arc)] + packed_in).tolist(),
            (gas.flow[mesh.last_cell] - packed_out).tolist(),
            strict=True,
        )
        mode, travelling = lineup.reported_mode(), lineup.travelling
        elements = {name: TRAVEL if name in travelling else lineup.settings[name] for name in station.switched_elements}
        regulators: dict[str, Any] = {name: lineup.settings[name] for name in station.regulators}
        return State(
            station=station.id,
            time=self.time,
            operation_mode=mode,
            # Beside a transition, a mode's name does not say which moves are made.
            elements=None if mode and (lineup.is_changing_at_once or not lineup.transition) else elements,
            regulators=regulators,
            pressures=dict(zip(mesh.node, gas.pressure.tolist(), strict=False)),
            flows={
                name: both if mesh.end_volume[a] else both[0]
                for (name, a), both in zip(mesh.arc.items(), ends, strict=True)
            },
            inflows=dict(zip(station.boundaries, mesh.inflows(gas.flow, gas.supply).tolist(), strict=True)),
            transition=lineup.transition,
            tripped_units=list(lineup.tripped),
        )

    def measure(self) -> State:
        return self._meters.read(self.station, self.true_state(), self._random)

    def _across(self, element: str) -> float:
        tail, head = self._gas.pressure[self._mesh.arc_ends[self._mesh.arc[element]]]
        return float(tail - head)

    def _flow_since(self, start: datetime) -> None:
        mesh, lineup, gas, seconds = self._mesh, self.lineup, self._gas, (self.time - start).total_seconds()
        positions = (*lineup.settings.values(), *lineup.tripped, lineup.equalising, lineup.travelling and self.time)
        if positions != self._positions:
            self._positions, self._passages = positions, lineup.passages(mesh)
        # A nomination that begins as this step ends belongs to the next.
        truth = self.demand.truth(self.time - timedelta.resolution)
        controls = self.controllers.controls(self.time, gas.pressure)
        supplies = self._outside.supplies(truth, mesh.inflows(gas.flow, gas.supply))
        self._gas = gas = self._solver.step(gas, seconds, self._passages, controls, supplies)
        inflows = mesh.inflows(gas.flow, gas.supply)
        self.tally.record(self.time, seconds / 3600, gas, float(inflows.sum()), controls, truth)
        self.tally.energy_mwh += lineup.units.idle_mwh(lineup.running_units(), start, self.time)
        self.judge.watch(gas.pressure[: len(mesh.node)], inflows, truth.inflows, self.dispatcher.last_move)
