"""One slip at a time in each numeric field of the example stations: is it caught, or does it do no harm?"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from typing import Any, get_args

import numpy as np

from benchmarks.generator import START
from benchmarks.harness import Row, Task, table
from gastwin.cli.commissioning import STARTERS, Starter
from gastwin.demo.example import EXAMPLE_STATION
from gastwin.demo.scenario import example_scenario
from optimizer.commissioning import findings, odd_values
from optimizer.commissioning.finding import Finding
from optimizer.commissioning.inputs import input_findings
from optimizer.planner import plan
from schemas.errors import InputError
from schemas.files import read_data, read_forecast, read_state
from schemas.forecast import Forecast
from schemas.recommendation import Recommendation
from schemas.state import State
from schemas.station import Station

EXAMPLES = (*get_args(Starter), "heathfield")
OUTCOMES = ("refused", "named", "warned", "harmless", "missed")
Change = Callable[[Any], Any]


def _times(**factors: float) -> dict[str, Change]:
    return {name: lambda value, factor=factor: np.multiply(value, factor).tolist() for name, factor in factors.items()}


_PRESSURE = _times(psi=14.5, kPa=100, Pa=1e5, MPa=0.1)
_FLOW = _times(m3_per_h=1000, million_m3_per_d=0.024, kWh_per_h=11_300, kg_per_s=0.222)
# By the first pattern that a field's name matches.
_UNIT_SLIPS: dict[str, dict[str, Change]] = {
    "_bar$": _PRESSURE,
    "pressure_m": _PRESSURE | {"barg": lambda bar: bar - 1.013},
    "flow_m": _FLOW,
    "length_m": _times(km=1e-3, feet=3.281),
    "diameter_m": _times(mm=1000, inches=39.37, radius=0.5),
    "roughness_m": _times(mm=1000, micrometres=1e6),
    "height_m": _times(feet=3.281) | {"forgotten": lambda _: None},
    "_k$": _times(Rankine=1.8) | {"Celsius": lambda k: k - 273.15, "Fahrenheit": lambda k: k * 1.8 - 459.67},
    "molar_mass": _times(kg_per_mol=1e-3, relative=1 / 28.96),
    "density": _times(relative=1 / 1.293, at_15_C=0.948, lb_per_ft3=0.0624),
    "calorific": _times(MJ=3.6, Btu_per_scf=91.6),
    "_kw$": _times(MW=1e-3, W=1000, hp=1.341),
    "efficiency": _times(percent=100),
    "_s$": _times(minutes=1 / 60, hours=1 / 3600, ms=1000),
    "per_mwh": _times(per_kWh=1e-3),
    "envelope": _times(m3_per_h=[3600, 1], m3_per_min=[60, 1], normal_volumes=[240, 1], outlet_bar=[1, 60])
    | {"swapped": lambda corners: [corner[::-1] for corner in corners]},
}
_TYPING_SLIPS = _times(ten_times=10, a_tenth=0.1, sign=-1)
_SAME_BAR, _SAME_ENERGY_SHARE, _SAME_SECONDS = 0.5, 0.05, 900


@dataclass(frozen=True)
class Slip:
    example: str
    path: tuple[str | int, ...]
    name: str
    value: Any

    @property
    def field(self) -> str:
        return ".".join(part for part in self.path if isinstance(part, str))

    @property
    def is_typing(self) -> bool:
        return self.name in _TYPING_SLIPS

    def station(self) -> Station:
        holder = data = deepcopy(_data(self.example))
        for part in self.path[:-1]:
            holder = holder[part]
        holder[self.path[-1]] = self.value
        if self.value is None:
            del holder[self.path[-1]]
        return Station.parse(data)


def _data(example: str) -> Any:
    return _read(EXAMPLE_STATION if example == "heathfield" else STARTERS / example / "station.yaml")


_read = cache(read_data)


def _numbers(data: Any, path: tuple[str | int, ...] = ()) -> Iterator[tuple[tuple[str | int, ...], Any]]:
    if path and path[-1] in ("version", "position"):
        return
    if path and path[-1] == "envelope":
        yield path, np.array(data, dtype=float).tolist()
    if isinstance(data, dict | list):
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            yield from _numbers(value, (*path, key))
    elif re.fullmatch(r"-?[\d.]+", data) and float(data):
        yield path, float(data)


def slips(example: str) -> Iterator[Slip]:
    for path, value in _numbers(_data(example)):
        units = next((own for pattern, own in _UNIT_SLIPS.items() if re.search(pattern, str(path[-1]))), {})
        for name, change in (units | ({} if isinstance(value, list) else _TYPING_SLIPS)).items():
            yield Slip(example, path, name, change(value))


@cache
def _sound(example: str) -> tuple[State, Forecast, Recommendation]:
    station = Station.parse(_data(example))
    if example == "heathfield":
        plant = example_scenario(START).plant()
        inputs = plant.measure(), plant.demand.forecast(START)
    else:
        inputs = (
            read_state(STARTERS / example / "state.yaml", station),
            read_forecast(STARTERS / example / "forecast.csv", station),
        )
    assert not [*findings(station), *input_findings(station, *inputs)], "a sound example has no findings"
    return *inputs, plan(station, *inputs)


def outcome(slip: Slip) -> str:
    """What `gastwin check` says, given the state and forecast. If it says nothing, what becomes of the plan."""
    state, forecast, sound = _sound(slip.example)
    try:
        station = slip.station()
    except InputError:
        return "refused"
    if _names(odd_values(station), slip):
        return "named"
    if found := [*findings(station), *input_findings(station, state, forecast)]:
        return "named" if _names(found, slip) else "warned"
    return "harmless" if _same_advice(sound, plan(station, state, forecast)) else "missed"


def _names(found: list[Finding], slip: Slip) -> bool:
    """The field itself, or the node or arc that has it."""
    return any(finding.concerns(".".join(map(str, slip.path[:2]))) for finding in found)


def _same_advice(sound: Recommendation, other: Recommendation) -> bool:
    if other.status != sound.status or [a.to_mode for a in other.actions] != [a.to_mode for a in sound.actions]:
        return False
    late = [abs(a.start_time - b.start_time).total_seconds() for a, b in zip(sound.actions, other.actions, strict=True)]
    steps = {step.time: step.pressures for step in sound.steps}
    off = [abs(p - steps[s.time][node]) for s in other.steps if s.time in steps for node, p in s.pressures.items()]
    energy = abs((other.energy_mwh or 0) - (sound.energy_mwh or 0)) <= _SAME_ENERGY_SHARE * (sound.energy_mwh or 0)
    return max(late, default=0) <= _SAME_SECONDS and max(off) <= _SAME_BAR and energy


def run(example: str) -> Row:
    return {"station": example, "slips": [(s.field, s.name, s.is_typing, outcome(s)) for s in slips(example)]}


def tasks() -> list[Task]:
    return [(example, run, (example,)) for example in EXAMPLES]


def report(rows: list[Row]) -> str:
    lines = []
    for label, kinds in (("Units", [False]), ("Typing", [True]), ("All", [False, True])):
        counts = Counter(result for row in rows for *_, is_typing, result in row["slips"] if is_typing in kinds)
        share = 1 - counts["missed"] / counts.total()
        lines.append([label, counts.total(), *(counts[name] for name in OUTCOMES), f"{share:.1%}"])
    return table(["Slip", "Count", *(name.capitalize() for name in OUTCOMES), "Caught or harmless"], lines)
