"""Seeded corridors: a supply of given pressure, one or two stations between long pipes, and a city with a minimum."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from benchmarks.generator import GAS, START
from gastwin.demo.scenario import Scenario
from optimizer.plant.mesh import drag
from optimizer.plant.start import Steady
from schemas.forecast import Forecast
from schemas.gas import Array, Gas
from schemas.station import Station

_DAYS = 5
_PRESSURE_MAX, _SPARE_BAR = 80, 1.0
_LIMITS = {"flow_min": -5000, "flow_max": 5000}
# As shares of the design flow and of the highest lift.
_ENVELOPE = ((0.4, 0.07), (0.6, 1.0), (1.15, 0.9), (1.65, 0.4), (1.5, 0.07))


def generate_corridor(seed: int) -> Scenario:
    """The busiest day's mean is 75 to 115% of what the pipes carry unaided. The units can serve it."""
    random, gas = np.random.default_rng([seed, 12]), Gas(**GAS)
    supply, least = round(random.uniform(60, 70)), round(random.uniform(38, 48))
    diameter, halls = float(random.choice([0.6, 0.75, 0.9, 1.0, 1.2])), int(random.choice([1, 1, 2]))
    lengths = random.uniform(50_000, 140_000, halls + 1).round(-3)
    mean = (supply + least) / 2
    resistance = drag(gas, 0.009 * lengths.sum() / diameter, diameter) / gas.density(mean, gas.compressibility(mean))
    capacity = float(np.sqrt((supply - least) / resistance))
    design = gas.volumetric_flow(1.1 * capacity, mean, gas.compressibility(mean))

    def node(**fields: Any) -> dict[str, Any]:
        return {"pressure_min": 20, "pressure_max": _PRESSURE_MAX, "height_m": round(random.uniform(0, 150))} | fields

    nodes = {"supply": node(boundary={"inflow_min": 0, "inflow_max": 5000, "pressure": "given"})}
    nodes |= {f"{side}_{i}": node() for i in range(halls) for side in ("suction", "discharge")}
    nodes["city"] = node(boundary={"inflow_min": -5000, "inflow_max": 0})
    names, arcs, modes = list(nodes), dict[str, Any](), dict[str, dict[str, str]]({"": {}})
    for i, length in enumerate(lengths.tolist()):
        pipe = {"type": "pipe", "length_m": length, "diameter_m": diameter, "roughness_m": 1.5e-5}
        arcs[f"line_{i}"] = pipe | _LIMITS | {"from": names[2 * i], "to": names[2 * i + 1]}
    for i in range(halls):
        arcs[f"cs_{i}"] = hall = _hall(random, design, capacity) | {"from": f"suction_{i}", "to": f"discharge_{i}"}
        modes = {
            f"{name}_{setting}".lstrip("_"): elements | {f"cs_{i}": setting}
            for name, elements in modes.items()
            for setting in ("bypass", *hall["configurations"])
        }
    station = Station.parse(
        {"id": f"corridor-{seed}", "gas": GAS, "nodes": nodes, "arcs": arcs, "prices": {"fuel_per_mwh": 40}}
        | {"operation_modes": {name: {"elements": elements} for name, elements in modes.items()}}
    )

    offtake = capacity * random.uniform(0.75, 1.15) * _shape(random)
    times = [START + timedelta(hours=hour) for hour in range(len(offtake))]
    while True:
        offtake[0] = min(offtake[0], 0.8 * capacity)
        nominations = Forecast(
            station=station.id,
            issued_at=START,
            times=times,
            interpolation="step",
            inflows={"city": (-offtake).round(1).tolist()},
            pressures_min={"city": [least] * len(times)},
        )
        scenario = Scenario(station, nominations, Steady(pressures={"supply": supply}))
        if _servable(scenario, least):
            return scenario
        offtake *= 0.96


def _hall(random: np.random.Generator, design_m3_per_s: float, flow: float) -> dict[str, Any]:
    """One unit, or two unlike ones that can each carry most of the flow."""
    sizes = [1.0] if random.random() < 0.5 else [0.85, 0.65]
    units = {}
    for index, size in enumerate(sizes, start=1):
        volume, lift = design_m3_per_s * size * random.uniform(0.9, 1.1), random.uniform(0.35, 0.5)
        units[f"u{index}"] = {
            "envelope": [[round(q * volume, 3), round(1 + r * lift, 3)] for q, r in _ENVELOPE],
            "max_pressure_increase_bar": 25,
            "max_power_kw": round(flow * size * random.uniform(11, 16), -1),
            "efficiency": round(random.uniform(0.76, 0.84), 2),
        }
    configurations = {name: [[name]] for name in units} | ({"both": [list(units)]} if len(units) > 1 else {})
    fields = {"units": units, "configurations": configurations, "switch_time_s": int(random.choice([600, 900, 1800]))}
    return {"type": "compressor_station"} | _LIMITS | fields


def _shape(random: np.random.Generator) -> Array:
    """Hourly, with one or two peaks a day. The first day is the quietest, and the busiest has a mean of one."""
    hours, day = np.arange(24), np.ones(24)
    for centre in random.choice([3, 7, 12, 15], random.integers(1, 3), replace=False):
        apart = (hours - centre + 12) % 24 - 12
        day += random.uniform(0.15, 0.6) * np.exp(-((apart / random.uniform(1.5, 4)) ** 2))
    levels = np.array([0.8, *random.permutation([1, random.uniform(0.8, 1)]), *random.uniform(0.8, 1, _DAYS - 3)])
    return np.outer(levels, day / day.mean()).ravel()


def _servable(scenario: Scenario, least: float) -> bool:
    """With every unit running flat out from the start, the city keeps some pressure in hand."""
    station, nominations = scenario.station, scenario.nominations
    band = {"city": [least + _SPARE_BAR] * len(nominations.times)}
    plant = replace(scenario, nominations=nominations.model_copy(update={"pressures_min": band})).plant()
    plant.lineup.change_mode(max(station.operation_modes, key=lambda mode: len(station.running_units(mode))))
    for name in station.compressor_stations:
        plant.controllers.hold_outlet(name, _PRESSURE_MAX - _SPARE_BAR)
    plant.advance(timedelta(days=_DAYS - 1))
    return plant.tally.band_breach.bar == 0 and plant.tally.limit_breach.bar == 0
