"""Why a switch is recommended: what would happen if the station stayed as it is."""

from dataclasses import replace
from datetime import datetime
from typing import Literal

import numpy as np

from optimizer.advice.holds import absence_words
from optimizer.advice.misses import Misses
from optimizer.advice.staying import Course, Staying, sampled
from optimizer.advice.wording import capital, clock_time
from optimizer.clock import Clock, NoPlanError
from optimizer.lp.basis import Basis
from optimizer.lp.region import Region, bits_of
from optimizer.problem.availability import Absence
from optimizer.problem.problem import Problem
from optimizer.problem.unit_times import Wait
from optimizer.procedures.headers import Headers, LineUp
from optimizer.procedures.switches import settings_at
from optimizer.station.network import Indices
from optimizer.station.solution import Point, Solution
from schemas.arcs import CLOSED
from schemas.directive import Directive
from schemas.forecast import Outage
from schemas.recommendation import Reason, Recommendation

# Looking at every step of a fine grid would take longer than the plan.
_MOST_STEPS_TRIED = 8
# Beyond the plan's time limit. A worker gives up on a plan that is much later, so a reason must not hold it up.
_GRACE_S = 2.0


class Reasons:
    def __init__(
        self, problem: Problem, solution: Solution, basis: Basis | None, same_as: Recommendation | None, seconds: float
    ) -> None:
        """The reasons of `same_as` are kept: it is an earlier plan with these choices, and all but these inputs."""
        earlier = [action for action in same_as.actions if action.start_time > problem.now] if same_as else []
        self._known = {(action.kind, action.switch_time): action.reason for action in earlier}
        self._problem, self._solution = problem, solution
        self._planned = Misses.of(problem.network, solution, problem.demand).severity
        self._staying = Staying(problem, solution, basis, Clock(max(seconds, 0) + _GRACE_S))

    def for_mode_change(self, step: int, source: int) -> Reason:
        problem, name = self._problem, self._problem.network.mode_ids[source]
        if step == problem.timing.committed_step and problem.transition:
            started = problem.transition.started_at
            return Reason(kind="under_way", message=f"The transition began at {self._clock(started)}.", time=started)
        if known := self._known.get(("mode_change", problem.times[step])):
            return known
        outage = self._forcing(step, source, self._before(step).settings, of_modes=True)
        if not (problem.available[step, source] and self._may_stay(step)):
            if outage:
                return outage
            if not problem.network.mode_usable[source]:
                return Reason(kind="limits", message=f"{name} needs an element that does not answer.")
            if not problem.available[step, source]:
                return self._preparation(step)
        region = Region.open(problem.network, np.array([source]))
        stop = next(iter(np.flatnonzero(~problem.available[step:, source]) + step), problem.steps)
        stretch, phase = slice(step, int(stop)), slice(step, min(int(stop), self._next_switch(step)))
        if limit := self._overpressure(self._before(step), step, f"Staying in {name}"):
            return limit
        try:
            course = self._staying.course(stretch, region)
            # A switch that pays for itself is not made for a miss that comes only after the next one.
            return (
                self._miss(course, phase, f"Staying in {name}")
                or outage
                or self._energy_saving(course, phase, f"staying in {name}")
                or self._miss(course, stretch, f"Staying in {name}")
                or self._small_miss(course, step)
            )
        except NoPlanError:
            return outage or self._unexplained(step)

    def for_regulator_change(self, step: int) -> Reason:
        if known := self._known.get(("regulator_change", self._problem.times[step])):
            return known
        network, choices = self._problem.network, self._solution.choices
        region = Region.open(network, choices.modes[step : step + 1])
        count, before = len(network.regulators), self._before(step).settings
        region.settings[0, :count] &= bits_of(before[:count])
        forced = self._forcing(step, int(choices.modes[step]), before, of_modes=False)
        if forced and not self._may_stay(step):
            return forced
        if not region.settings.all():
            return Reason(kind="limits", message=f"Mode {network.mode_ids[choices.modes[step]]} requires it.")
        kept = replace(self._before(step), mode=int(choices.modes[step]))
        if limit := self._overpressure(kept, step, "Leaving the regulators as they are"):
            return limit
        try:
            course = self._staying.course(phase := slice(step, self._next_switch(step)), region)
            return (
                self._miss(course, phase, "Leaving the regulators as they are", tries=2)
                or forced
                or self._energy_saving(course, phase, "leaving the regulators as they are", tries=2)
                or self._small_miss(course, step)
            )
        except NoPlanError:
            return forced or self._unexplained(step)

    def _unexplained(self, step: int) -> Reason:
        message = "It is part of the best plan found. What would happen without it could not be worked out in time."
        return Reason(kind="cost", message=message, time=self._problem.times[step])

    def _next_switch(self, step: int) -> int:
        return next(
            (t for t, _, _ in self._problem.switches(self._solution.choices.modes) if t > step), self._problem.steps
        )

    def _clock(self, time: datetime) -> str:
        return clock_time(time, self._problem.now)

    def _before(self, step: int) -> Point:
        return self._solution.point(step - 1) if step else self._problem.initial

    def _may_stay(self, step: int) -> bool:
        """Whether the holds allow the regulators' settings of the step before."""
        return bool((bits_of(self._before(step).settings) & self._problem.held[step]).all())

    def _forcing(self, step: int, mode: int, settings: Indices, *, of_modes: bool) -> Reason | None:
        """What first rules the line-up out, and not the plan's: an absence, or a directive."""
        problem, found = self._problem, list[tuple[float, Reason]]()
        now, end = problem.timing.seconds[step], (problem.times[-1 - problem.tail] - problem.now).total_seconds()
        choices, units = self._solution.choices, problem.network.mode_units
        for absence in problem.absences if of_modes else ():
            if absence.end > now and units[mode, absence.unit] > units[choices.modes[step], absence.unit]:
                found.append((absence.start, self._absent(absence)))
        for hold in problem.holds:
            frees = ~(hold.settings >> settings) & hold.settings >> choices.settings[step] & 1
            helps = frees.any() or (of_modes and hold.modes[choices.modes[step]] > hold.modes[mode])
            kept = hold.steps(problem.timing.seconds) & ~hold.broken(
                problem.timing.seconds, choices.modes, choices.settings
            )
            if isinstance(directive := hold.cause, Directive) and helps and kept[step:].any() and hold.start <= end:
                found.append((hold.start, self._directed(directive)))
        return min(found, key=lambda pair: max(pair[0], now))[1] if found else None

    def _absent(self, absence: Absence) -> Reason:
        cause, element = absence.cause, self._problem.network.unit_ids[absence.unit][0]
        message = f"{capital(absence_words(self._problem, absence))}."
        if isinstance(cause, Outage):
            return Reason(kind="outage", message=message, element=element, time=cause.from_time)
        kind: Literal["limits", "trip"] = "limits" if isinstance(cause, Wait) else "trip"
        return Reason(kind=kind, message=message, element=element, time=self._problem.now)

    def _directed(self, directive: Directive) -> Reason:
        start = max(directive.from_time or self._problem.now, self._problem.now)
        period = f" from {self._clock(start)}" * (start > self._problem.now)
        period += f" until {self._clock(directive.until)}" if directive.until else ""
        message = f"Directive {directive.id} says that {directive.rule}{period}."
        element = directive.compressor_station or directive.element
        return Reason(kind="directive", message=message, element=element, time=start, directive=directive.id)

    def _overpressure(self, kept: Point, step: int, staying: str) -> Reason | None:
        """A limit comes before the demand that would have to give way to it."""
        problem, network = self._problem, self._problem.network
        headers, time = network.cached(Headers), problem.times[step]
        line_up = LineUp(headers, settings_at(network, kept))
        for name, pressure in zip(network.boundary_ids, problem.demand.expected_pressures[step], strict=True):
            reached = np.flatnonzero(np.isin(headers.of_node, list(line_up.downstream(headers.named[name]))))
            node = int(reached[network.pressure_max[reached].argmin()])
            if pressure > (limit := network.pressure_max[node]) and headers.of_node[node] != headers.named[name]:
                message = (
                    f"{staying} would put {name}'s {pressure:.1f} bar on {network.node_ids[node]}, "
                    f"whose limit is {limit:g} bar, from {self._clock(time)}."
                )
                return Reason(kind="limits", message=message, element=network.node_ids[node], time=time)
        return self._over_rating(line_up, step, staying)

    def _over_rating(self, line_up: LineUp, step: int, staying: str) -> Reason | None:
        network, headers, time = self._problem.network, line_up.headers, self._problem.times[step]
        expected = np.full(headers.count, np.nan)
        expected[headers.of_node[network.boundary_nodes]] = self._problem.demand.expected_pressures[step]
        for a in network.rated:
            name, rating = network.arc_ids[a], network.elements[a].rating
            one, other = (np.fmax.reduce(expected[list(line_up.joined(end))]) for end in headers.ends[name])
            if line_up.settings.get(name) == CLOSED and abs(one - other) > (rating or 0):
                message = (
                    f"{staying} would keep {abs(one - other):.1f} bar across {name}, "
                    f"which is rated for {rating:g} bar, from {self._clock(time)}."
                )
                return Reason(kind="limits", message=message, element=name, time=time)
        return None

    def _worse(self, course: Course, step: int) -> tuple[Misses, np.ndarray] | None:
        """The misses without the switch, and by how many tolerances each exceeds the plan's."""
        if (solution := course.at(step)) is None:
            return None
        misses = Misses.of(self._problem.network, solution, course.demand[step : step + 1])
        return misses, misses.severity[0] - self._planned[step]

    def _miss(self, course: Course, stretch: slice, staying: str, tries: int = _MOST_STEPS_TRIED) -> Reason | None:
        """The first time from which staying would miss demand that the plan meets better."""

        def fails(step: int) -> bool:
            return (found := self._worse(course, step)) is None or bool(found[1].max() > 1)

        steps = range(stretch.start, stretch.stop)
        step = next(filter(fails, steps if self._problem.rules.pipelines else sampled(stretch, tries)), None)
        if step is None:
            return None
        while step > stretch.start and fails(step - 1):
            step -= 1
        time = self._problem.times[step]
        if (found := self._worse(course, step)) is None:
            return Reason(kind="limits", message=f"{staying} breaks a limit from {self._clock(time)}.", time=time)
        misses, worse = found
        # Gas that is missing says more than the surplus that it leaves elsewhere.
        short = misses.amounts[0] * misses.wanted[0] < 0
        column = int(np.where((worse > 1) & short, worse + worse.max(), worse).argmax())
        message = f"{staying} would leave {misses.describe(0, column)}, from {self._clock(time)}."
        message += " That is beyond the horizon." * (step >= self._problem.steps - self._problem.tail)
        amount = round(float(misses.amounts[0, column]), 3)
        if self._problem.rules.pipelines and misses.is_pressure(column):
            later = filter(None, (self._worse(course, t) for t in range(step, stretch.stop)))
            if (most := max(abs(then.amounts[0, column]) for then, _ in later)) > 2 * abs(amount):
                message += f" The miss would grow to about {most:.0f} bar." if most >= 1 else ""
        return Reason(kind="demand", message=message, element=misses.element(column), time=time, amount=amount)

    def _energy_saving(
        self, course: Course, phase: slice, staying: str, tries: int = _MOST_STEPS_TRIED
    ) -> Reason | None:
        problem, costs = self._problem, self._problem.costs
        if not (energies := [charge for charge in costs.charges if charge.part == "energy"]):
            return None
        steps = list(range(phase.start, phase.stop) if problem.rules.pipelines else sampled(phase, tries))
        found = [course.at(step) for step in steps]
        if None in found:
            return None
        # Each step is like the last one that was looked at.
        stayed = Solution.join([found[i] for i in np.searchsorted(steps, np.arange(problem.steps), side="right") - 1])
        extra = sum(c.rates * (c.amounts(stayed) - c.amounts(self._solution)) for c in energies) * problem.hours
        if (saving := float(extra[: problem.steps - problem.tail][phase].sum())) < costs.moves.setting_change:
            return None
        time, amount = problem.times[phase.start], float(f"{saving * costs.unit:.2g}")
        until = self._clock(problem.times[min(phase.stop, problem.steps - problem.tail - 1)])
        message = f"It saves energy: until {until}, {staying} would cost about {amount:,.10g} more."
        return Reason(kind="cost", message=message, time=time, amount=amount)

    def _small_miss(self, course: Course, step: int) -> Reason:
        """No miss would raise an alarm, but small ones add up, as do the moves of operating points."""
        time = self._problem.times[step]
        if found := self._worse(course, step):
            misses, worse = found
            if worse[column := int(worse.argmax())] > 0.05:
                message = f"It avoids a small miss: {misses.describe(0, column)} from {self._clock(time)}."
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
            f"It costs less in moves of operating points: from {self._clock(time)} on, "
            f"flows swing by up to {amount:.0f} × 1000 m³/h in all, at {element}."
        )
        return Reason(kind="cost", message=message, element=element, time=time, amount=amount)

    def _preparation(self, step: int) -> Reason:
        problem, time = self._problem, self._problem.times[step]
        for later, _, target in problem.switches(self._solution.choices.modes):
            if later > step:
                switch = f"switch to {problem.network.mode_ids[target]} at {self._clock(problem.times[later])}"
                return Reason(kind="preparation", message=f"It prepares the {switch}.", time=time)
        message = f"From {self._clock(time)} on, it avoids small misses and moves of pressure that add up."
        return Reason(kind="cost", message=message, time=time)
