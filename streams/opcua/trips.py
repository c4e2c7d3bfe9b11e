"""Remembering trips while their signals are bad."""

from collections.abc import Iterator

from schemas.state import LONGEST_REMARK, SignalFault, UnitId
from streams.opcua.readings import Reading


class TripMemory:
    def __init__(self, units: set[UnitId]) -> None:
        """The units are those that have a trip signal."""
        self._units = units
        self._tripped: dict[UnitId, bool] = {}
        self._recalled = False

    def note(self, reading: Reading) -> None:
        self._tripped |= reading.trips

    def recall(self, tripped: list[UnitId]) -> None:
        """What was published before a restart. What has been seen since comes first."""
        self._tripped = {unit: True for unit in tripped if unit in self._units} | self._tripped
        self._recalled = True

    @property
    def complete(self) -> bool:
        return self._recalled or self._units <= self._tripped.keys()

    @property
    def tripped(self) -> list[UnitId]:
        return sorted((unit for unit, tripped in self._tripped.items() if tripped), key=str)

    def faults(self, reading: Reading) -> Iterator[SignalFault]:
        for unit, cause in reading.trip_faults.items():
            taken = "It counts as tripped" if self._tripped.get(unit) else "A trip would go unseen"
            message = f"The trip signal of unit {unit.unit} of {unit.compressor_station} is bad: {cause}. {taken}."
            yield SignalFault(message=message[:LONGEST_REMARK], element=unit.compressor_station)
