"""A small corridor: a supply given at 60 bar, 40 km, a station, 60 km, and a city that needs 45 bar."""

from datetime import timedelta

from gastwin.demo.scenario import Scenario
from optimizer.plant.start import Steady
from schemas.forecast import Forecast
from schemas.setpoints import Setpoint, Setpoints
from schemas.station import Station
from tests.support import small

ENVELOPE = [[0.6, 1.03], [1.0, 1.42], [2.0, 1.39], [2.8, 1.2], [2.6, 1.03]]
EVENING_PEAK = ((0, 350), (4, 520), (9, 350))


def station_data(units=1, **unit):
    names = [f"u{index + 1}" for index in range(units)]
    configurations = {name: [[name]] for name in names}
    if units > 1:
        configurations |= {"parallel": [names], "series": [[name] for name in names]}
    hall = {"units": {name: small.unit(**{"envelope": ENVELOPE} | unit) for name in names}, "switch_time_s": 900}
    return {
        "id": "corridor",
        "gas": dict(small.GAS),
        "nodes": {
            "supply": small.boundary(inflow_min=0, pressure="given"),
            "suction": small.node(),
            "discharge": small.node(),
            "city": small.boundary(inflow_max=0),
        },
        "arcs": {
            "upstream": small.pipe("supply", "suction", 40_000, diameter_m=0.6),
            "hall": small.arc("compressor_station", "suction", "discharge", configurations=configurations, **hall),
            "downstream": small.pipe("discharge", "city", 60_000, diameter_m=0.6),
        },
        "flow_directions": {"usual": {"entries": ["supply"], "exits": ["city"]}},
        "operation_modes": {
            name: {"elements": {"hall": name}, "flow_directions": ["usual"]} for name in ("bypass", *configurations)
        },
    }


def scenario(offtakes=((0, 350),), data=None, **fields):
    """Each offtake is (hour from which it holds, flow)."""
    offtakes = [*offtakes, (100, offtakes[-1][1])]
    nominations = Forecast(
        station="corridor",
        issued_at=small.START,
        times=[small.at(60 * hour) for hour, _ in offtakes],
        interpolation="step",
        inflows={"city": [-flow for _, flow in offtakes]},
        pressures_min={"city": [45] * len(offtakes)},
        **fields,
    )
    return Scenario(Station.parse(data or station_data()), nominations, Steady(pressures={"supply": 60}))


def publish(plant, element, valid=(0, 6000), **values):
    """A setpoint that is valid between two minutes from now."""
    setpoint = Setpoint(**{"setting": "active", "inlet_pressure": 0, "outlet_pressure": 0, "flow": 0} | values)
    kind = "regulators" if element in plant.station.regulators else "compressor_stations"
    first, last = (plant.time + timedelta(minutes=minutes) for minutes in valid)
    times = {"state_time": plant.time, "forecast_issued_at": plant.time, "valid_from": first, "valid_until": last}
    plant.controllers.receive(Setpoints(station=plant.station.id, status="ok", **times, **{kind: {element: setpoint}}))


def after(plant, hours=0, minutes=0):
    plant.advance(timedelta(hours=hours, minutes=minutes))
    return plant.true_state()
