"""One planning problem: a network, a grid, the demand on it and the rules that hold now."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property

import numpy as np

from optimizer.problem.availability import Absence
from optimizer.problem.costs import Costs
from optimizer.problem.costs.basis import CostBasis
from optimizer.problem.costs.switching import mode_before, mode_kept
from optimizer.problem.demand import Demand
from optimizer.problem.holds import ANY_SETTING, Hold
from optimizer.problem.transitions import NEVER_S, Durations, Timing
from optimizer.problem.unit_times import UnitTimes
from optimizer.station.linearisation import Linearisation
from optimizer.station.network import Indices, Mask, Network
from optimizer.station.solution import Choices, Point, Solution
from schemas.gas import Array
from schemas.recommendation import Rules
from schemas.state import Transition
from schemas.units import SECONDS_PER_HOUR

_PERIOD_BAR, _PERIOD_FLOW_SHARE = 1.0, 0.1


@dataclass(frozen=True)
class Problem:
    """Arrays over time have one row per future step."""

    network: Network
    rules: Rules
    now: datetime
    times: list[datetime]
    hours: Array
    """For the costs."""
    storage_hours: Array
    initial: Point
    linearisation: Linearisation
    pressure_min: Array
    pressure_max: Array
    demand: Demand
    available: Mask
    """Per step and mode: no unit is out, and no hold or transition under way dictates another mode."""
    held: Indices
    """Per step and free arc, the settings that the holds allow, as bits."""
    timing: Timing
    absences: Sequence[Absence] = ()
    holds: Sequence[Hold] = ()
    transition: Transition | None = None
    tail: int = 0
    """How many of the last steps lie beyond the horizon. They keep its last mode, and are not published."""
    around: Solution | None = None
    """The plan at which the laws are linearised, if not the measured state."""
    tolerant: bool = False
    """A miss of the forecast within the station's tolerances costs next to nothing, so that it causes no switch."""
    shared_costs: Costs | None = None

    @classmethod
    def one_hour(cls, start: Point, linearisation: Linearisation) -> "Problem":
        """A single step at no particular time, for a solver that is given exact targets later."""
        network, now = linearisation.network, datetime.fromtimestamp(0, UTC)
        return cls(
            network,
            Rules(),
            now=now,
            times=[now + timedelta(hours=1)],
            hours=np.ones(1),
            storage_hours=np.ones(1),
            initial=start,
            linearisation=linearisation,
            pressure_min=network.pressure_min,
            pressure_max=network.pressure_max,
            demand=Demand.exactly(
                network, np.zeros((1, len(network.boundary_ids))), np.zeros((1, len(network.group_ids)))
            ),
            available=network.mode_usable[None],
            held=np.full((1, len(network.free_arcs)), ANY_SETTING),
            timing=Timing(np.array([SECONDS_PER_HOUR])),
        )

    @property
    def steps(self) -> int:
        return len(self.times)

    @cached_property
    def costs(self) -> Costs:
        parts = self.network, self.rules, self.hours, self.demand, self.initial, self.linearisation, self.around
        return self.shared_costs or Costs(CostBasis(*parts, self.tolerant))

    @property
    def durations(self) -> Durations:
        return self.network.cached(Durations)

    @property
    def unit_times(self) -> UnitTimes:
        return self.network.cached(UnitTimes)

    def during(self, steps: slice) -> "Problem":
        """Some of the steps. They start from the same point."""
        return replace(
            self,
            times=self.times[steps],
            hours=self.hours[steps],
            storage_hours=self.storage_hours[steps],
            linearisation=self.linearisation.during(steps),
            demand=self.demand[steps],
            available=self.available[steps],
            held=self.held[steps],
            timing=replace(self.timing, seconds=self.timing.seconds[steps]),
            tail=0,
            around=self.around and self.around[steps],
        )

    def published(self) -> "Problem":
        return self.during(slice(self.steps - self.tail)) if self.tail else self

    def one_step(self, hours: float = 1.0, like: int = 0) -> "Problem":
        """A step that stores gas as one of this length does, with costs per hour. It takes any step's demand."""
        return replace(
            self.during(slice(like, like + 1)),
            hours=np.ones(1),
            storage_hours=np.array([hours]),
            linearisation=self.linearisation.during(like),
            shared_costs=self.costs.for_one_step(like),
        )

    def on(self, network: Network) -> "Problem":
        """For the same station with fewer choices."""
        linearisation = replace(self.linearisation, network=network)
        available = self.available & network.mode_usable
        for held in np.unique(self.held, axis=0) if (self.held != ANY_SETTING).any() else ():
            permits = network.mode_permits & (held[:, None] >> np.arange(network.most_free_settings) & 1 > 0)
            available[(self.held == held).all(axis=1)] &= permits.any(axis=2).all(axis=1)
        return replace(self, network=network, linearisation=linearisation, available=available)

    def exact(self) -> "Problem":
        """Once the switches are chosen, the operating points aim for the forecast itself."""
        return replace(self, tolerant=False) if self.tolerant else self

    def standing_still(self) -> Solution:
        """The first point at every step. It has no inflows."""
        start = self.initial
        staying = Choices(*(np.array([value] * self.steps) for value in (start.mode, 0, start.settings)))
        return Solution(staying, *(np.tile(values, (self.steps, 1)) for values in (*start.values, np.zeros(0))))

    def linearised_at(self, solution: Solution) -> "Problem":
        return replace(self, linearisation=self.linearisation.tangent_at(*solution.values), around=solution)

    @cached_property
    def demand_periods(self) -> Indices:
        """Per step, a number that rises whenever the demand has moved far since the last rise."""
        is_flow = self.costs.is_flow
        flow_scale = max(_PERIOD_FLOW_SHARE * np.abs(self.costs.levels[:, is_flow]).max(initial=0), 1e-6)
        demand = self.costs.levels / np.where(is_flow, flow_scale, _PERIOD_BAR)
        demand_periods, first = np.zeros(self.steps, dtype=np.intp), 0
        while len(far := np.flatnonzero(np.abs(demand[first:] - demand[first]).max(axis=1, initial=0) > 1)):
            first += int(far[0])
            demand_periods[first:] += 1
        return demand_periods

    @cached_property
    def imbalance_costs(self) -> Array:
        """Per step, the stationary cost of flows that do not add up. Line pack may take it away."""
        imbalance, price = np.abs(self.demand.inflows.sum(axis=1)), self.costs.prices[self.costs.is_flow].max(initial=0)
        costs: Array = np.nan_to_num(imbalance) * price * self.hours
        return costs

    def before(self, modes: Indices) -> Indices:
        return mode_before(self.initial.mode, modes)

    def switches(self, modes: Indices) -> Iterator[tuple[int, int, int]]:
        """(step, from mode, to mode) for each change in a mode sequence."""
        before = self.before(modes)
        for step in np.flatnonzero(~mode_kept(self.initial.mode, modes)).tolist():
            yield step, int(before[step]), int(modes[step])

    def ready_after(self, modes: Indices) -> float | None:
        """When the next transition may start after this sequence, or None if its own transitions overlap."""
        ready = self.timing.ready
        for step, source, target in self.switches(modes):
            duration = self.durations.between(source, target)
            if not self.timing.fits(step, ready, duration):
                return None
            ready = float(self.timing.ready_after(step, duration))
        return ready

    def keeps_unit_times(self, modes: Indices) -> bool:
        times = self.unit_times
        return not len(times.units) or times.locks_after(self.timing.seconds, self.initial.mode, modes) is not None

    def allows(self, modes: Indices) -> bool:
        available = self.available[np.arange(len(modes)), modes].all()
        return bool(available) and self.ready_after(modes) is not None and self.keeps_unit_times(modes)

    def switching_cost(self, modes: Indices) -> float:
        return float(self.costs.switching.between(self.before(modes), modes).sum())

    def with_hurried_exit(self) -> Iterator["Problem"]:
        """Where a running unit goes out too soon, the same problem with less and less time for the way out."""
        committed = self.timing.committed_step
        if committed >= self.steps:
            return
        mode = int(self.available[committed].argmax()) if committed >= 0 else self.initial.mode
        blocked = np.flatnonzero(~self.available[committed + 1 :, mode])
        if not len(blocked):
            return
        step = committed + 1 + int(blocked[0])
        durations = self.durations.to_each(mode, np.flatnonzero(self.available[step]))
        available = self.available.copy()
        available[committed + 1 : step] = np.arange(available.shape[1]) == mode
        for duration in np.unique(durations[durations < NEVER_S]):
            if not self.timing.fits(step, self.timing.ready, duration):
                timing = replace(self.timing, ready=float(self.timing.seconds[step] - duration / 2), hurried=True)
                yield replace(self, timing=timing, available=available)
