"""The time budget of one plan, where it went, and the ways in which planning can end without a plan."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn


class NoPlanError(Exception):
    """A method found no plan. The text names the cause."""


class OutOfTimeError(NoPlanError):
    def __init__(self) -> None:
        super().__init__("the time limit passed before any valid plan was found")


class InfeasibleError(NoPlanError):
    """It is proven that limits conflict."""


class SolverFailedError(NoPlanError):
    """The solver neither solved a program nor proved it infeasible."""

    def __init__(self, message: str = "the solver failed, so a plan may well exist") -> None:
        super().__init__(message)


class Clock:
    def __init__(self, limit_s: float | None = None, on_stage: Callable[[str], None] | None = None) -> None:
        self._started = time.perf_counter()
        self._limit_s = math.inf if limit_s is None else limit_s
        self._on_stage = on_stage
        self._running: list[str] = []
        self.stages: dict[str, float] = {}
        self.timed_out = False
        self.failures = 0
        """Programs on which the solver failed."""

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        return self._limit_s - self.elapsed

    def check(self) -> None:
        if self.remaining <= 0:
            self.expire()

    def expire(self) -> NoReturn:
        self.timed_out = True
        raise OutOfTimeError

    @contextmanager
    def limited_to(self, limit_s: float) -> Iterator[None]:
        """Use another limit for a while, counted from the same start."""
        before, self._limit_s = self._limit_s, limit_s
        try:
            yield
        finally:
            self._limit_s = before

    @property
    def limit_s(self) -> float:
        return self._limit_s

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Book time to a stage. Time in a nested stage counts for that one alone."""
        if self._on_stage:
            self._on_stage(name)
        self._running.append(name)
        started = time.perf_counter()
        try:
            yield
        finally:
            spent = time.perf_counter() - started
            self._running.pop()
            self.stages[name] = self.stages.get(name, 0.0) + spent
            if self._running:
                self.stages[self._running[-1]] = self.stages.get(self._running[-1], 0.0) - spent
