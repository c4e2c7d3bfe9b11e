"""Seeded stations and scenarios at the sizes of the paper's Table 1. They are not the paper's stations."""

import itertools
import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from optimizer.clock import Clock
from optimizer.lp.region import Region
from optimizer.methods.horizon import Horizon
from optimizer.problem.building import build_problem
from optimizer.problem.grid import time_grid
from optimizer.scenarios.duties import Duty, find_duty
from optimizer.station.network import network_of
from optimizer.station.snapshots import state_of
from optimizer.station.solution import Choices, Solution
from schemas.forecast import Forecast, Outage
from schemas.state import State
from schemas.station import Station

START = datetime(2026, 1, 15, 6, tzinfo=UTC)
GAS = {
    "temperature_k": 288.15,
    "molar_mass_kg_per_kmol": 18.05,
    "normal_density_kg_per_m3": 0.82,
    "pseudocritical_pressure_bar": 46.7,
    "pseudocritical_temperature_k": 202.4,
}


@dataclass(frozen=True)
class Size:
    nodes: int
    lines: int
    regulators: int
    pipe_length_m: float
    configurations: tuple[int, ...]
    modes: int
    directions: int
    exit_limits: int = 1
    conditions: int = 0


# The table gives neither lines nor regulators; those figures are ours.
SIZES = {
    "A": Size(14, 3, 0, 1, (16,), 34, 3),
    "B": Size(11, 2, 1, 1, (18,), 23, 2),
    "C": Size(27, 4, 4, 12, (2,), 13, 4, 2),
    "D": Size(25, 4, 2, 404, (2, 6), 92, 6, 2),
    "E": Size(48, 5, 5, 308, (3, 5), 82, 12, 1, 4),
    "F": Size(51, 4, 3, 24, (2, 3, 6, 12), 2836, 3, 3),
    "G": Size(120, 7, 7, 79, (1, 1, 2, 7, 20), 1285, 20, 2),
}


