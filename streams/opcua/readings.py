"""From the plant's raw values to a state."""

import math
from datetime import datetime

from schemas.forecast import HIGHEST_FLOW
from schemas.state import State, UnitId
from schemas.station import Station
from schemas.tag_map import AnalogTag, PositionTag, TagMap
from schemas.units import UnitsOfMeasure


class Readings:
    def __init__(self, station: Station, tags: TagMap) -> None:
        self._station, self._tags = station, tags
        self.raw: dict[str, object] = {}
        """By node id. A value of bad or uncertain quality is None."""
        self._tripped: set[UnitId] = set()

    def state(self, time: datetime) -> State:
        tags, mass = self._tags, self._station.gas.kg_per_s_per_flow
        pressures = {
            name: None if (value := self._scaled(tag)) is None else UnitsOfMeasure(pressure=tag.unit).to_bar(value)
            for name, tag in tags.pressures.items()
        }
        flows, inflows = (
            {
                name: None
                if (value := self._scaled(tag)) is None
                else UnitsOfMeasure(flow=tag.unit).to_normal_flow(value, mass)
                for name, tag in group.items()
            }
            for group in (tags.flows, tags.inflows)
        )
        regulators = {name: self._position(tag) for name, tag in tags.regulators.items()}
        for trip in tags.tripped_units:
            unit, raw = UnitId(compressor_station=trip.compressor_station, unit=trip.unit), self.raw.get(trip.node_id)
            # While its signal is bad, a unit stays as it was last seen: a trip must not be forgotten.
            if raw is not None:
                (self._tripped.discard if _spelled(raw) in ("0", "false", "") else self._tripped.add)(unit)
        return State.parse(
            {
                "station": self._station.id,
                "time": time,
                "elements": {name: self._position(tag) for name, tag in tags.elements.items()},
                "regulators": {
                    name: s if s in self._station.regulators[name].settings else None for name, s in regulators.items()
                },
                "pressures": pressures,
                "flows": flows,
                "inflows": inflows,
                "tripped_units": sorted(self._tripped, key=str),
            }
        )

    def _scaled(self, tag: AnalogTag) -> float | None:
        raw = self.raw.get(tag.node_id)
        if isinstance(raw, bool) or not isinstance(raw, int | float):
            return None
        value = raw * tag.scale + tag.offset
        # PLCs mark a failed sensor with NaN or the largest float.
        return value if math.isfinite(value) and abs(value) <= 1000 * HIGHEST_FLOW else None

    def _position(self, tag: PositionTag) -> str | None:
        if (raw := self.raw.get(tag.node_id)) is None:
            return None
        text = _spelled(raw)
        return tag.values.get(text, text if text.isprintable() and 0 < len(text) <= 200 else None)


def _spelled(raw: object) -> str:
    return str(int(raw)) if isinstance(raw, int) or (isinstance(raw, float) and raw.is_integer()) else str(raw).strip()
