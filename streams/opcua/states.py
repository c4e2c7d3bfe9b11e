"""Which states go out: those of the best server, and a last word when there is none."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta

from schemas.errors import InputError
from schemas.state import LONGEST_REMARK, SignalFault, State
from streams.opcua.plant import PlantLink
from streams.opcua.readings import Reading
from streams.opcua.setpoint_clock import SetpointClock
from streams.opcua.trips import TripMemory

log = logging.getLogger(__name__)

_MOST_FAULTS = 20
_MOMENT = timedelta(milliseconds=1)
# Readings come about once per second or interval; one that is a little early must not wait for the next.
_EARLY_SHARE = 0.05


class StateFeed:
    def __init__(
        self,
        links: Sequence[PlantLink],
        trips: TripMemory,
        clock: SetpointClock,
        interval_s: float,
        publish: Callable[[State], None],
    ) -> None:
        self._links, self._trips, self._clock, self._publish = links, trips, clock, publish
        self._interval_s, self._due = interval_s, -math.inf
        self._current = links[0]
        self._has_worked = False
        self._published: State | None = None
        self._faults: set[SignalFault] = set()

    def recall(self, last: State | None) -> None:
        """The last state from before the start. It has the trips, and can be declared stale."""
        self._trips.recall(last.tripped_units if last else [])
        self._published = self._published or last

    def update(self, changed: PlantLink) -> None:
        """To be called whenever a link has a new reading or fault."""
        links = self._links
        self._has_worked |= changed.reading is not None
        if not self._has_worked and all(link.login_refused for link in links):
            raise InputError(changed.fault)
        best = min(links, key=lambda link: (_rank(link), link is not self._current))
        if best.reading and best is changed:
            self._trips.note(best.reading)
        if best.reading is None or best.fault:
            if all(link.fault for link in links) or self._clock.plant_is_live:
                self._lose()
        elif best is changed:
            if best is not self._current:
                log.info("using the other server", extra={"endpoint": best.url})
            self._current = best
            self._clock.plant_found()
            self._offer(best.reading)

    def _offer(self, reading: Reading) -> None:
        if not self._trips.complete:
            return
        faults = [*self._trips.faults(reading), *reading.state.signal_faults]
        self._log_changes(faults)
        if len(faults) > _MOST_FAULTS:
            more = SignalFault(message=f"{len(faults) - _MOST_FAULTS} more signals are not usable.", severity="info")
            faults = [*faults[:_MOST_FAULTS], more]
        last, tripped, now = self._published, self._trips.tripped, time.monotonic()
        if now >= self._due or last is None or last.stale_reason or last.tripped_units != tripped:
            self._due = now + self._interval_s - _EARLY_SHARE * min(self._interval_s, 1)
            self._send(reading.state.model_copy(update={"tripped_units": tripped, "signal_faults": faults}))

    def _lose(self) -> None:
        """Silence would take the worker minutes to notice. The last state goes out again, with the reason."""
        self._clock.plant_lost(datetime.now(UTC))
        if (last := self._published) is None:
            return
        reasons = [
            f"at {link.url}, {link.fault}" if self._links[1:] else link.fault for link in self._links if link.fault
        ]
        # The first reason stands, so that a flickering fault sends no flood. A trip is still passed on.
        if last.stale_reason is None or last.tripped_units != self._trips.tripped:
            reason = "; ".join(filter(None, reasons))[:LONGEST_REMARK]
            news = {"time": last.time + _MOMENT, "stale_reason": reason, "tripped_units": self._trips.tripped}
            self._send(last.model_copy(update=news))

    def _send(self, state: State) -> None:
        self._published = state
        self._publish(state)

    def _log_changes(self, faults: list[SignalFault]) -> None:
        # By element, as a message may quote a value that keeps changing.
        known = {(fault.element, fault.message.partition(":")[0]) for fault in self._faults}
        for fault in faults:
            if (fault.element, fault.message.partition(":")[0]) not in known:
                log.warning("signal not usable", extra={"reason": fault.message})
        if self._faults and not faults:
            log.info("all signals usable")
        self._faults = set(faults)


def _rank(link: PlantLink) -> tuple[bool, bool, bool, int]:
    """The lowest is best."""
    reading = link.reading
    bad = len(reading.trip_faults) + len(reading.state.signal_faults) if reading else 0
    return reading is None, link.fault is not None, link.degraded, bad
