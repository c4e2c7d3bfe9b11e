"""Between the planner's arrays and the documents, which have the user's names only."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from optimizer.station.elements.regulator import REGULATOR_SETTINGS
from optimizer.station.linearisation import Linearisation
from optimizer.station.network import Indices, Network
from optimizer.station.solution import Choices, Point, Solution
from schemas.arcs import CLOSED
from schemas.gas import Array
from schemas.recommendation import Pipeline, Snapshot
from schemas.state import State

PRESSURE_DECIMALS = 6
FLOW_DECIMALS = 5


def point_of(network: Network, state: State | Snapshot) -> Point:
    """A state must be complete, and has no values inside pipelines. Raises `KeyError` where it does not fit."""
    pressure, flow_in, flow_out = (values[0] for values in values_of(network, [state]))
    return Point(network.mode_index[state.operation_mode], settings_in(network, state), pressure, flow_in, flow_out)


def settings_in(network: Network, state: Any) -> Indices:
    """The free arcs' settings in a complete state or a snapshot."""
    settings = [
        network.setting_names[a].index(state.regulators[network.arc_ids[a]] or CLOSED) for a in network.regulators
    ]
    for a in network.automatic:
        arc, noise = network.arcs[a], network.station.tolerances.pressure_bar
        drop = state.pressures[arc.from_node] - state.pressures[arc.to_node]
        settings.append(network.elements[a].setting_at(drop, state.flow_at_ends(network.arc_ids[a])[0], noise))
    return np.array(settings, dtype=np.intp)


def values_of(network: Network, snapshots: Sequence[Any]) -> tuple[Array, Array, Array]:
    """Pressures, flows in and flows out, with a row per snapshot."""
    station = network.station
    pressure, flows = (
        np.empty((len(snapshots), len(network.node_ids))),
        np.empty((2, len(snapshots), len(network.arcs))),
    )
    pressure[:, : len(station.nodes)] = [[snapshot.pressures[name] for name in station.nodes] for snapshot in snapshots]
    ends = np.array([[snapshot.flow_at_ends(name) for name in station.arcs] for snapshot in snapshots], dtype=float)
    flows[:, :, : len(station.arcs)] = np.moveaxis(ends, -1, 0)
    for name, cells in network.pipelines.items():
        if len(cells) > 1:
            lines = [snapshot.pipelines[name] for snapshot in snapshots]
            if any(not len(line.pressures) == len(line.flows) == len(cells) - 1 for line in lines):
                raise KeyError(name)
            pressure[:, network.tail[cells[1:]]] = [line.pressures for line in lines]
            flows[1][:, cells[-1]] = flows[1][:, cells[0]]
            flows[0][:, cells[1:]] = flows[1][:, cells[:-1]] = [line.flows for line in lines]
    return pressure, flows[0], flows[1]


def state_of(network: Network, point: Point, time: datetime) -> State:
    (fields,) = _fields(network, point.pressure[None], point.flow_in[None], point.flow_out[None], point.settings[None])
    return State(station=network.station.id, time=time, operation_mode=network.mode_ids[point.mode], **fields)


def inflows_at(network: Network, point: Point) -> Array:
    count = len(point.pressure)
    leaving = np.bincount(network.tail, point.flow_in, count) - np.bincount(network.head, point.flow_out, count)
    inflows: Array = leaving[network.boundary_nodes].astype(float)
    return inflows


def snapshot_of(linear: Linearisation, point: Point, time: datetime) -> Snapshot:
    choices = Choices(np.array([point.mode]), np.zeros(1, dtype=np.intp), point.settings[None])
    values = point.pressure, point.flow_in, point.flow_out, inflows_at(linear.network, point)
    (fields,) = snapshot_fields(linear, Solution(choices, *(array[None] for array in values)))
    return Snapshot.model_construct(time=time, **fields)


def snapshot_fields(linear: Linearisation, solution: Solution) -> Iterator[dict[str, Any]]:
    """Per step, all of a `Snapshot` but its time."""
    network = linear.network
    # Adding zero turns -0.0 into 0.0.
    pressure = solution.pressure.round(PRESSURE_DECIMALS) + 0.0
    flow_in, flow_out, inflow = (
        flows.round(FLOW_DECIMALS) + 0.0 for flows in (solution.flow_in, solution.flow_out, solution.inflow)
    )
    gas = linear.gas_at(solution.pressure) if network.pipelines else np.zeros((len(pressure), 0))
    lines = {
        name: [
            Pipeline(line_pack=pack, pressures=pressures, flows=flows)
            for pack, pressures, flows in zip(
                gas[:, cells].sum(axis=1).round(2).tolist(),
                pressure[:, network.tail[cells[1:]]].tolist(),
                flow_in[:, cells[1:]].tolist(),
                strict=True,
            )
        ]
        for name, cells in network.pipelines.items()
    }
    for t, fields in enumerate(_fields(network, pressure, flow_in, flow_out, solution.choices.settings)):
        yield fields | {
            "operation_mode": network.mode_ids[solution.choices.modes[t]],
            "inflows": dict(zip(network.boundary_ids, inflow[t].tolist(), strict=True)),
            "line_pack": round(float(gas[t].sum()), 2) if lines else None,
            "pipelines": {name: steps[t] for name, steps in lines.items()},
        }


def _fields(
    network: Network, pressure: Array, flow_in: Array, flow_out: Array, settings: Indices
) -> Iterator[dict[str, Any]]:
    station = network.station
    pipes = [a for a in network.pipes.tolist() if a < len(station.arcs)]
    last_cells = [network.pipelines.get(network.arc_ids[a], [a])[-1] for a in pipes]
    rows = pressure.tolist(), flow_in.tolist(), flow_out[:, last_cells].tolist(), settings.tolist()
    for pressures, flows, outflows, chosen in zip(*rows, strict=True):
        for a, outflow in zip(pipes, outflows, strict=True):
            flows[a] = flows[a], outflow
        yield {
            "regulators": {name: REGULATOR_SETTINGS[s] for name, s in zip(station.regulators, chosen, strict=False)},
            "pressures": dict(zip(station.nodes, pressures, strict=False)),
            "flows": dict(zip(station.arcs, flows, strict=False)),
        }
