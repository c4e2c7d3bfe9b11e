import json
import time

import numpy as np
import pytest
from pytest import approx

from benchmarks.cases import Case
from optimizer.compressors.curves import outline, surge_margin, unit_duty
from optimizer.compressors.sharing import share_work
from optimizer.options import PlanOptions
from optimizer.planner import check, plan
from schemas.machines import CompressorUnit
from schemas.recommendation import Recommendation
from schemas.station import Station
from tests.support import small
from tests.support.small import BOOSTING, alarms, forecast, planned, state

GAS = small.station().gas


def only_first(**unit):
    data = small.station_data()
    data["operation_modes"] = {"first": data["operation_modes"]["first"]}
    data["arcs"]["hall"]["units"]["u1"] |= unit
    return Station.parse(data)


def true_duty(station, step):
    point = step.pressures["suction"], step.pressures["south"], step.flows["hall"]
    return unit_duty(GAS, station.arcs["hall"].units["u1"], *point)


@pytest.mark.parametrize("method", ["fast", "paper", "full"])
def test_a_pipe_that_is_idle_now_has_friction_later(method):
    data = small.station_data()
    data["arcs"]["inlet"]["length_m"] = 1000
    inputs = Station.parse(data), state(flow=0), forecast(((0, 59.737, 2000),))
    drops = {}
    for physics in ("linear", "refined"):
        step = planned(*inputs, physics=physics, method=method, horizon="3x60m").steps[-1]
        drops[physics] = step.pressures["north"] - step.pressures["suction"]
    assert drops == {"linear": 0, "refined": approx(0.26288, abs=0.01)}


def test_a_drive_that_the_power_plane_would_overload_is_not():
    station = only_first(max_power_kw=5000)
    inputs = station, state(mode="first", flow=700), forecast(((0, 76, 800),))
    assert true_duty(station, planned(*inputs).steps[-1]).power > 5050
    refined = planned(*inputs, physics="refined")
    assert refined.status == "ok" and alarms(refined, "unmet_pressure")
    for step in refined.steps:
        assert 4950 < true_duty(station, step).power <= 5000
        assert step.units[0].power_kw == approx(true_duty(station, step).power, abs=0.1)
    assert refined.energy_mwh == approx(12 * 5, rel=0.01)


def test_when_time_runs_out_in_refinement_the_linear_plan_comes_back_marked():
    def stall(stage):
        time.sleep(3.1 if stage == "refine" else 0)

    inputs = only_first(max_power_kw=5000), state(mode="first", flow=800), forecast(((0, 76, 800),))
    late = plan(*inputs, options=PlanOptions(time_limit_s=2), on_stage=stall)
    assert (late.status, late.solver.physics, late.solver.timed_out) == ("degraded", "linear", True)
    assert "time ran out" in alarms(late, "refinement_failed")[0].message and check(*inputs, late).passed


def test_a_dent_in_the_envelope_is_respected():
    station = only_first(envelope=[[0.9, 1.08], [1.8, 1.2], [1.7, 1.42], [2.6, 1.39], [3.6, 1.24], [2.0, 1.04]])
    inputs = station, state(mode="first", flow=350), forecast(((0, 72, 350),))
    assert true_duty(station, planned(*inputs).steps[-1]).margins["envelope"] < -0.05
    for step in planned(*inputs, physics="refined").steps:
        assert true_duty(station, step).margins["envelope"] >= 0
        assert step.units[0].surge_margin_percent >= 0


def test_a_mode_that_no_true_curve_allows_is_degraded_and_says_why():
    piston = {"speed_min_per_min": 100, "speed_max_per_min": 400, "operating_volume_m3": 0.55, "max_pressure_ratio": 2}
    station = only_first(piston=piston, drive={"power_kw": [[1, 0, 0], [0, 0, 0], [0, 0, 0]]})
    plan = planned(station, state(mode="first"), forecast(BOOSTING), physics="refined")
    assert (plan.status, plan.solver.physics) == ("degraded", "linear") and alarms(plan, "refinement_failed")


@pytest.mark.parametrize(("configuration", "point"), [("both", (60, 72, 1050)), ("series", (50, 80, 480))])
def test_unequal_units_share_the_work_so_that_each_can_do_its_part(configuration, point):
    data = small.station_data()
    data["arcs"]["hall"]["units"]["u1"]["max_power_kw"] = 2800
    hall = Station.parse(data).arcs["hall"]
    duties = share_work(GAS, hall, configuration, np.array([point], float)).duties(np.array([point], float))
    assert min(duty.least_margin[0] for duty in duties.values()) >= 0
    assert duties["u1"].power < duties["u2"].power


