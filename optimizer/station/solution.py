"""A plan as arrays: the discrete choices and the resulting pressures and flows. The first axis is the step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.station.network import Indices
from schemas.gas import Array


@dataclass(frozen=True)
class Choices:
    modes: Indices
    directions: Indices
    settings: Indices
    """One column per free arc."""

    def copy(self) -> "Choices":
        return Choices(self.modes.copy(), self.directions.copy(), self.settings.copy())

    def __getitem__(self, steps: slice | Indices) -> "Choices":
        return Choices(self.modes[steps], self.directions[steps], self.settings[steps])


@dataclass(frozen=True)
class Point:
    """The station at one time."""

    mode: int
    settings: Indices
    pressure: Array
    flow_in: Array
    flow_out: Array

    @property
    def values(self) -> tuple[Array, Array, Array]:
        return self.pressure, self.flow_in, self.flow_out


@dataclass(frozen=True)
class Solution:
    choices: Choices
    pressure: Array
    flow_in: Array
    flow_out: Array
    """Differs from `flow_in` only for pipes."""
    inflow: Array

    @property
    def values(self) -> tuple[Array, Array, Array]:
        return self.pressure, self.flow_in, self.flow_out

    def point(self, step: int) -> Point:
        mode, settings = int(self.choices.modes[step]), self.choices.settings[step]
        return Point(mode, settings, self.pressure[step], self.flow_in[step], self.flow_out[step])

    def __getitem__(self, steps: slice | Indices) -> "Solution":
        values = (self.pressure, self.flow_in, self.flow_out, self.inflow)
        return Solution(self.choices[steps], *(array[steps] for array in values))

    @staticmethod
    def join(parts: Sequence["Solution"]) -> "Solution":
        choices = [np.concatenate([vars(part.choices)[name] for part in parts]) for name in vars(parts[0].choices)]
        values = ("pressure", "flow_in", "flow_out", "inflow")
        return Solution(Choices(*choices), *(np.concatenate([vars(part)[name] for part in parts]) for name in values))
