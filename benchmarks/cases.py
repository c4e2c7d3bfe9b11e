"""The benchmark's inputs: the reference cases where they are present, and generated ones."""

import json
import os
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.generator import SIZES, START, generate_scenario, generate_station
from gastwin.demo.scenario import invented_scenario
from optimizer.plant.meters import Meters
from schemas.files import read_forecast, read_state, read_station
from schemas.forecast import Forecast
from schemas.gaslib import import_gaslib
from schemas.recommendation import Recommendation
from schemas.state import State
from schemas.station import Station

REFERENCE = Path(os.environ.get("GASTWIN_REFERENCE_DATA", Path(__file__).parents[2] / "shared"))
GASLIB_582 = {"582-1": "compressorStation_1", "582-4": "compressorStation_4"}


@dataclass(frozen=True)
class Case:
    kind: str
    """A to G, or one of `GASLIB_582`."""
    number: int
    generated: bool = False

    @property
    def name(self) -> str:
        return f"{self.kind}{'-seed-' if self.generated else '/'}{self.number}"

    def load(self) -> tuple[Station, State, Forecast]:
        if self.kind in GASLIB_582:
            station = gaslib_station(GASLIB_582[self.kind])
            plant = invented_scenario(station, START, self.number).plant()
            return station, plant.measure(), plant.demand.forecast(START)
        if self.generated:
            station = generate_station(SIZES[self.kind], self.number)
            return station, *generate_scenario(station, self.number)
        folder = REFERENCE / "cases" / self.kind
        station = read_station(folder / "station.json")
        state = read_state(folder / f"{self.number}.state.json", station)
        return station, state, read_forecast(folder / f"{self.number}.forecast.json", station)

    def known(self) -> dict[str, float | None]:
        path = REFERENCE / "cases" / self.kind / f"{self.number}.known.json"
        return json.loads(path.read_text()) if not self.generated and path.exists() else {}


def lettered_cases(numbers: tuple[int, ...] = (1, 2, 3)) -> list[Case]:
    return [Case(kind, number, generated=not (REFERENCE / "cases").is_dir()) for kind in SIZES for number in numbers]


def gaslib_cases() -> list[Case]:
    return [Case(kind, 1) for kind in GASLIB_582] if (REFERENCE / "gaslib").is_dir() else []


def gaslib_station(around: str) -> Station:
    net = REFERENCE / "gaslib" / "GasLib-582" / "GasLib-582.net"
    return import_gaslib(net, around, net.with_suffix(".cs"), net.with_suffix(".cdf")).station


def a_minute_later(state: State, forecast: Forecast, seed: int | np.random.Generator = 0) -> tuple[State, Forecast]:
    """New meter noise, and a forecast whose flows have all moved by 0.2%."""
    return _measured_again(state, forecast, state.time + timedelta(minutes=1), seed)


def a_step_later(planned: Recommendation, forecast: Forecast) -> tuple[State, Forecast]:
    """The same at the plan's first step, which the plant has followed."""
    fields = planned.steps[0].model_dump(include={"time", "operation_mode", "regulators", "pressures", "flows"})
    return _measured_again(State.parse(fields | {"station": planned.station}), forecast, fields["time"], 0)


def _measured_again(
    state: State, forecast: Forecast, later: datetime, seed: int | np.random.Generator
) -> tuple[State, Forecast]:
    normal, noise = np.random.default_rng(seed).normal, Meters()
    flows = {
        name: np.multiply(flow or 0, 1 + normal(0, noise.flow_share)).tolist() for name, flow in state.flows.items()
    }
    pressures = {name: (pressure or 0) + normal(0, noise.pressure_bar) for name, pressure in state.pressures.items()}
    inflows = {name: [1.002 * flow for flow in series] for name, series in forecast.inflows.items()}
    return (
        State.parse(state.model_dump() | {"time": later, "pressures": pressures, "flows": flows}),
        forecast.model_copy(update={"issued_at": later, "inflows": inflows}),
    )
