import re

import pytest

from optimizer.commissioning import findings
from optimizer.commissioning.inputs import input_findings
from schemas.station import Station
from tests.support import small


def found(data):
    return [f"{finding.severity}: {finding.message}" for finding in findings(Station.parse(data))]


def test_sound_stations_have_no_findings(example):
    assert findings(example) == found(small.station_data()) == []


def test_unreachable_nodes():
    data = small.station_data()
    data["nodes"] |= {name: small.node() for name in ("lost", "island", "shore", "shut_off")}
    data["arcs"] |= {"bridge": small.pipe("island", "shore"), "gate": small.arc("valve", "north", "shut_off")}
    assert found(data) == [
        "error: nodes lost, island, shore: unreachable; no arc leads there from another boundary node",
        "warning: nodes shut_off: unreachable in every operation mode",
        "warning: arcs gate: closed in every mode",
    ]


def test_an_empty_configuration():
    data = small.station_data()
    data["arcs"]["hall"]["units"]["u2"]["envelope"] = [[flow, ratio + 0.5] for flow, ratio in small.ENVELOPE]
    assert "error: arcs.hall.configurations.both: its operating range is empty, so no plan uses it" in found(data)


@pytest.mark.parametrize(
    ("mode", "words"),
    [
        ({"elements": {"hall": "first", "tie": "open"}}, "short-circuited"),
        ({"elements": {"tie": "open"}, "arc_directions": {"tie": "backward"}}, "from an entry to an exit"),
    ],
)
def test_a_mode_that_can_carry_no_flow(mode, words):
    data = small.station_data()
    data["operation_modes"]["odd"] = mode | {"flow_directions": ["southbound"]}
    (finding,) = found(data)
    assert "operation_modes odd: can carry no flow" in finding and words in finding


def changed(**changes):
    """A path's parts are joined by two underscores."""
    data = small.station_data()
    for path, value in changes.items():
        *parts, last = path.replace("unit__", "arcs__hall__units__u1__").split("__")
        holder = data
        for part in parts:
            holder = holder.setdefault(part, {})
        holder[last] = value
    return data


HYDROGEN_BLEND = {
    "temperature_k": 285,
    "molar_mass_kg_per_kmol": 14.8,
    "normal_density_kg_per_m3": 0.66,
    "pseudocritical_pressure_bar": 39.9,
    "pseudocritical_temperature_k": 168,
}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"gas__normal_density_kg_per_m3": 0.62}, "gas.normal_density_kg_per_m3: .*relative to air"),
        ({"gas__pseudocritical_pressure_bar": 4.6}, "pseudocritical_pressure_bar: .*in MPa"),
        ({"gas__pseudocritical_temperature_k": 364}, "pseudocritical_temperature_k: .*in °R"),
        ({"gas__calorific_value_kwh_per_m3": 40}, "calorific_value_kwh_per_m3: .*in MJ"),
        ({"gas__compressibility": 1.15}, "gas.compressibility: 1.15 is far from the 0.8"),
        ({"gas": HYDROGEN_BLEND}, "gas: .*hydrogen.*Papay.*`compressibility`"),
        ({"nodes__south__pressure_max": 1230}, r"nodes.south.pressure_max: .*in psi \(84.8"),
        ({"nodes__north__pressure_min": 3}, r"nodes.north.pressure_min: .*in MPa \(30 bar"),
        ({"nodes__suction": {"pressure_min": 3, "pressure_max": 8.5}}, "nodes.suction: .*inlet joins it to north.*MPa"),
        ({"nodes__north__boundary__inflow_max": 4e6}, "north.boundary.inflow_max: .*in m³/h"),
        ({"nodes__south__boundary": {"inflow_max": -900}}, "south.boundary.inflow_max: at least 900 .* the capacity"),
        ({"nodes__north__height_m": 400, "nodes__south__height_m": 400}, "nodes.suction.height_m: .*forgotten"),
        ({"nodes__north__height_m": 90, "nodes__suction__height_m": 0}, "inlet.length_m: 50 m is too short.*in km"),
        ({"arcs__inlet__diameter_m": 1000}, r"arcs.inlet.diameter_m: .*in mm \(1 m"),
        ({"arcs__inlet__diameter_m": 0.1}, "arcs.inlet.diameter_m: .* m/s"),
        ({"arcs__inlet__roughness_m": 0.012}, "roughness_m: .*in mm"),
        ({"arcs__inlet__friction_factor": 0.002}, "friction_factor: .*Fanning"),
        ({"arcs__inlet__flow_max": 96, "arcs__inlet__flow_min": 0}, "inlet.flow_max: .*in million m³/d"),
        ({"arcs__tie__opening_difference_max_bar": 300}, "opening_difference_max_bar: .*kPa"),
        ({"arcs__hall__outlet_pressure_max": 8}, "hall.outlet_pressure_max: .*in MPa"),
        ({"arcs__hall__outlet_pressure_max": 8, "units_of_measure__pressure": "barg"}, r"in MPa \(81.01 bar"),
        ({"arcs__hall__switch_time_s": 30}, "hall.switch_time_s: .*in minutes"),
        ({"unit__max_power_kw": 10}, r"u1.max_power_kw: .*in MW \(10,000 kW"),
        ({"unit__max_pressure_increase_bar": 2.5}, "max_pressure_increase_bar: .*in MPa"),
        ({"unit__envelope": [[1 + q, r] for r, q in [[1.5, 0.05], [2.6, 0.38], [5.7, 0.2]]]}, "envelope: .*swapped"),
        ({"unit__envelope": [[3600 * q, r] for q, r in small.ENVELOPE]}, "u1.envelope: .*in m³/h"),
        ({"unit__envelope": [*small.ENVELOPE, [26, 1.3]]}, "u1.envelope: .*one corner"),
        ({"unit__efficiency": 0.33}, "u1.efficiency: .*drive_efficiency"),
        ({"unit__surge_margin_percent": 0.1}, "surge_margin_percent: .*a share"),
        ({"unit__min_rest_s": 30}, "min_rest_s: .*in minutes"),
        ({"prices__fuel_per_mwh": 0.04}, "prices.fuel_per_mwh: .*per kWh"),
        ({"tolerances__flow_share": 2}, "tolerances.flow_share: .*in percent"),
    ],
)
def test_an_odd_value_is_named_first_with_its_likely_slip(changes, words):
    assert re.match(f"warning: .*{words}", found(changed(**changes))[0])


