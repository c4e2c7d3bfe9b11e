"""Reading discrete choices off a relaxed solution, and splitting the region where there are none that fit."""

from dataclasses import dataclass

import numpy as np

from optimizer.lp.layout import Layout
from optimizer.lp.settings import (
    BITS,
    DROP_MAX,
    DROP_MIN,
    FLOW_MAX,
    FLOW_MIN,
    INLET_MIN,
    OUTLET_MAX,
    Region,
    SettingTables,
)
from optimizer.network import IS_CLOSED, Network
from schemas.gas import Array

TOLERANCE = 1e-7
# Flow counts for this much less than pressure, as it does in the default slack weights.
_FLOW_WEIGHT = 0.1


@dataclass(frozen=True)
class Misfits:
    """How far a solution is from obeying each choice: zero where it does, infinite for one outside the region."""

    directions: Array
    """Per step and flow direction."""
    settings: Array
    """Per step, free arc and setting."""

    @classmethod
    def of(cls, network: Network, layout: Layout, region: Region, values: Array) -> "Misfits":
        inflow = values[:, layout.inflow]
        directions = np.maximum(inflow, 0) @ ~network.entries.T + np.maximum(-inflow, 0) @ ~network.exits.T
        for d, row in network.conditions:
            directions[:, d] += np.maximum(inflow @ row, 0)
        too_high = np.maximum(values[:, layout.pressure[network.boundary_nodes]] - network.exit_pressure_max, 0)
        directions = _FLOW_WEIGHT * directions + too_high @ network.exits.T

        arcs, limits = network.free_arcs, network.cached(SettingTables).single
        inlet, outlet = (values[:, layout.pressure[ends[arcs]], None] for ends in (network.tail, network.head))
        flow, drop = values[:, layout.flow[arcs], None], inlet - outlet
        worst = np.maximum.reduce(
            [
                _FLOW_WEIGHT * np.maximum(limits[..., FLOW_MIN] - flow, flow - limits[..., FLOW_MAX]),
                np.maximum(limits[..., DROP_MIN] - drop, drop - limits[..., DROP_MAX]),
                np.maximum(limits[..., INLET_MIN] - inlet, outlet - limits[..., OUTLET_MAX]),
            ]
        )
        return cls(
            _within(directions, region.directions),
            _within(np.maximum(worst, 0), region.settings[..., None] & BITS > 0),
        )


def _within(misfit: Array, allowed: np.ndarray) -> Array:
    # The program enforces a choice that is the only one left; any excess there is elastic.
    decided = allowed.sum(axis=-1, keepdims=True) == 1
    return np.where(allowed, np.where(decided, 0.0, misfit), np.inf)


def split(network: Network, layout: Layout, region: Region, values: Array, misfits: Misfits) -> list[Region]:
    """For a single step: two regions that cover this one, the likelier first. None if the solution fits as it is."""
    direction_misfit, setting_misfits = misfits.directions[0].min(), misfits.settings[0].min(axis=1)
    setting_misfit = setting_misfits.max(initial=0)
    if max(direction_misfit, setting_misfit) <= TOLERANCE:
        return []
    if direction_misfit >= setting_misfit:
        alike = _like_nearest_direction(network, layout, values[0], int(misfits.directions[0].argmin()))
        if (alike | ~region.directions).all():
            alike = np.arange(len(alike)) == misfits.directions[0].argmin()
        return [Region(region.modes, region.directions & part, region.settings) for part in (alike, ~alike)]

    k = int(setting_misfits.argmax())
    bits, nearest = int(region.settings[0, k]), int(BITS[misfits.settings[0, k].argmin()])
    # Bypass and active together are nearly convex, so closed is split off first.
    alone = int(BITS[IS_CLOSED]) if bits & BITS[IS_CLOSED] and k < len(network.regulators) else nearest
    children = []
    for part in sorted((alone, bits & ~alone), key=lambda part: not part & nearest):
        settings = region.settings.copy()
        settings[0, k] = part
        children.append(Region(region.modes, region.directions, settings))
    return children


def _like_nearest_direction(network: Network, layout: Layout, values: Array, nearest: int) -> np.ndarray:
    """The directions that share the nearest one's largest conflict with the solution."""
    inflow = values[layout.inflow]
    too_high = values[layout.pressure[network.boundary_nodes]] - network.exit_pressure_max
    forbids = np.hstack([~network.entries, ~network.exits, network.exits])
    amounts = np.concatenate([_FLOW_WEIGHT * inflow, -_FLOW_WEIGHT * inflow, np.maximum(too_high, 0)])
    conflicts = np.where(forbids[nearest], amounts, 0)
    alike: np.ndarray = forbids[:, conflicts.argmax()] | (conflicts.max() <= TOLERANCE)
    return alike
