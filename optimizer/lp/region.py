"""Choices of which some are still open. A set of one free arc's settings is a number, with one bit for each."""

from dataclasses import dataclass

import numpy as np

from optimizer.problem.problem import Problem
from optimizer.station.network import Indices, Mask, Network
from optimizer.station.solution import Choices

ONLY_SHUT = 1
"""An element's first setting is the one that passes no gas."""


def bits_of(settings: Indices) -> Indices:
    bits: Indices = 1 << settings
    return bits


def setting_of(bits: Indices) -> Indices:
    """For sets of one.

    >>> setting_of(np.array([1, 2, 4, 8])).tolist()
    [0, 1, 2, 3]
    """
    settings: Indices = np.bitwise_count(bits - 1).astype(np.intp)
    return settings


def last_of(bits: Indices) -> Indices:
    """
    >>> last_of(np.array([1, 3, 5, 6])).tolist()
    [1, 2, 4, 4]
    """
    return bits_of(np.log2(bits).astype(np.intp))


class SettingSets:
    def __init__(self, network: Network) -> None:
        count = network.most_free_settings
        self.bits = bits_of(np.arange(count))
        self.members: Mask = np.arange(1 << count)[:, None] & self.bits > 0
        """Per set and setting."""
        self.permitted: Indices = network.mode_permits @ self.bits
        """Per mode and free arc."""
        self.limits = network.limits[network.free_arcs, :count]
        """Per free arc and setting."""
        self.boxes = np.zeros((len(network.free_arcs), 1 << count, self.limits.shape[-1]))
        """Per free arc and set: the smallest box around its settings. Lower and upper limits alternate."""
        for bits in range(1, 1 << count):
            chosen = self.limits[:, self.members[bits]]
            self.boxes[:, bits, 0::2] = chosen[..., 0::2].min(axis=1)
            self.boxes[:, bits, 1::2] = chosen[..., 1::2].max(axis=1)


@dataclass(frozen=True)
class Region:
    """A program allows whatever any of the open choices would."""

    modes: Indices
    directions: Mask
    """Per step and flow direction."""
    settings: Indices
    """Per step and free arc, a set of settings."""

    @classmethod
    def of(cls, network: Network, choices: Choices) -> "Region":
        directions = choices.directions[:, None] == np.arange(len(network.direction_ids))
        return cls(choices.modes, directions, bits_of(choices.settings))

    @classmethod
    def open(cls, network: Network, modes: Indices) -> "Region":
        return cls(modes, network.mode_directions[modes], network.cached(SettingSets).permitted[modes])

    @classmethod
    def allowed(cls, problem: Problem, modes: Indices, first: int = 0) -> "Region":
        """For the steps from the `first` on, with the regulators that are held then."""
        return cls.open(problem.network, modes).within(problem.held[first : first + len(modes)])

    def within(self, settings: Indices) -> "Region":
        return Region(self.modes, self.directions, self.settings & settings)

    def __getitem__(self, steps: slice) -> "Region":
        return Region(self.modes[steps], self.directions[steps], self.settings[steps])

    def equals(self, other: "Region") -> bool:
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))
