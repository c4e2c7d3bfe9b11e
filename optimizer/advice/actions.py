"""What to do and when. People act at the start of a transition, half its time before its step."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np

from optimizer.advice.instructions import procedure
from optimizer.advice.progress import AT_ONCE, begun_now, with_progress
from optimizer.advice.reasons import Reasons
from optimizer.advice.wording import clock_time, headline, unit_name
from optimizer.estimation.positions import Positions
from optimizer.problem.problem import Problem
from optimizer.problem.unit_times import History
from optimizer.procedures.headers import Settings
from optimizer.procedures.switches import order_at, settings_at
from optimizer.station.solution import Solution
from schemas.recommendation import Action, Alarm, AlarmCode, Move, Reason, Recommendation
from schemas.state import UnitId


class Actions:
    def __init__(
        self,
        problem: Problem,
        solution: Solution,
        reasons: Reasons,
        positions: Positions,
        history: History,
        tripped: list[UnitId],
    ) -> None:
        self._problem, self._solution, self._reasons, self._positions = problem, solution, reasons, positions
        self._station, self._warming, self._tripped = problem.network.station, history.warming, tripped
        self._reported = settings_at(problem.network, problem.initial) | positions.astray
        self.alarms: list[Alarm] = []

    def planned(self, previous: Recommendation | None, emergency: Alarm | None) -> list[Action]:
        """In an emergency, the first does not wait for the grid."""
        problem, actions = self._problem, list(self._all())
        self._warn_of_dropped_starts(actions)
        if not actions:
            return []
        moving = {name for name in self._positions.astray if self._positions.settings[name] is None}
        first = with_progress(actions[0], self._reported, moving, previous, problem.now)
        if first.overdue_since and problem.now <= actions[0].start_time + self._warm_up(first.start_units):
            # No position shows that a warm-up has begun.
            first = actions[0] if actions[0].start_time < problem.now else first
        is_due = not first.under_way and first.start_time <= problem.now + AT_ONCE
        if emergency and is_due and not self._is_beside_the_point(first, emergency):
            first = begun_now(first, problem.now)
            if emergency.code != AlarmCode.UNIT_TRIPPED and not (first.reason and first.reason.directive):
                reason = Reason(kind="limits", message=emergency.message, element=emergency.element, time=problem.now)
                first = first.model_copy(update={"reason": reason})
        ordered = sorted(
            [first, *actions[1:]], key=lambda action: action.start_time + self._warm_up(action.start_units)
        )
        # Nor does a spare's warm-up wait for the action before it.
        return [
            action.model_copy(update={"start_time": min(action.start_time, problem.now)})
            if emergency and self._warm_up(action.start_units) and action.start_time <= problem.now + AT_ONCE
            else action
            for action in ordered
        ]

    def _is_beside_the_point(self, action: Action, emergency: Alarm) -> bool:
        """A stop that has another cause does nothing for a customer whose pressure is too low."""
        if emergency.code != AlarmCode.MEASUREMENT_OUT_OF_BOUNDS or action.start_units or not action.stop_units:
            return False
        network, demand = self._problem.network, self._problem.demand
        n = network.node_index[emergency.element or ""]
        is_low = self._problem.initial.pressure[n] < np.fmax(demand.pressures_min[0, n], network.pressure_min[n])
        is_customer = n in network.boundary_nodes[network.inflow_min < 0]
        return bool(is_low and is_customer and action.reason and action.reason.element != emergency.element)

    def _warn_of_dropped_starts(self, actions: list[Action]) -> None:
        wanted = {(unit.compressor_station, unit.unit) for action in actions for unit in action.start_units}
        for unit in sorted(self._warming.keys() - wanted):
            message = f"The start of {unit_name(unit)} is no longer advised. If it is warming up, stop it."
            self.alarms.append(
                Alarm(code=AlarmCode.START_DROPPED, severity="warning", message=message, element=unit[0])
            )

    def _all(self) -> Iterator[Action]:
        problem, choices, start = self._problem, self._solution.choices, self._problem.initial
        regulators = np.vstack([start.settings, choices.settings])[:, : len(problem.network.regulators)]
        regulating = set(np.flatnonzero((regulators[1:] != regulators[:-1]).any(axis=1)).tolist())
        switches = {step: source for step, source, _ in problem.switches(choices.modes)}
        astray_until = None
        if self._positions.astray:
            # A switch that is nearly due is made straight from where the plant stands.
            near = [step for step in switches if self._start(step) - self._lead(step) <= AT_ONCE]
            switches.setdefault(astray_until := min(near, default=0), start.mode)
        for step in sorted(regulating | switches.keys()):
            folded = step in switches or step < (astray_until or 0)
            regulator_change = self._regulator_change(step, in_procedure=folded) if step in regulating else None
            if step in switches:
                action = self._mode_change(step, switches[step], from_reported=step == astray_until)
                yield _with_limit(action, regulator_change.reason if regulator_change else None)
            if regulator_change:
                yield regulator_change

    def _start(self, step: int) -> timedelta:
        problem, modes = self._problem, self._solution.choices.modes
        duration = problem.durations.between(int(problem.before(modes)[step]), int(modes[step]))
        return timedelta(seconds=float(problem.timing.start(step, duration)))

    def _lead(self, step: int) -> timedelta:
        modes, names = self._solution.choices.modes, self._problem.network.mode_ids
        source = names[self._problem.before(modes)[step]]
        return timedelta(seconds=self._station.warm_up_seconds(source, names[modes[step]]))

    def _warm_up(self, units: list[UnitId]) -> timedelta:
        stations = self._station.compressor_stations
        return timedelta(seconds=max([0, *(stations[u.compressor_station].units[u.unit].warm_up_s for u in units)]))

    def _settings(self, step: int) -> dict[str, str]:
        return settings_at(self._problem.network, self._solution.point(step) if step >= 0 else self._problem.initial)

    def _mode_change(self, step: int, source: int, *, from_reported: bool) -> Action:
        problem, station, names = self._problem, self._station, self._problem.network.mode_ids
        target = int(self._solution.choices.modes[step])
        before, after = self._reported if from_reported else self._settings(step - 1), self._settings(step)
        moves = [move for move in _moves(before, after) if move.element in station.switched_elements]
        start, seconds = problem.now + self._start(step), station.transition_seconds(names[source], names[target])
        under_way = step == problem.timing.committed_step
        running, then_running = self._running(before), self._running(after)
        starting = [unit for unit in then_running if unit not in running]
        warm_up = self._warm_up(starting)
        begun = [since for u in starting if (since := self._warming.get((u.compressor_station, u.unit)))]
        if under_way and problem.transition:
            start = problem.transition.started_at
            warm = start + warm_up
        elif from_reported:
            start, seconds = problem.now, max([0, *(station.switched_elements[m.element].switch_time_s for m in moves)])
            warm = max(min(begun, default=start) + warm_up, start)
        else:
            warm, start = start, min(begun, default=max(start - warm_up, problem.now))
        left = self._positions.leaving if from_reported and source == target else None
        return self._with_procedure(
            step,
            before if from_reported else None,
            kind="mode_change",
            start_time=start,
            end_time=warm + timedelta(seconds=seconds),
            from_mode=left or names[source],
            elements=moves,
            start_units=starting,
            stop_units=[unit for unit in running if unit not in (*then_running, *self._tripped)],
            under_way=under_way or bool(left),
            reason=self._astray() if source == target else self._reasons.for_mode_change(step, source),
        )

    def _regulator_change(self, step: int, *, in_procedure: bool) -> Action:
        time, moves = self._problem.times[step], _moves(self._settings(step - 1), self._settings(step))
        return self._with_procedure(
            step,
            None,
            kind="regulator_change",
            start_time=time,
            end_time=time,
            from_mode=self._problem.network.mode_ids[self._solution.choices.modes[step]],
            elements=[move for move in moves if move.element in self._station.regulators],
            in_procedure=in_procedure,
            reason=self._reasons.for_regulator_change(step),
        )

    def _with_procedure(self, step: int, reported: Settings | None, **fields: Any) -> Action:
        problem = self._problem
        mode = problem.network.mode_ids[self._solution.choices.modes[step]]
        action = Action(switch_time=problem.times[step], to_mode=mode, **fields)
        if action.in_procedure:
            return action
        if (moves := order_at(problem, self._solution, step, reported)) is None:
            when = clock_time(action.start_time, problem.now)
            message = f"No order of moves is safe at the pressures expected for {when}: {headline(action)}."
            self.alarms.append(
                Alarm(code=AlarmCode.NO_SAFE_PROCEDURE, severity="critical", message=message, time=action.switch_time)
            )
            return action
        steps = procedure(self._station, reported or self._settings(step - 1), moves, self._tripped)
        return action.model_copy(update={"procedure": steps})

    def _running(self, settings: Settings) -> list[UnitId]:
        stations = self._station.compressor_stations.items()
        return [UnitId(compressor_station=n, unit=u) for n, arc in stations for u in arc.running_units(settings[n])]

    def _astray(self) -> Reason:
        now = self._problem.now
        if self._positions.leaving:
            return Reason(kind="under_way", message="The switch has been begun, and is not finished.", time=now)
        return Reason(kind="limits", message="The reported positions are no operation mode.", time=now)


def _with_limit(action: Action, other: Reason | None) -> Action:
    """A limit that moves a regulator during a mode change comes first in its reason."""
    if not (action.reason and other and other.kind == "limits" and other.element):
        return action
    if action.reason.kind == "limits" or other.message in action.reason.message:
        return action
    message = f"{other.message} {action.reason.message}"
    return action.model_copy(update={"reason": other.model_copy(update={"message": message})})


def _moves(before: Settings, after: Settings) -> list[Move]:
    return [Move(element=n, from_setting=before[n], to_setting=new) for n, new in after.items() if before[n] != new]