def test_a_slip_made_throughout_is_told_once():
    (finding,) = found(changed(**{f"nodes__{node}__pressure_max": 1230 for node in ("north", "suction", "south")}))
    assert finding.endswith("Likewise nodes.south.pressure_max, nodes.suction.pressure_max.")


def test_a_hydrogen_blend_with_its_own_compressibility_is_sound():
    assert found(changed(gas=HYDROGEN_BLEND | {"compressibility": 0.95})) == []


def gate(**regulator):
    nodes = {"grid": small.node(boundary={}), "town": small.node(pressure_min=5, pressure_max=25, boundary={})}
    arcs = {"let_down": {"type": "regulator", "from": "grid", "to": "town"} | regulator}
    return {"id": "gate", "gas": small.GAS, "nodes": nodes, "arcs": arcs, "operation_modes": {"on": {}}}


def test_a_station_that_can_carry_no_gas_fails():
    assert found(gate()) == []
    backwards = found(gate(**{"from": "town", "to": "grid"}))
    assert "`from` and `to` swapped" in backwards[0] and backwards[-1].startswith("error: operation_modes: in none")
    assert "error: operation_modes: in none" in found(changed(operation_modes={"shut": {}}))[-1]
    no_exit = {f"nodes__{node}__boundary__inflow_min": 0 for node in ("north", "south")}
    assert "error: nodes: no gas can leave" in found(changed(**no_exit))[-1]


def test_an_exit_behind_an_arc_that_points_the_wrong_way_and_a_dead_end():
    data = changed(nodes__town=small.boundary(inflow_max=0), nodes__stub=small.node())
    data["arcs"] |= {"flap": small.arc("check_valve", "town", "north"), "spur": small.pipe("north", "stub")}
    assert [finding[:38] for finding in found(data)] == [
        "warning: nodes town: no entry can supp",
        "warning: nodes stub: a dead end; is an",
    ]


@pytest.mark.parametrize(("length_m", "words"), [(60_000, None), (60, "Is length_m in km"), (600_000, "Is a size")])
def test_a_measured_pressure_drop_shows_a_wrong_length(length_m, words):
    station = Station.parse(changed(arcs__inlet__length_m=length_m))
    state = small.state(pressures={"north": 60, "south": 58.6}, flows={}, inflows={"north": 600})
    messages = [finding.message for finding in input_findings(station, state, None)]
    assert [words in message for message in messages] == [True] * bool(words)


def test_a_flow_that_follows_from_the_state_shows_a_limit_that_is_too_low():
    station = Station.parse(changed(arcs__tie__flow_max=130, arcs__tie__flow_min=0))
    (finding,) = input_findings(station, small.state(flows={}, inflows={"north": 600}), None)
    assert finding.message.startswith("arcs.tie.flow_max: the state has it carry about 600")
