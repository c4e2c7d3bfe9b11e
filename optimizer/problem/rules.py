"""Which rules a plan is made under. Linear physics adds to the paper's model only what the inputs ask for."""

from optimizer.problem.costs.weights import cost_unit
from optimizer.station.network import Network
from schemas.forecast import Forecast
from schemas.recommendation import Rules

_FUEL_PER_MWH, _ELECTRICITY_PER_MWH = 40, 120
# A customer takes its gas whatever the plan says, and a contract minimum is no target. At the paper's weights a plan
# would rather miss either for hours than start a unit.
_FIRMNESS = 30
# On a pipeline that runs short it is the pressure that falls. The plan should show that, and cut no nomination first.
_FLOWS_FIRST = 10


def rules_for(network: Network, forecast: Forecast, *, refined: bool) -> Rules:
    prices, default = network.station.prices, cost_unit(network.station.weights) * refined
    return Rules(
        fuel_per_mwh=_FUEL_PER_MWH * default if prices.fuel_per_mwh is None else prices.fuel_per_mwh,
        electricity_per_mwh=(
            _ELECTRICITY_PER_MWH * default if prices.electricity_per_mwh is None else prices.electricity_per_mwh
        ),
        firmness=_FIRMNESS if refined else 1,
        flows_first=_FLOWS_FIRST if network.pipelines else 1,
        balanced=refined and not network.pipelines and forecast.inflows.keys() == set(network.group_ids),
        procedures=True,
        reconciled=refined and bool(forecast.pressures),
        pipelines=bool(network.pipelines),
    )
