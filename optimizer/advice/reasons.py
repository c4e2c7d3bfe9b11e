"""Why a switch is recommended: what would happen if the station stayed as it is."""

from functools import cached_property

import numpy as np

from optimizer.advice.misses import Misses
from optimizer.advice.wording import clock_time
from optimizer.clock import Clock
from optimizer.lp.settings import BITS, Region
from optimizer.lp.step import StepSolver
from optimizer.problem.problem import Problem
from optimizer.station.solution import Point, Solution
from schemas.forecast import Forecast
from schemas.recommendation import Reason, Recommendation
from schemas.state import State

# Looking at every step of a fine grid would take longer than the plan.
_MOST_STEPS_TRIED = 8
# Per hour: a hundredth of a bar.
_ROUGH = 10.0


class Reasons:
    def __init__(
        self, problem: Problem, solution: Solution, state: State, forecast: Forecast, same_as: Recommendation | None
    ) -> None:
        """The reasons of `same_as` are kept: it is an earlier plan with these choices, and all but these inputs."""
        self._known = (
            {(action.kind, action.switch_time): action.reason for action in same_as.actions} if same_as else {}
        )
        self._problem, self._solution, self._state, self._forecast = problem, solution, state, forecast
        self._planned = Misses.of(problem.network, solution, problem.pressure_demand, problem.flow_demand)

    def for_mode_change(self, step: int, source: int) -> Reason:
        problem, name = self._problem, self._problem.network.mode_ids[source]
        if step == problem.timing.committed_step and problem.transition:
            started = problem.transition.started_at
            return Reason(kind="under_way", message=f"The transition began at {clock_time(started)}.", time=started)
        if known := self._known.get(("mode_change", problem.times[step])):
            return known
        if (outage := self._outage(step, source)) and not problem.available[step, source]:
            return outage
        region = Region.open(problem.network, np.array([source]))
        stop = next(iter(np.flatnonzero(~problem.available[step:, source]) + step), problem.steps)
        return self._miss(step, int(stop), region, f"Staying in {name}") or outage or self._saving(step, region)

    def for_regulator_change(self, step: int) -> Reason:
        if known := self._known.get(("regulator_change", self._problem.times[step])):
            return known
        network, choices = self._problem.network, self._solution.choices
        region = Region.open(network, choices.modes[step : step + 1])
        count = len(network.regulators)
        region.settings[0, :count] &= BITS[self._before(step).settings[:count]]
        if not region.settings.all():
            return Reason(kind="limits", message=f"Mode {network.mode_ids[choices.modes[step]]} requires it.")
        stop = next((t for t, _, _ in self._problem.switches(choices.modes) if t > step), self._problem.steps)
        return self._miss(step, stop, region, "Leaving the regulators as they are", tries=2) or self._saving(
            step, region
        )

    @cached_property
    def _solver(self) -> StepSolver:
        # With line pack, so that gas which is shut in keeps its pressure.
        return StepSolver(self._problem.one_step(), Clock(), storage=True)

    def _before(self, step: int) -> Point:
        return self._solution.point(step - 1) if step else self._problem.initial

    def _outage(self, step: int, mode: int) -> Reason | None:
        network = self._problem.network
        running = network.station.running_units(network.mode_ids[mode])
        for tripped in self._state.tripped_units:
            if (tripped.compressor_station, tripped.unit) in running:
                message = f"Unit {tripped.unit} of {tripped.compressor_station} has tripped."
                return Reason(kind="trip", message=message, element=tripped.compressor_station, time=self._state.time)
        for outage in sorted(self._forecast.outages, key=lambda outage: outage.from_time):
            ahead = outage.until > self._problem.times[step] and outage.from_time <= self._problem.times[-1]
            if ahead and (outage.compressor_station, outage.unit) in running:
                period = f"from {clock_time(outage.from_time)} until {clock_time(outage.until)}"
                message = f"Unit {outage.unit} of {outage.compressor_station} is out {period}."
                return Reason(kind="outage", message=message, element=outage.compressor_station, time=outage.from_time)
        return None

    def _misses(self, step: int, region: Region) -> Misses | None:
        demand = self._problem.pressure_demand[step : step + 1], self._problem.flow_demand[step : step + 1]
        solution = self._solver.solve(region, *demand, gap=_ROUGH).solution
        return Misses.of(self._problem.network, solution, *demand) if solution else None

    def _miss(
        self, first: int, stop: int, region: Region, staying: str, tries: int = _MOST_STEPS_TRIED
    ) -> Reason | None:
        """The first time from which staying would miss demand that the plan meets better."""
        self._solver.program.set_start(self._before(first))
        for step in np.unique(np.geomspace(1, stop - first, tries).round().astype(int) - 1 + first).tolist():
            time = self._problem.times[step]
            if (misses := self._misses(step, region)) is None:
                return Reason(kind="limits", message=f"{staying} breaks a limit from {clock_time(time)}.", time=time)
            worse = misses.severity[0] - self._planned.severity[step]
            if worse.max() > 1:
                # Gas that is missing says more than the surplus that it leaves elsewhere.
                short = misses.amounts[0] * misses.demand[0] < 0
                column = int(np.where((worse > 1) & short, worse + worse.max(), worse).argmax())
                message = f"{staying} would leave {misses.describe(0, column)}, from {clock_time(time)}."
                amount = round(float(misses.amounts[0, column]), 3)
                return Reason(kind="demand", message=message, element=misses.element(column), time=time, amount=amount)
        return None

    def _saving(self, step: int, region: Region) -> Reason:
        """No miss would raise an alarm, but small ones add up, as do the moves of operating points."""
        time, misses = self._problem.times[step], self._misses(step, region)
        if misses is not None:
            worse = misses.severity[0] - self._planned.severity[step]
            if worse[column := int(worse.argmax())] > 0.05:
                message = f"It avoids a small miss: {misses.describe(0, column)} from {clock_time(time)}."
                amount = round(float(misses.amounts[0, column]), 3)
                return Reason(kind="cost", message=message, element=misses.element(column), time=time, amount=amount)
        return self._smoother(step)

    def _smoother(self, step: int) -> Reason:
        network, time = self._problem.network, self._problem.times[step]
        before, after = self._before(step), self._solution.point(step)
        movers = np.concatenate([network.regulators, network.compressors])
        if before.mode == after.mode:
            movers = network.regulators[(before.settings != after.settings)[: len(network.regulators)]]
        flows = np.vstack([before.flow_in, self._solution.flow_in[step:]])[:, movers]
        travel = np.abs(np.diff(flows, axis=0)).sum(axis=0)
        if travel.max(initial=0) < 1:
            return self._preparation(step)
        element, amount = network.arc_ids[movers[travel.argmax()]], round(float(travel.max()), 3)
        message = (
            f"It costs less in moves of operating points: from {clock_time(time)} on, "
            f"flows swing by up to {amount:.0f} × 1000 m³/h in all, at {element}."
        )
        return Reason(kind="cost", message=message, element=element, time=time, amount=amount)

    def _preparation(self, step: int) -> Reason:
        problem, time = self._problem, self._problem.times[step]
        for later, _, target in problem.switches(self._solution.choices.modes):
            if later > step:
                switch = f"switch to {problem.network.mode_ids[target]} at {clock_time(problem.times[later])}"
                return Reason(kind="preparation", message=f"It prepares the {switch}.", time=time)
        message = f"From {clock_time(time)} on, it avoids small misses and moves of pressure that add up."
        return Reason(kind="cost", message=message, time=time)
