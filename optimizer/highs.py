"""HiGHS settings and outcomes, in one place."""

from enum import Enum, auto
from typing import Any, NamedTuple

import highspy

# HiGHS fixes the thread count at a process's first solve, so every solver uses the same.
OPTIONS: dict[str, Any] = {"output_flag": False, "threads": 1}


class Outcome(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    CUT_OFF = auto()
    """The cost is certain to exceed the bound that was set."""
    TIME_LIMIT = auto()
    FAILED = auto()
    """Nothing is known."""


class Solved(NamedTuple):
    outcome: Outcome
    cost: float
    """What is proven: the optimum, or else a lower bound. Only infeasibility makes it infinite."""

    @property
    def optimal(self) -> bool:
        return self.outcome is Outcome.OPTIMAL


_STATUS = highspy.HighsModelStatus
_OUTCOMES = {
    _STATUS.kOptimal: Outcome.OPTIMAL,
    _STATUS.kInfeasible: Outcome.INFEASIBLE,
    # No cost is negative, so no model is unbounded.
    _STATUS.kUnboundedOrInfeasible: Outcome.INFEASIBLE,
    _STATUS.kObjectiveBound: Outcome.CUT_OFF,
    _STATUS.kTimeLimit: Outcome.TIME_LIMIT,
}


def set_options(highs: Any, **options: Any) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS does not accept {name}={value!r}")


def new_highs(**options: Any) -> Any:
    highs = highspy.Highs()
    set_options(highs, **(OPTIONS | options))
    return highs


def outcome_of(highs: Any) -> Outcome:
    return _OUTCOMES.get(highs.getModelStatus(), Outcome.FAILED)