class _Builder:
    """Lines end in headers. Valves tie headers together and connect them to each hall's suction and discharge."""

    def __init__(self, size: Size, random: np.random.Generator) -> None:
        self.size, self.random = size, random
        self.nodes: dict[str, dict[str, Any]] = {}
        self.arcs: dict[str, dict[str, Any]] = {}
        self.valves: dict[tuple[str, str], str] = {}
        self.lines = [f"line_{i}" for i in range(size.lines)]
        self.halls = [f"hall_{i}" for i in range(len(size.configurations))]
        for i, line in enumerate(self.lines):
            limit = {"exit_pressure_max": 72} if i >= size.lines - size.exit_limits else {}
            self.node(line)["boundary"] = {"inflow_min": -4000, "inflow_max": 4000} | limit
            self.pipe(line, f"header_{i}")
        for hall, count in zip(self.halls, size.configurations, strict=True):
            self.hall(hall, count)
        for _ in range(size.regulators):
            tail, head = random.choice(size.lines, 2, replace=False)
            self.arc("regulator", f"header_{tail}", f"header_{head}", flow_min=0, flow_max=1200)

    def node(self, name: str) -> dict[str, Any]:
        height = round(self.random.uniform(0, 0.01 * self.size.pipe_length_m), 3)
        return self.nodes.setdefault(name, {"pressure_min": 30, "pressure_max": 85, "height_m": height})

    def arc(self, kind: str, tail: str, head: str, name: str = "", **fields: Any) -> str:
        self.node(tail)
        self.node(head)
        name = name or f"{kind}_{len(self.arcs)}"
        self.arcs[name] = {"type": kind, "from": tail, "to": head, "flow_min": -4000, "flow_max": 4000} | fields
        return name

    def pipe(self, tail: str, head: str) -> None:
        length = round(self.size.pipe_length_m * self.random.uniform(0.5, 1.5), 2)
        diameter = float(self.random.choice([0.9, 1.0, 1.2]))
        self.arc("pipe", tail, head, length_m=length, diameter_m=diameter, roughness_m=1.2e-5)

    def valve(self, tail: str, head: str) -> str:
        if (tail, head) not in self.valves:
            self.valves[tail, head] = self.arc("valve", tail, head, switch_time_s=600)
        return self.valves[tail, head]

    def hall(self, name: str, count: int) -> None:
        units = {}
        for i in range(next(n for n in range(1, 8) if 2**n - 1 + n * (n - 1) >= count)):
            flow, lift = self.random.uniform(0.9, 1.3), self.random.uniform(0.3, 0.45)
            corners = [(0.9, 0.2), (1.7, 1.0), (2.6, 0.93), (3.6, 0.57), (2.0, 0.1)]
            units[f"u{i + 1}"] = {
                "envelope": [[round(q * flow, 3), round(1 + r * lift, 3)] for q, r in corners],
                "max_pressure_increase_bar": 25,
                "max_power_kw": round(self.random.uniform(14_000, 22_000), -2),
                "efficiency": 0.82,
            }
        parallel = [[list(some)] for n in range(len(units)) for some in itertools.combinations(units, n + 1)]
        series = [[[first], [second]] for first, second in itertools.permutations(units, 2)]
        configurations = {"_then_".join(map("".join, stages)): stages for stages in (parallel + series)[:count]}
        fields = {"units": units, "configurations": configurations}
        seconds = int(self.random.choice([1200, 1800, 3600]))
        self.arc("compressor_station", f"{name}_in", f"{name}_out", name, switch_time_s=seconds, **fields)

    def directions(self) -> dict[str, dict[str, Any]]:
        roles = [role for role in itertools.product((1, -1, 0), repeat=len(self.lines)) if {1, -1} <= set(role)]
        directions = {}
        for d, index in enumerate(self.random.permutation(len(roles))[: self.size.directions]):
            entries, exits = (
                [line for line, role in zip(self.lines, roles[index], strict=True) if role == wanted]
                for wanted in (1, -1)
            )
            side = max(entries, exits, key=len)
            limited = d < self.size.conditions and len(side) > 1
            conditions = [{"smaller": side[:1], "larger": side[1:]}] if limited else []
            directions[f"direction_{d}"] = {"entries": entries, "exits": exits, "conditions": conditions}
        return directions

    def modes(self, directions: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        headers = [f"header_{i}" for i in range(len(self.lines))]
        ties = [self.valve(*pair) for pair in itertools.pairwise(headers)]
        subsets = [some for n in range(len(ties) + 1) for some in itertools.combinations(ties, n)]
        passive = [subsets[-1], *(subsets[i] for i in self.random.permutation(len(subsets) - 1))]
        chosen = [
            (dict.fromkeys(some, "open"), list(directions)) for some in passive[: max(2, self.size.modes // 3)][:12]
        ]

        wanted, pool, seen = self.size.modes - len(chosen), [], set()
        for attempt in range(20 * self.size.modes):
            if len(pool) >= wanted and attempt >= min(2 * len(directions), wanted) and len(seen) >= math.sqrt(wanted):
                break
            direction = list(directions.values())[attempt % len(directions)]
            routes = {
                hall: (self.random.choice(direction["entries"]), self.random.choice(direction["exits"]))
                for hall in self.halls
                if self.random.random() < 0.6
            }
            tied = tuple(tie for tie in self._ties_within(ties, direction) if self.random.random() < 0.7)
            if routes and (key := (tuple(routes.items()), tied)) not in seen:
                seen.add(key)
                pool += self._modes_for(routes, tied, directions)
        chosen += [pool[i] for i in sorted(self.random.permutation(len(pool))[:wanted])]
        return {
            f"mode_{m}": {"elements": elements, "flow_directions": ways} for m, (elements, ways) in enumerate(chosen)
        }

    def _ties_within(self, ties: list[str], direction: dict[str, Any]) -> list[str]:
        """Ties that do not join an entry to an exit."""
        entry = [line in direction["entries"] for line in self.lines]
        return [tie for tie, (one, other) in zip(ties, itertools.pairwise(entry), strict=True) if one == other]

    def _modes_for(
        self, routes: dict[str, tuple[str, str]], tied: tuple[str, ...], directions: dict[str, dict[str, Any]]
    ) -> list[tuple[dict[str, str], list[str]]]:
        valves = list(tied)
        for hall, (source, sink) in routes.items():
            valves.append(self.valve(source.replace("line", "header"), f"{hall}_in"))
            valves.append(self.valve(f"{hall}_out", sink.replace("line", "header")))
        ways = [
            name
            for name, way in directions.items()
            if all(source in way["entries"] and sink in way["exits"] for source, sink in routes.values())
        ]
        settings = itertools.product(*(self.arcs[hall]["configurations"] for hall in routes))
        return [(dict.fromkeys(valves, "open") | dict(zip(routes, some, strict=True)), ways) for some in settings]

    def lengthen(self) -> None:
        """Put pipes, short pipes and resistors in series with what is there, up to the number of nodes."""
        while len(self.nodes) < self.size.nodes:
            arc = self.arcs[self.random.choice([name for name in self.arcs if name not in self.halls])]
            head, arc["to"] = arc["to"], f"node_{len(self.nodes)}"
            kind = self.random.choice(["pipe", "short_pipe", "resistor"], p=[0.5, 0.3, 0.2])
            if kind == "pipe":
                self.pipe(arc["to"], head)
            else:
                drag = {"drag_factor": round(self.random.uniform(0.5, 4), 2), "diameter_m": 1.0}
                self.arc(str(kind), arc["to"], head, **(drag if kind == "resistor" else {}))


def generate_station(size: Size, seed: int, name: str = "generated") -> Station:
    builder = _Builder(size, np.random.default_rng(seed))
    directions = builder.directions()
    modes = builder.modes(directions)
    builder.lengthen()
    return Station.parse(
        {"id": name, "gas": GAS, "nodes": builder.nodes, "arcs": builder.arcs}
        | {"flow_directions": directions, "operation_modes": modes, "transition_times": {"default_s": 600}}
    )


def generate_scenario(station: Station, seed: int) -> tuple[State, Forecast]:
    """One to three duties over twelve hours, with a wandering demand and, in every third scenario, an outage."""
    return _scenario(station, seed)[:2]


def plant_a_plan(station: Station, seed: int) -> tuple[State, Forecast, float] | None:
    """A forecast that one plan meets at every step, with line pack, and its cost. None if the duties make no plan."""
    state, steady, choices = _scenario(station, seed)
    forecast = steady.model_copy(update={"outages": []})
    for is_last in (False, True):
        problem = build_problem(station, state, forecast, 12)
        network, horizon = problem.network, Horizon.of(problem, Clock(), elastic=False)
        if not problem.allows(choices.modes) or not (trial := horizon.solve(Region.of(network, choices))):
            return None
        if is_last:
            return state, forecast, trial.total
        met = {
            "pressures": (network.boundary_ids, trial.solution.pressure[:, network.boundary_nodes]),
            "inflows": (network.group_ids, trial.solution.inflow @ network.group_members.T),
        }
        series = {
            field: {
                name: [getattr(steady, field)[name][0], *values]
                for name, values in zip(names, rows.T.round(3).tolist(), strict=True)
            }
            for field, (names, rows) in met.items()
        }
        forecast = forecast.model_copy(update=series)
    raise AssertionError


def _scenario(station: Station, seed: int) -> tuple[State, Forecast, Choices]:
    network, random = (
        network_of(station),
        np.random.default_rng([seed, len(station.nodes), len(station.operation_modes)]),
    )
    times = [START, *time_grid(START, 12)]
    changes = sorted(random.choice(np.arange(5, 12), size=seed % 3, replace=False).tolist())
    compressing = network.mode_units.any(axis=1)
    duties: list[Duty] = []
    for _ in range(len(changes) + 1):
        like = duties[-1] if duties else None
        modes = compressing if random.random() < 0.65 else ~compressing
        duty = find_duty(network, modes, random, like) or find_duty(network, network.mode_usable, random, like)
        assert duty is not None
        duties.append(duty)

    phase = np.searchsorted(changes, np.arange(len(times)), side="right")
    flow_drift = 1 + np.cumsum(np.append(0, random.normal(0, 0.012, len(times) - 1)))
    pressure_drift = np.cumsum(np.append(0, random.normal(0, 0.1, len(times) - 1)))
    inflows = np.array([duties[p].inflows for p in phase]) * flow_drift[:, None]
    flowing = (np.abs(inflows) > 1e-6) @ network.group_members
    pressures = np.array([duties[p].pressures for p in phase]) + pressure_drift[:, None] * flowing
    pressures += random.normal(0, 0.003, pressures.shape)

    outages = []
    running = station.running_units(network.mode_ids[duties[-1].mode])
    if running and random.random() < 1 / 3:
        hall, unit = running[0]
        begin = START + timedelta(hours=random.uniform(2, 9))
        outages.append(Outage(compressor_station=hall, unit=unit, from_time=begin, until=begin + timedelta(hours=2)))
    forecast = Forecast(
        station=station.id,
        issued_at=START,
        times=times,
        pressures=dict(zip(network.boundary_ids, pressures.T.round(3).tolist(), strict=True)),
        inflows=dict(zip(network.group_ids, inflows.T.round(3).tolist(), strict=True)),
        outages=outages,
    )
    choices = Solution.join([duties[p].solution for p in phase[1:]]).choices
    return state_of(network, duties[0].solution.point(0), START), forecast, choices
