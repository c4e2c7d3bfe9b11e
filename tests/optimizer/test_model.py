"""Each rule of the model, under every method. A plan that comes back has passed the independent check."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.cases import Case
from optimizer.clock import Clock
from optimizer.lp.region import Region
from optimizer.methods.fast.prices import Prices
from optimizer.methods.horizon import Horizon
from optimizer.model.station_model import StationModel
from optimizer.problem.building import build_problem
from schemas.state import State
from schemas.station import Station
from tests.support import small
from tests.support.small import arc, boundary, forecast, planned

SHORT = "3x60m"


@pytest.fixture(params=["fast", "paper", "full"])
def solve(request):
    def run(station, state, demand, horizon=SHORT):
        plan = planned(station, state, demand, method=request.param, horizon=horizon)
        assert plan.steps, plan.alarms
        return plan

    return run


def link(element, mode=None, south=None, **changes):
    """Two boundary nodes and one element between them."""
    ways = {
        "southbound": {"entries": ["north"], "exits": ["south"]},
        "northbound": {"entries": ["south"], "exits": ["north"]},
    }
    modes = {"only": {"flow_directions": list(ways)} | (mode or {})}
    nodes = {"north": boundary(), "south": south or boundary()}
    station = small.station(nodes=nodes, arcs={"it": element}, flow_directions=ways, operation_modes=modes, **changes)
    regulators = {"it": "closed"} if element["type"] == "regulator" else {}
    return station, State.parse(
        small.state_data(mode="only", pressures={"north": 60, "south": 60}, flows={"it": 0}, regulators=regulators)
    )


def drop(step):
    return step.pressures["north"] - step.pressures["south"]


def test_line_pack_takes_up_gas_as_the_pressure_rises(solve):
    station, state = link(small.pipe("north", "south", 1000))
    plan = solve(station, state, forecast(((0, 62, 0),), pressures={"north": [62, 62], "south": [62, 62]}))
    flow_in, flow_out = plan.steps[0].flows["it"]
    assert flow_in - flow_out == approx(2 * 0.848892, abs=1e-4)


def test_a_slope_shows_in_the_pressures(solve):
    station, state = link(small.pipe("north", "south", 1000), south=boundary() | {"height_m": 100})
    assert drop(solve(station, state, forecast(((0, 60, 0),))).steps[-1]) == approx(0.52, abs=0.01)


@pytest.mark.parametrize(("flow", "loss"), [(500, 1.5), (-500, -1.5)])
def test_a_fixed_loss_opposes_the_flow(solve, flow, loss):
    station, state = link(arc("resistor", "north", "south", pressure_loss_bar=1.5))
    step = solve(station, state, forecast(((0, 60, flow),))).steps[-1]
    assert (drop(step), step.flows["it"]) == approx((loss, flow))


@pytest.mark.parametrize(
    ("fields", "south", "flow", "setting", "expected_drop", "expected_flow"),
    [
        ({}, 50, 500, "active", 10, 500),
        ({}, 70, 0, "closed", -10, 0),
        ({}, 60, -500, "closed", 0, 0),
        ({"reverse_bypass": True}, 60, -500, "bypass", 0, -500),
        (
            {"internal_bypass": False, "pressure_loss_in_bar": 0.75, "pressure_loss_out_bar": 0.5},
            60,
            500,
            "active",
            1.25,
            500,
        ),
        ({"pressure_drop_max_bar": 4}, 50, 500, "active", 4, 500),
        ({"outlet_pressure_max": 45, "internal_bypass": False}, 50, 500, "active", 15, 500),
        ({"inlet_pressure_min": 63, "internal_bypass": False}, 50, 500, "active", 13, 500),
        ({"flow_max": 300}, 50, 500, "active", 10, 300),
    ],
)
def test_a_regulator_obeys_its_limits(solve, fields, south, flow, setting, expected_drop, expected_flow):
    station, state = link(arc("regulator", "north", "south", **fields))
    step = solve(station, state, forecast(((0, south, flow),))).steps[-1]
    assert (drop(step), step.flows["it"]) == approx((expected_drop, expected_flow), abs=1e-4)
    assert step.regulators["it"] == setting or not expected_flow


def test_a_mode_may_fix_a_regulator_or_an_arcs_direction(solve):
    station, state = link(arc("regulator", "north", "south"), {"regulators": {"it": "closed"}})
    assert solve(station, state, forecast(((0, 50, 500),))).steps[-1].flows["it"] == 0
    station, state = link(
        arc("valve", "north", "south"), {"elements": {"it": "open"}, "arc_directions": {"it": "backward"}}
    )
    assert [step.flows["it"] for step in solve(station, state, forecast(((0, 60, 500), (100, 60, -500)))).steps] == [
        0,
        -500,
        -500,
    ]


@pytest.mark.parametrize("limited", ["first", "second", "third"])
@pytest.mark.parametrize("rule", ["flow_max", "direction"])
def test_a_limit_on_any_arc_of_a_row_holds_for_all_of_them(solve, limited, rule):
    arcs = {
        "first": arc("short_pipe", "north", "a"),
        "second": arc("valve", "a", "b"),
        "third": arc("resistor", "b", "south", drag_factor=1, diameter_m=1),
    }
    mode = {"elements": {"second": "open"}, "flow_directions": ["southbound"]}
    if rule == "direction":
        mode["arc_directions"] = {limited: "backward"}
    else:
        arcs[limited]["flow_max"] = 300
    nodes = {"north": boundary(), "a": small.node(), "b": small.node(), "south": boundary()}
    station = small.station(nodes=nodes, arcs=arcs, operation_modes={"only": mode})
    state = small.state(mode="only", pressures=dict.fromkeys(nodes, 60), flows=dict.fromkeys(arcs, 0))
    flows = solve(station, state, forecast(((0, 60, 500),))).steps[-1].flows
    assert flows == approx(dict.fromkeys(arcs, 0 if rule == "direction" else 300), abs=1e-4)


def test_a_closed_valve_holds_no_more_than_its_rating(solve):
    station, state = link(arc("valve", "north", "south", pressure_difference_max_bar=5))
    assert drop(solve(station, state, forecast(((0, 70, 0),))).steps[-1]) == approx(-5)


def test_the_exit_pressure_binds_only_on_an_exit(solve):
    station, state = link(arc("short_pipe", "north", "south"), south=boundary(exit_pressure_max=55))
    plan = solve(station, state, forecast(((0, 60, 500), (100, 60, -500))))
    assert [step.pressures["south"] for step in plan.steps] == approx([55, 60, 60])


def two_entries(conditions=(), **changes):
    nodes = {name: boundary() for name in ("north", "east", "south")}
    arcs = {name: arc("short_pipe", name, "south", flow_max=400) for name in ("north", "east")}
    way = {"entries": ["north", "east"], "exits": ["south"], "conditions": list(conditions)}
    station = small.station(
        nodes=nodes,
        arcs=arcs,
        flow_directions={"in": way},
        operation_modes={"only": {"flow_directions": ["in"]}},
        **changes,
    )
    return station, small.state(mode="only", pressures=dict.fromkeys(nodes, 60), flows=dict.fromkeys(arcs, 0))


def test_a_condition_caps_one_entry_by_another(solve):
    station, state = two_entries([{"smaller": ["north"], "larger": ["east"]}])
    demand = forecast(
        pressures={name: [60, 60] for name in station.nodes},
        inflows={"north": [300] * 2, "east": [100] * 2, "south": [-400] * 2},
    )
    assert solve(station, state, demand).objective.flow_slack == approx(200 * 100 * 3)


def test_a_fence_group_shares_its_demand_and_pays_slack_once(solve):
    station, state = two_entries(fence_groups={"supply": ["north", "east"]})
    plan = solve(
        station,
        state,
        forecast(
            pressures={name: [60, 60] for name in station.nodes}, inflows={"supply": [900] * 2, "south": [-800] * 2}
        ),
    )
    assert plan.steps[0].inflows == {"north": 400, "east": 400, "south": -800}
    assert plan.objective.flow_slack == approx(100 * 100 * 3)


def test_a_start_and_a_mode_change_are_paid_and_only_later_moves(solve):
    plan = solve(small.station(), small.state(), forecast(((0, 70, 600), (100, 70, 640))))
    assert (plan.objective.mode_changes, plan.objective.unit_starts) == (1000, 1200)
    assert plan.objective.compressor_moves == approx(40, abs=0.1)


def test_a_station_may_override_the_weights(solve):
    plan = solve(small.station(weights={"unit_start": 1e6}), small.state(), forecast(small.BOOSTING))
    assert small.modes(plan) == ["free_flow"] * 3


def test_a_power_limit_that_binds_calls_for_the_second_unit(solve):
    data, demand = small.station_data(), forecast(((0, 75, 750),))
    assert small.modes(solve(Station.parse(data), small.state(mode="first", flow=750), demand))[-1] == "first"
    for unit in data["arcs"]["hall"]["units"].values():
        unit["max_power_kw"] = 4000
    assert small.modes(solve(Station.parse(data), small.state(mode="first", flow=750), demand))[-1] in (
        "both",
        "series",
    )


def test_losses_and_drags_of_a_compressor_station_use_up_its_range(solve):
    data = small.station_data()
    data["operation_modes"] = {"first": data["operation_modes"]["first"]}
    data["arcs"]["hall"]["units"]["u1"]["max_pressure_increase_bar"] = 10
    data["arcs"]["hall"] |= {
        "pressure_loss_in_bar": 0.8,
        "pressure_loss_out_bar": 0.2,
        "drag_in": {"drag_factor": 100, "diameter_m": 1},
    }
    step = solve(Station.parse(data), small.state(mode="first"), forecast(small.BOOSTING)).steps[-1]
    assert step.pressures["south"] - step.pressures["suction"] == approx(10 - 1 - 0.28, abs=0.01)


@pytest.mark.parametrize(
    ("outage", "blocked"),
    [((70, 80), [0]), ((120, 125), [1]), ((100, 130), [0, 1]), ((181, 300), []), ((180, 300), [2])],
)
def test_an_outage_between_grid_points_blocks_the_step_before_it(outage, blocked):
    problem = build_problem(small.station(), small.state(), forecast(outages=[("u1", *outage)]), SHORT)
    for mode in ("first", "both", "series"):
        assert np.flatnonzero(~problem.available[:, problem.network.mode_index[mode]]).tolist() == blocked
    assert problem.available[:, problem.network.mode_index["second"]].all()


def test_a_plan_steps_around_an_outage_between_grid_points(solve):
    plan = solve(small.station(), small.state(mode="first"), forecast(small.BOOSTING, [("u1", 130, 140)]))
    assert small.modes(plan)[1:] == ["second", "second"]


@pytest.mark.parametrize("prices", [{}, {"fuel_per_mwh": 40}], ids=["no energy", "energy"])
@pytest.mark.parametrize(
    "case", [Case("B", 1, True), Case("C", 2, True), Case("E", 4, True)], ids=lambda case: case.name
)
def test_the_fast_methods_programs_equal_the_pyomo_model(case, prices):
    station, *inputs = case.load()
    problem = build_problem(Station.parse(station.model_dump() | {"prices": prices}), *inputs, "2x15m,2x240m")
    count = min(len(problem.network.mode_ids), 8)
    stationary, prices = (
        StationModel(problem, range(count), steps=1, transient=False, clock=Clock()),
        Prices(problem, Clock()),
    )
    for mode in np.flatnonzero(problem.available[3, :count]).tolist():
        stationary.load(3, problem.initial, [[mode]])
        answer = stationary.solve(Clock(), 0)
        prices.price(mode, 3)
        expected = answer.cost - problem.costs.switching.between(problem.initial.mode, mode) if answer else np.inf
        assert prices.lower[3, mode] == approx(expected, rel=1e-6, abs=1e-6)

    modes = [problem.initial.mode] * 2 + [0, 0]
    transient = StationModel(problem, modes, steps=4, transient=True, clock=Clock())
    transient.load(0, problem.initial, [[mode] for mode in modes])
    answer = transient.solve(Clock(), 0)
    trial = Horizon.of(problem, Clock(), elastic=False).solve(Region.of(problem.network, answer.solution.choices))
    assert trial.total - trial.plane_error == approx(answer.cost, rel=1e-6)
    assert problem.costs.total(trial.solution) == approx(trial.total, rel=1e-6)
