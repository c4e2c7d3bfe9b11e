"""A station with every kind of element that has a position, its plant's values, and a tag map in the form of 0.1."""

from datetime import timedelta

from schemas.setpoints import Setpoints
from schemas.station import Station
from tests.support import small

NAMESPACE = "urn:plant:tags"
RAW = {"PT1": 5900.0, "PT2": 60.0, "PT3": 60.0, "FT1": 0.0, "FT2": 600.0, "FT3": -600.0}
RAW |= {"tie": 1, "hall": 0, "trip1": False, "trip2": False}
U1 = {"compressor_station": "hall", "unit": "u1"}


def station_data():
    data = small.station_data()
    data["nodes"]["town"] = small.boundary()
    data["arcs"]["gate"] = small.arc("regulator", "south", "town", flow_min=0)
    return data


def station():
    return Station.parse(station_data())


def tag(name, prefix="ns=2", **fields):
    return {"node_id": f"{prefix};s={name}"} | fields


def tag_data(**changes):
    return {
        "station": "small",
        "interval_s": 0.2,
        "pressures": {
            "north": tag("PT1", unit="barg", scale=0.01),
            "suction": tag("PT2"),
            "south": tag("PT3"),
        },
        "flows": {"hall": tag("FT1")},
        "inflows": {"north": tag("FT2"), "south": tag("FT3")},
        "elements": {
            "tie": tag("tie", values={"0": "closed", "1": "open"}),
            "hall": tag("hall", values={"0": "closed", "1": "first"}),
        },
        "tripped_units": [tag("trip1", **U1), tag("trip2", **U1) | {"unit": "u2"}],
    } | changes


def setpoints(start, seconds, **fields):
    point = {"inlet_pressure": 60, "outlet_pressure": 70, "flow": 600}
    limits = {"control": "outlet_pressure", "inlet_pressure_min": 45, "outlet_pressure_max": 80, "flow_max": 900}
    times = dict.fromkeys(("state_time", "forecast_issued_at", "valid_from"), start)
    return Setpoints.parse(
        {"station": "small", "status": "ok", "operation_mode": "first"}
        | {"compressor_stations": {"hall": {"setting": "first"} | point | limits}}
        | {"regulators": {"gate": {"setting": "closed"} | point}}
        | times
        | {"valid_until": start + timedelta(seconds=seconds)}
        | fields
    )
