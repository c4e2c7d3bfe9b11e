"""The person who carries out the actions."""

from datetime import datetime, timedelta
from typing import Literal

from optimizer.plant.lineup import Lineup
from schemas.recommendation import Action

Habit = Literal["prompt", "late", "absent"]
LATENESS = timedelta(minutes=20)


class Dispatcher:
    """Takes up an action at its start time. A late one then begins it later, whatever newer plans say."""

    def __init__(self, habit: Habit) -> None:
        self._habit, self._delay = habit, LATENESS if habit == "late" else timedelta(0)
        self._advised: list[Action] = []
        self._taken_up: list[tuple[datetime, Action]] = []

    def read(self, actions: list[Action]) -> None:
        if self._habit != "absent":
            self._advised = [action for action in actions if not action.under_way]

    @property
    def events(self) -> list[datetime]:
        return [*(action.start_time for action in self._advised), *(time for time, _ in self._taken_up)]

    def act(self, lineup: Lineup) -> list[Action]:
        """Begin what is due. A change from a mode that the plant is not in, or one already under way, is dropped."""
        now, begun = lineup.time, []
        for action in [action for action in self._advised if action.start_time <= now]:
            self._advised.remove(action)
            if not any(_repeats(action, earlier) for _, earlier in self._taken_up):
                self._taken_up.append((now + self._delay, action))
        while self._taken_up and self._taken_up[0][0] <= now:
            action = self._taken_up.pop(0)[1]
            if action.kind == "regulator_change":
                for move in action.elements:
                    lineup.command(move.element, move.to_setting)
            elif lineup.mode == action.from_mode and lineup.next_mode != action.to_mode:
                lineup.change_mode(action.to_mode)
            else:
                continue
            begun.append(action)
        return begun


def _repeats(action: Action, earlier: Action) -> bool:
    if action.kind == earlier.kind == "mode_change":
        return action.from_mode == earlier.from_mode
    return action.elements == earlier.elements