def test_surge_margin_is_the_flow_to_spare_at_the_same_ratio():
    unit = CompressorUnit(**small.unit())
    flow = 1.95 / GAS.volumetric_flow(1.0, 60, GAS.compressibility(60.0))
    assert surge_margin(unit, unit_duty(GAS, unit, 60.0, 75.0, flow)) == approx(1 - 1.3 / 1.95)


def test_corners_in_no_order_make_a_convex_envelope():
    shuffled = CompressorUnit(**small.unit(envelope=[small.ENVELOPE[i] for i in (0, 3, 1, 4, 2)]))
    assert len(outline(shuffled)) == 5
    assert unit_duty(GAS, shuffled, 60.0, 73.0, 550.0).margins["envelope"] == approx(
        unit_duty(GAS, CompressorUnit(**small.unit()), 60.0, 73.0, 550.0).margins["envelope"]
    )


def test_the_check_holds_reported_units_to_their_station_and_their_curves():
    inputs = small.station(), state(mode="both", flow=1200), forecast(((0, 70, 1200),))
    data = json.loads(planned(*inputs, physics="refined").to_json())
    first, second = data["steps"][3]["units"]
    first["flow"] += 500
    assert "do not add up" in str(check(*inputs, Recommendation.parse(data)).violations)
    second["flow"] -= 500
    assert "envelope" in {violation.rule for violation in check(*inputs, Recommendation.parse(data)).violations}


@pytest.mark.parametrize(
    "case",
    [Case(kind, seed, generated=True) for kind, seed in zip("ABCDEF", (2, 4, 5, 7, 8, 10), strict=True)],
    ids=lambda case: case.name,
)
def test_generated_stations_are_refined(case):
    plan = planned(*case.load(), physics="refined")
    assert (plan.status, plan.solver.physics) == ("ok", "refined")


def test_pressures_agree_with_pandapipes_on_a_passive_network():
    pandapipes = pytest.importorskip("pandapipes")
    from pandapipes.properties.fluids import FluidPropertyLinear, create_constant_fluid

    heights = {"north": 0, "middle": 15, "east": 5, "south": -10}
    pipes = {
        "a": ("north", "middle", 900, 0.9),
        "b": ("north", "east", 1500, 0.7),
        "c": ("east", "middle", 400, 0.6),
        "d": ("middle", "south", 2000, 0.9),
    }
    station = small.station(
        nodes={
            name: (small.boundary() if name in ("north", "south") else small.node()) | {"height_m": height}
            for name, height in heights.items()
        },
        arcs={
            name: small.pipe(tail, head, length, diameter_m=diameter)
            for name, (tail, head, length, diameter) in pipes.items()
        },
        operation_modes={"only": {"flow_directions": ["southbound"]}},
    )
    at_rest = state(mode="only", pressures=dict.fromkeys(heights, 60), flows=dict.fromkeys(pipes, 0))
    step = planned(station, at_rest, forecast(((0, 59, 1800),)), physics="refined").steps[-1]

    fluid = create_constant_fluid(
        "gas", "gas", density=0.82, viscosity=1e-9, heat_capacity=2000, molar_mass=18.05, der_compressibility=0
    )
    fluid.add_property("compressibility", FluidPropertyLinear(0, GAS.compressibility(60.0)))
    # pandapipes takes the gas constant from the normal density, as if the gas were ideal there.
    fluid.all_properties["density"].value = 101325 * 18.05 / (8314.462618 * 273.15)
    net = pandapipes.create_empty_network(fluid=fluid)
    junction = {name: pandapipes.create_junction(net, 59, 288.15, height) for name, height in heights.items()}
    for tail, head, length, diameter in pipes.values():
        pandapipes.create_pipe_from_parameters(
            net, junction[tail], junction[head], length / 1000, inner_diameter_mm=1000 * diameter, k_mm=0.012
        )
    pandapipes.create_ext_grid(net, junction["north"], step.pressures["north"] - 1.01325, 288.15)
    pandapipes.create_sink(net, junction["south"], 1800 * GAS.kg_per_s_per_flow)
    pandapipes.pipeflow(net, friction_model="nikuradse", iter=100, use_numba=False)

    assert step.pressures["north"] - step.pressures["south"] > 0.7
    assert list(step.pressures.values()) == approx(list(net.res_junction.p_bar + 1.01325), abs=0.01)
    assert [flow[0] * GAS.kg_per_s_per_flow for flow in step.flows.values()] == approx(
        list(net.res_pipe.mdot_from_kg_per_s), rel=0.01
    )
