"""When to stop improving. It counts work as `Program.work` does, and not seconds, so that a plan repeats exactly."""

from collections.abc import Callable

# Work that may pass with no gain: a fixed part, and a share of what the first plan took.
_PATIENCE, _PATIENCE_SHARE = 45.0, 0.2
# Patience grows with what there is to gain.
_PATIENCE_PER_ROOM = 3.0
_MOST_WORK = 1500.0


class Budget:
    def __init__(self, work: Callable[[], float], room: Callable[[], float]) -> None:
        """`work` gives the total so far, which is now that of the first plan. `room` is what might be saved."""
        self._work, self._room = work, room
        self._patience = _PATIENCE + _PATIENCE_SHARE * work()
        self._end = self._give_up_at = work() + _MOST_WORK

    def renew(self) -> None:
        """After a gain, and for each new way of searching."""
        patience = self._patience * (1 + _PATIENCE_PER_ROOM * self._room())
        self._give_up_at = min(self._work() + patience, self._end)

    @property
    def left(self) -> float:
        return self._give_up_at - self._work()

    def lasts(self) -> bool:
        return self.left > 0
