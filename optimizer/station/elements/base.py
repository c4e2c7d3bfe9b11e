"""What an element's module states. The Pyomo model, the programs and the estimator all read this."""

from dataclasses import dataclass, field
from enum import Enum, auto
from math import inf
from typing import NamedTuple

from optimizer.compressors.ranges import OperatingRange


class Limits(NamedTuple):
    """What one setting allows. The drop is the inlet less the outlet pressure, less what drag and slope take."""

    flow_min: float = 0
    flow_max: float = 0
    drop_min: float = -inf
    drop_max: float = inf
    inlet_min: float = -inf
    outlet_max: float = inf


FLOW_MIN, FLOW_MAX, DROP_MIN, DROP_MAX, INLET_MIN, OUTLET_MAX = range(len(Limits._fields))
SHUT = Limits()


class Chooser(Enum):
    """Who picks an element's setting."""

    NOBODY = auto()
    MODE = auto()
    PLANNER = auto()
    """At each step, as far as the mode permits."""
    GAS = auto()
    """The element takes whichever setting fits its pressures and flow."""


@dataclass(frozen=True)
class Machines:
    """Compressors inside an element, behind losses at its inlet and outlet."""

    ranges: dict[str, OperatingRange]
    """By setting."""
    losses: tuple[float, float]
    drags: tuple[float, float]
    may_throttle: bool = False

    def reach(self, setting: str) -> OperatingRange:
        return self.ranges[setting].throttled if self.may_throttle else self.ranges[setting]


@dataclass(frozen=True)
class Element:
    chooser: Chooser
    settings: dict[str, Limits]
    """Where there is a choice, the first is the one that passes no gas."""
    impossible: frozenset[str] = field(default_factory=frozenset)
    working: frozenset[str] = field(default_factory=frozenset)
    """The settings in which a controller holds an operating point."""
    rating: float | None = None
    """A limit on the first setting's drop, which may give way where no plan keeps it."""
    machines: Machines | None = None
    drag: float = 0
    """In 1/m⁴. This and the rest are for elements with one setting."""
    volume_m3: float = 0
    rise_m: float = 0
    joins_nodes: bool = False

    @classmethod
    def passive(cls, flow_min: float, flow_max: float, **laws: float) -> "Element":
        return cls(Chooser.NOBODY, {"": Limits(flow_min, flow_max, 0, 0)}, **laws)  # type: ignore[arg-type]

    def setting_at(self, drop: float, flow: float, drop_noise: float = 0, flow_noise: float = 0) -> int:
        """The setting that the gas has chosen: one that passes this flow, unless none could at such a drop."""
        flowing = list(self.settings.values())[1:]
        # An estimate starts from no drop where an end has no meter, so that is no sign of a shut element.
        lowest, highest = min(0, *(s.drop_min for s in flowing)), max(s.drop_max for s in flowing)
        idle = next(iter(self.settings.values()))
        shut = idle.drop_min <= drop <= idle.drop_max and not lowest - drop_noise <= drop <= highest + drop_noise
        misfits = [max(s.flow_min - flow, flow - s.flow_max) for s in flowing]
        if shut or abs(flow) <= flow_noise or min(misfits) >= abs(flow):
            return 0
        return 1 + misfits.index(min(misfits))
