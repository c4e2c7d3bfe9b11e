"""What a cost's module may look at."""

from dataclasses import dataclass

from optimizer.problem.costs.weights import cost_unit, scaled_weights
from optimizer.problem.demand import Demand
from optimizer.station.linearisation import Linearisation
from optimizer.station.network import Network
from optimizer.station.solution import Point, Solution
from schemas.gas import Array
from schemas.recommendation import Rules
from schemas.station import Weights


@dataclass(frozen=True)
class CostBasis:
    network: Network
    rules: Rules
    hours: Array
    demand: Demand
    initial: Point
    linearisation: Linearisation
    around: Solution | None
    """The plan at which the laws were linearised, if not the measured state."""
    tolerant: bool

    @property
    def weights(self) -> Weights:
        return self.network.cached(scaled_weights)

    @property
    def unit(self) -> float:
        """A price in the user's currency is divided by this."""
        return cost_unit(self.network.station.weights)
