"""When to stop improving. It counts work as `Program.work` does, and not seconds, so that a plan repeats exactly."""

from collections.abc import Callable

# Work that may pass with no gain: a fixed part, and a share of what the first plan took.
_PATIENCE, _PATIENCE_SHARE = 45.0, 0.2
_MOST_WORK = 1500.0


class Budget:
    def __init__(self, work: Callable[[], float]) -> None:
        """`work` gives the total so far, which is now that of the first plan."""
        self._work = work
        self._patience = _PATIENCE + _PATIENCE_SHARE * work()
        self._end = self._give_up_at = work() + _MOST_WORK

    def renew(self, share: float = 1.0) -> None:
        """After a gain, and for each new way of searching."""
        self._give_up_at = min(self._work() + share * self._patience, self._end)

    @property
    def left(self) -> float:
        return self._give_up_at - self._work()

    def lasts(self) -> bool:
        return self.left > 0
