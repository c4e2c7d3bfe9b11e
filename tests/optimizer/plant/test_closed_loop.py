"""The planner and the plant together."""

from dataclasses import replace

from benchmarks.twin import replay_errors
from optimizer.options import PlanOptions
from optimizer.planner import plan
from tests.support import corridor


def test_the_replay_error_grows_when_the_plants_friction_is_doubled():
    scenario = corridor.scenario(((0, 300),))
    state = scenario.plant().true_state()
    series = {
        "pressures": {n: [state.pressures[n]] * 2 for n in state.inflows},
        "inflows": {n: [flow] * 2 for n, flow in state.inflows.items()},
    }
    planned = plan(
        scenario.station,
        state,
        scenario.nominations.model_copy(update=series),
        options=PlanOptions(horizon="4x15m,5x60m"),
    )
    same, doubled = (max(replay_errors(planned, replace(scenario, start=state).plant(friction=f))) for f in (1, 2))
    assert same < 0.3 and doubled > 3
