"""Which setpoints hold when."""

from datetime import datetime

from schemas.setpoints import Setpoints
from schemas.station import Station
from streams.opcua.trips import TripMemory


class SetpointClock:
    """Those for a coming switch wait, while the ones before them stay in force. None hold without the plant."""

    def __init__(self, station: Station, trips: TripMemory) -> None:
        self._station, self._trips = station, trips
        self._earlier: Setpoints | None = None
        self._latest: Setpoints | None = None
        self._lost_at: datetime | None = None
        self.plant_is_live = False
        self.has_any = False

    def plant_found(self) -> None:
        self.plant_is_live = True

    def plant_lost(self, now: datetime) -> None:
        """Anything may happen unseen, so only a plan from a later state counts again."""
        if self.plant_is_live or self._lost_at is None:
            self._earlier, self._latest, self._lost_at = None, None, now
        self.plant_is_live = False

    def receive(self, setpoints: Setpoints, now: datetime) -> None:
        self.has_any, latest = True, self._latest
        # A withdrawal counts whatever its date: the worker sends one to set the time back.
        if setpoints.status == "no_plan":
            self._earlier, self._latest = None, setpoints
            return
        if self._lost_at and setpoints.state_time < self._lost_at:
            return
        # Setpoints from a state that was dated ahead must not mask the real ones.
        if latest is None or setpoints.state_time >= latest.state_time or latest.state_time > now:
            # After a trip or any other doubt, the earlier ones must not bridge the wait.
            self._earlier, self._latest = self.in_force(now) if setpoints.status == "ok" else None, setpoints

    def in_force(self, now: datetime) -> Setpoints | None:
        if self._latest is None or not self.plant_is_live:
            return None
        chosen = (
            self._latest
            if now >= self._latest.valid_from or self._latest.valid_from == self._latest.state_time
            else self._earlier
        )
        holds = chosen and chosen.operation_mode and now < chosen.valid_until and not self._needs_tripped_unit(chosen)
        return chosen if holds else None

    def _needs_tripped_unit(self, setpoints: Setpoints) -> bool:
        """With the broker or the worker down, no new plan would come to say so."""
        halls = self._station.compressor_stations
        return any(
            trip.unit in halls[trip.compressor_station].running_units(point.setting)
            for trip in self._trips.tripped
            if (point := setpoints.compressor_stations.get(trip.compressor_station))
        )
