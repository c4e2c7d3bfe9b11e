"""The person who carries out the procedures, one step after another."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from optimizer.plant.lineup import Lineup
from schemas.recommendation import Action, Instruction
from schemas.state import Transition

Habit = Literal["prompt", "late", "half-finishing", "absent"]
LATENESS, AWAY = timedelta(minutes=20), timedelta(minutes=30)
# From one move's end to the next. The gas meets every line-up on the way.
_BEAT = timedelta(seconds=5)
_GLANCE, _LONGEST_WAIT, _RETRY = timedelta(seconds=30), timedelta(minutes=30), timedelta(minutes=15)


@dataclass(frozen=True)
class Made:
    """A move that the dispatcher has made."""

    step: Instruction
    begin: datetime
    end: datetime
    waited: bool
    """For the pressures across its element to meet."""


@dataclass
class _Job:
    action: Action
    steps: list[Instruction]
    due: datetime
    moves_left: int | None = None
    """Until the dispatcher is called away."""
    is_fresh: bool = False
    """It starts from a mode, and nothing has moved."""
    is_scheduled: bool = False
    """It was advised ahead of its time."""
    expected: Instruction | None = None
    """The last move, which must show before the next step."""
    wait: tuple[datetime, float] | None = None
    """When the present one began, and the difference then."""


class Dispatcher:
    """`across` reads the pressure difference over an element."""

    def __init__(self, habit: Habit, lineup: Lineup, across: Callable[[str], float]) -> None:
        self._habit, self._lineup, self._across = habit, lineup, across
        self._advised: list[Action] = []
        self._put_off: list[tuple[datetime, Action]] = []
        self._job: _Job | None = None
        self._back_at = self._read_at = lineup.time
        self._unfinished: str | None = None
        """The mode that a procedure which was left or given up was leading to."""
        self._failed: dict[str | None, datetime] = {}
        """By element that did not move, when it is worth another try."""
        self.last_move: Made | None = None
        self.finished = self.left = self.given_up = 0
        """Procedures. One is given up where an element does not move, a unit has tripped or a wait does not end."""

    def read(self, actions: list[Action]) -> None:
        if self._habit != "absent":
            self._advised = [action for action in actions if not action.in_procedure]
            self._read_at = self._lineup.time

    @property
    def is_busy(self) -> bool:
        return self._job is not None

    @property
    def events(self) -> list[datetime]:
        times = [self._back_at, *(action.start_time for action in self._advised), *(time for time, _ in self._put_off)]
        return [time for time in (*times, *([self._job.due] if self._job else [])) if time > self._lineup.time]

    def act(self) -> list[Action]:
        """Do what is due, and return the actions that are begun with it."""
        now, begun = self._lineup.time, []
        if self._habit == "late":
            self._put_off_what_is_due()
        while (self._job.due if self._job else self._back_at) <= now:
            if action := self._next_action():
                begun += [action] * self._take_up(action)
            elif self._job:
                self._carry_on(self._job)
            else:
                break
        return begun

    def _put_off_what_is_due(self) -> None:
        now = self._lineup.time
        for action in [action for action in self._advised if action.start_time <= now]:
            self._advised.remove(action)
            if not self._job and not any(_repeats(action, earlier) for _, earlier in self._put_off):
                self._put_off.append((now + LATENESS, action))

    def _next_action(self) -> Action | None:
        """Newer advice replaces the rest of a procedure, if it starts from the present positions."""
        now = self._lineup.time
        while not self._job and self._put_off and self._put_off[0][0] <= now:
            if self._fits(action := self._put_off.pop(0)[1]):
                return action
        for action in self._advised:
            may_begin = not self._job or action.kind == "mode_change" == self._job.action.kind
            if action.start_time <= now and may_begin and self._fits(action):
                self._advised.remove(action)
                return action
        return None

    def _fits(self, action: Action) -> bool:
        lineup, mode = self._lineup, self._lineup.station.operation_modes[action.to_mode]
        before = {name: mode.setting(name) for name in lineup.station.switched_elements}
        before |= {move.element: move.from_setting for move in action.elements}
        hopeless = any(self._failed.get(s.element, lineup.time) > lineup.time for s in action.procedure if not s.done)
        return not (lineup.events or hopeless) and before.items() <= lineup.settings.items()

    def _take_up(self, action: Action) -> bool:
        """Whether it is a new one."""
        lineup, job, steps = self._lineup, self._job, [step for step in action.procedure if not step.done]
        if job and job.action.to_mode == action.to_mode:
            job.steps = steps or job.steps
            return False
        if not steps:
            return not job and self._all_at_once(action)
        is_new, lineup.equalising = action.kind != "mode_change" or action.to_mode != self._unfinished, None
        moves = sum(step.kind == "move" for step in steps)
        leaves = self._habit == "half-finishing" and is_new and moves > 1
        is_fresh = is_new and action.kind == "mode_change" and lineup.reported_mode() not in (None, action.to_mode)
        self._job = _Job(
            action, steps, lineup.time, moves // 2 if leaves else None, is_fresh, action.start_time > self._read_at
        )
        if is_fresh:
            lineup.transition = Transition(from_mode=lineup.mode, to_mode=action.to_mode, started_at=lineup.time)
        return is_new

    def _all_at_once(self, action: Action) -> bool:
        if action.kind == "mode_change":
            self._lineup.change_mode(action.to_mode)
        else:
            for move in action.elements:
                self._lineup.command(move.element, move.to_setting)
        return True

    def _carry_on(self, job: _Job) -> None:
        lineup, step = self._lineup, next(iter(job.steps), None)
        if job.expected and lineup.settings[job.expected.element or ""] != job.expected.setting:
            self._failed[job.expected.element] = lineup.time + _RETRY
            self._give_up(job)
        elif step is None:
            self.finished, lineup.mode = self.finished + 1, job.action.to_mode
            lineup.stop_unloaded_units(lineup.station.compressor_stations)
            self._end(None)
        elif job.moves_left == 0 and step.kind != "stop_unit":
            self.left, self._back_at = self.left + 1, lineup.time + AWAY
            self._end(job.action.to_mode)
        elif step.unit:
            self._tend(job, step, (step.element or "", step.unit))
        elif job.is_fresh:
            self._pace(job)
        elif step.kind == "wait":
            self._equalise(job, step)
        else:
            self._move(job, step)

    def _tend(self, job: _Job, step: Instruction, unit: tuple[str, str]) -> None:
        lineup = self._lineup
        if step.kind == "stop_unit":
            lineup.units.stop(unit, lineup.time)
        elif lineup.has_tripped(unit):
            return self._give_up(job)
        else:
            warm_at = lineup.units.start(unit, lineup.time)
            job.due = warm_at if step.kind == "wait" else job.due
        job.steps.pop(0)
        return None

    def _pace(self, job: _Job) -> None:
        """The moves are timed to take hold at the switch time. A compressor station needs half its own switch time."""
        lineup, ahead, job.is_fresh = self._lineup, timedelta(0), False
        holds_at = job.action.switch_time if job.is_scheduled else lineup.time
        for name in (step.element or "" for step in job.steps if step.kind == "move"):
            if name in lineup.station.compressor_stations:
                holds_at = max(holds_at, lineup.time + lineup.delay(name))
                break
            ahead += lineup.delay(name) + _BEAT
        job.due = holds_at - ahead

    def _equalise(self, job: _Job, step: Instruction) -> None:
        """A difference that has changed its sign has been small enough in between."""
        now, difference = self._lineup.time, self._across(step.element or "")
        since, first = job.wait = job.wait or (now, difference)
        self._lineup.equalising = step.element
        if abs(difference) <= (step.difference_max_bar or 0) or difference * first < 0:
            job.steps.pop(0)
        elif now >= since + _LONGEST_WAIT:
            self._give_up(job)
        else:
            job.due = now + _GLANCE

    def _move(self, job: _Job, step: Instruction) -> None:
        lineup, name, setting = self._lineup, step.element or "", step.setting or ""
        end = lineup.time
        if arc := lineup.station.compressor_stations.get(name):
            units = [(name, unit) for unit in arc.running_units(setting)]
            if any(map(lineup.has_tripped, units)):
                return self._give_up(job)
            job.due = max((lineup.units.start(unit, end) for unit in units), default=end)
            if job.due > end:
                return None
            lineup.load(name, setting)
        else:
            end += lineup.delay(name)
            lineup.command(name, setting)
        self.last_move = Made(job.steps.pop(0), lineup.time, end, waited=job.wait is not None)
        job.expected, job.due, job.wait, lineup.equalising = step, end + _BEAT, None, None
        job.moves_left = job.moves_left and job.moves_left - 1
        return None

    def _give_up(self, job: _Job) -> None:
        self.given_up, self._lineup.transition = self.given_up + 1, None
        # What was advised counted on this procedure.
        self._advised = []
        self._end(job.action.to_mode)

    def _end(self, unfinished: str | None) -> None:
        self._job, self._unfinished, self._lineup.equalising = None, unfinished, None


def _repeats(action: Action, earlier: Action) -> bool:
    if action.kind == earlier.kind == "mode_change":
        return action.from_mode == earlier.from_mode
    return action.elements == earlier.elements
