"""A plant that obeys the nonlinear equations, with a dispatcher who carries out each action at its start time."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from optimizer.clock import NoPlanError
from optimizer.lp.settings import BITS, Region
from optimizer.plant.day import Day
from optimizer.problem.problem import state_of
from optimizer.problem.transitions import transition_span
from optimizer.scenarios.steady import at_rest, settle
from optimizer.station.network import REGULATOR_SETTINGS
from schemas.recommendation import Action, Recommendation
from schemas.state import State, Transition, UnitId


@dataclass(frozen=True)
class Noise:
    """Standard deviations of the meters."""

    pressure_bar: float = 0.02
    flow_share: float = 0.003


class Plant:
    def __init__(self, day: Day, seed: int = 0, noise: Noise = Noise()) -> None:
        self.day, self.network, self.time = day, day.network, day.start
        self.transition: Transition | None = None
        self.tripped: list[UnitId] = []
        self._noise, self._random = noise, np.random.default_rng(seed)
        self._actions: list[Action] = []
        pressures, inflows = day.demand([self.time])
        start = at_rest(self.network, day.first_mode, float(pressures.mean()))
        first = settle(self.network, start, Region.open(self.network, np.array([day.first_mode])), pressures, inflows)
        if first is None:
            raise NoPlanError(f"the plant cannot start in mode {self.mode_name(day.first_mode)}")
        self.point = first.point(0)

    def mode_name(self, mode: int | None = None) -> str:
        return self.network.mode_ids[self.point.mode if mode is None else mode]

    def follow(self, plan: Recommendation) -> None:
        if plan.steps:
            self._actions = [action for action in plan.actions if not action.under_way]

    def advance(self, duration: timedelta) -> list[Action]:
        """Run on, and return the actions that were begun meanwhile."""
        network, now = self.network, self.time + duration
        mode, settings, begun = self._mode_at(self.point.mode, self.time), self.point.settings.copy(), []
        for action in [action for action in self._actions if action.start_time <= now]:
            self._actions.remove(action)
            start = max(action.start_time, self.time)
            if action.kind == "regulator_change":
                for move in action.elements:
                    position = list(network.station.regulators).index(move.element)
                    settings[position] = REGULATOR_SETTINGS.index(move.to_setting)
            elif self.mode_name(mode := self._mode_at(mode, start)) == action.from_mode:
                self.transition = Transition(from_mode=action.from_mode, to_mode=action.to_mode, started_at=start)
            else:
                continue
            begun.append(action)

        free = Region.open(network, np.array([self._mode_at(mode, now)]))
        held = free.settings.copy()
        regulators = slice(len(network.regulators))
        held[0, regulators] &= BITS[settings[regulators]]
        # A regulator leaves its setting only if the mode forbids it, or nothing can flow as it is.
        for region in (replace(free, settings=np.where(held > 0, held, free.settings)), free):
            if solution := settle(network, self.point, region, *self.day.demand([now]), duration / timedelta(hours=1)):
                self.point, self.time = solution.point(0), now
                return begun
        raise NoPlanError(f"the plant has no state in mode {self.mode_name(int(free.modes[0]))}")

    def measure(self) -> State:
        point, normal = self.point, self._random.normal
        gain = 1 + normal(0, self._noise.flow_share, len(point.flow_in))
        read = replace(
            point,
            pressure=(point.pressure + normal(0, self._noise.pressure_bar, len(point.pressure))).round(3),
            flow_in=(point.flow_in * gain).round(2),
            flow_out=(point.flow_out * gain).round(2),
        )
        facts = {"transition": self.transition, "tripped_units": list(self.tripped)}
        return state_of(self.network, read, self.time).model_copy(update=facts)

    def _mode_at(self, mode: int, time: datetime) -> int:
        if self.transition and time >= transition_span(self.network.station, self.transition)[0]:
            return self.network.mode_index[self.transition.to_mode]
        return mode
