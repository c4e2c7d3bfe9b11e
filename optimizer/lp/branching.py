"""Reading discrete choices off a relaxed solution, and splitting the region where there are none that fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optimizer.lp.layout import Layout
from optimizer.lp.region import ONLY_SHUT, Region, SettingSets
from optimizer.station.elements.base import DROP_MAX, DROP_MIN, FLOW_MAX, FLOW_MIN, INLET_MIN, OUTLET_MAX
from optimizer.station.network import Network
from optimizer.station.solution import Choices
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
    unrestricted: Array
    """The same, whatever the region allows."""

    @classmethod
    def of(cls, network: Network, layout: Layout, region: Region, values: Array) -> "Misfits":
        rules = network.cached(_Rules, layout=layout)
        # This runs after every solve, and on small arrays `take` and `dot` are quicker than indexing and `@`.
        misfits = np.maximum(values.take(rules.columns, axis=1).dot(rules.rows) - rules.limits, 0).dot(rules.choices)
        count = len(network.direction_ids)
        settings = misfits[:, count:].reshape(len(values), len(network.free_arcs), network.most_free_settings)
        # The program enforces a choice that is the only one left; any excess there is elastic.
        directions = misfits[:, :count] * (region.directions.sum(axis=1, keepdims=True) > 1)
        within = settings * rules.several.take(region.settings, axis=0) + rules.outside.take(region.settings, axis=0)
        return cls(np.where(region.directions, directions, np.inf), within, settings)

    def nearest(self, region: Region) -> Choices:
        return Choices(region.modes, self.directions.argmin(axis=1), self.settings.argmin(axis=2))


class _Rules:
    """Every inequality that some direction or setting imposes, and which of those impose it."""

    def __init__(self, network: Network, layout: Layout) -> None:
        count, sets, most = len(network.direction_ids), network.cached(SettingSets), network.most_free_settings
        total = count + most * len(network.free_arcs)
        # Both per set of settings.
        self.outside = np.where(sets.members, 0.0, np.inf)
        self.several = (sets.members.sum(axis=1, keepdims=True) > 1).astype(float)
        rules: list[tuple[list[tuple[int, float]], float, Any]] = []
        for b, node in enumerate(network.boundary_nodes):
            rules.append(([(layout.inflow[b], _FLOW_WEIGHT)], 0, np.flatnonzero(~network.entries[:, b])))
            rules.append(([(layout.inflow[b], -_FLOW_WEIGHT)], 0, np.flatnonzero(~network.exits[:, b])))
            rules.append(
                ([(layout.pressure[node], 1)], network.exit_pressure_max[b], np.flatnonzero(network.exits[:, b]))
            )
        rules += [(list(zip(layout.inflow, _FLOW_WEIGHT * row, strict=True)), 0, d) for d, row in network.conditions]
        for k, (a, by_setting) in enumerate(zip(network.free_arcs, sets.limits, strict=True)):
            inlet, outlet, flow = layout.points[a]
            for choice, limits in enumerate(by_setting, start=count + most * k):
                rules += [
                    ([(flow, -_FLOW_WEIGHT)], -_FLOW_WEIGHT * limits[FLOW_MIN], choice),
                    ([(flow, _FLOW_WEIGHT)], _FLOW_WEIGHT * limits[FLOW_MAX], choice),
                    ([(inlet, -1), (outlet, 1)], -limits[DROP_MIN], choice),
                    ([(inlet, 1), (outlet, -1)], limits[DROP_MAX], choice),
                    ([(inlet, -1)], -limits[INLET_MIN], choice),
                    ([(outlet, 1)], limits[OUTLET_MAX], choice),
                ]
        rules = [rule for rule in rules if np.isfinite(rule[1])]
        rows, self.choices = np.zeros((layout.columns, len(rules))), np.zeros((len(rules), total))
        for r, (terms, _, choices) in enumerate(rules):
            self.choices[r, choices] = 1
            for column, weight in terms:
                rows[column, r] += weight
        self.columns = np.flatnonzero(rows.any(axis=1))
        self.rows, self.limits = rows[self.columns], np.array([limit for _, limit, _ in rules])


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
    bits, nearest = int(region.settings[0, k]), 1 << int(misfits.settings[0, k].argmin())
    # A regulator's open settings together are nearly convex, so closed is split off first.
    alone = ONLY_SHUT if bits & ONLY_SHUT and k < len(network.regulators) else nearest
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
