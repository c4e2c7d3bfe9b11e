"""What to do and when. People act at the start of a transition, half its time before its step."""

from datetime import timedelta

import numpy as np

from optimizer.advice.reasons import Reasons
from optimizer.problem.problem import Problem
from optimizer.station.elements.regulator import REGULATOR_SETTINGS
from optimizer.station.solution import Solution
from schemas.recommendation import Action, Move
from schemas.state import UnitId


def plan_actions(problem: Problem, solution: Solution, reasons: Reasons) -> list[Action]:
    actions = [_mode_change(problem, reasons, *switch) for switch in problem.switches(solution.choices.modes)]
    return sorted(actions + _regulator_changes(problem, solution, reasons), key=lambda action: action.start_time)


def _mode_change(problem: Problem, reasons: Reasons, step: int, source: int, target: int) -> Action:
    station, names = problem.network.station, problem.network.mode_ids
    before, after = names[source], names[target]
    duration = station.transition_seconds(before, after)
    start = problem.now + timedelta(seconds=float(problem.timing.start(step, duration)))
    under_way = step == problem.timing.committed_step
    if under_way and problem.transition:
        start = problem.transition.started_at
    old, new = station.operation_modes[before], station.operation_modes[after]
    running, then_running = station.running_units(before), station.running_units(after)
    return Action(
        kind="mode_change",
        start_time=start,
        switch_time=problem.times[step],
        end_time=start + timedelta(seconds=duration),
        from_mode=before,
        to_mode=after,
        elements=[
            Move(element=name, from_setting=old.setting(name), to_setting=new.setting(name))
            for name in station.moved_elements(before, after)
        ],
        start_units=[UnitId(compressor_station=cs, unit=u) for cs, u in then_running if (cs, u) not in running],
        stop_units=[UnitId(compressor_station=cs, unit=u) for cs, u in running if (cs, u) not in then_running],
        under_way=under_way,
        reason=reasons.for_mode_change(step, source),
    )


def _regulator_changes(problem: Problem, solution: Solution, reasons: Reasons) -> list[Action]:
    network = problem.network
    settings = np.vstack([problem.initial.settings, solution.choices.settings])[:, : len(network.regulators)]
    names, actions = list(network.station.regulators), []
    for step in np.flatnonzero((settings[1:] != settings[:-1]).any(axis=1)).tolist():
        moves = [
            Move(element=name, from_setting=REGULATOR_SETTINGS[old], to_setting=REGULATOR_SETTINGS[new])
            for name, old, new in zip(names, settings[step], settings[step + 1], strict=True)
            if old != new
        ]
        time, mode = problem.times[step], network.mode_ids[solution.choices.modes[step]]
        action = Action(
            kind="regulator_change",
            start_time=time,
            switch_time=time,
            end_time=time,
            from_mode=mode,
            to_mode=mode,
            elements=moves,
            reason=reasons.for_regulator_change(step),
        )
        actions.append(action)
    return actions
