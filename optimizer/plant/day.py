"""A day of true demand, and the imperfect forecasts of it."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from optimizer.clock import NoPlanError
from optimizer.scenarios.duties import Duty, find_duty
from optimizer.station.network import Network
from schemas.forecast import Forecast
from schemas.gas import Array

DAY = timedelta(hours=24)
_FORECAST_REACH = timedelta(hours=14)
# When each duty begins, in hours, and whether it should need compression. The first returns at the end.
_DUTIES = ((0, False), (3, True), (9, False), (15, True))
_LAST_DUTY_ENDS_H = 21
# Per square root of the hours ahead.
_FLOW_ERROR_SHARE, _PRESSURE_ERROR_BAR = 0.004, 0.03


@dataclass(frozen=True)
class Day:
    """A pattern of 24 hours that repeats, and the mode that the plant starts it in."""

    network: Network
    pattern: Forecast
    first_mode: int

    @property
    def start(self) -> datetime:
        return self.pattern.times[0]

    def demand(self, times: list[datetime]) -> tuple[Array, Array]:
        """Pressures per boundary node and inflows per fence group, with a row per time."""
        pattern, network = self.pattern, self.network
        within = [self.start + (time - self.start) % DAY for time in times]
        return (
            pattern.interpolate((pattern.pressures[name] for name in network.boundary_ids), within),
            pattern.interpolate((pattern.inflows[name] for name in network.group_ids), within),
        )

    def forecast(self, issued_at: datetime, random: np.random.Generator) -> Forecast:
        """Its error grows with the time ahead, and differs from one issue to the next."""
        network, end = self.network, issued_at + _FORECAST_REACH
        days = [self.pattern.shifted(DAY * ((issued_at - self.start) // DAY + ahead)) for ahead in (0, 1)]
        corners = {time for day in days for time in day.times}
        times = [issued_at, *sorted(time for time in corners if issued_at < time < end), end]
        pressures, inflows = self.demand(times)
        ahead = np.sqrt([(time - issued_at) / timedelta(hours=1) for time in times])[:, None]
        flowing = (np.abs(inflows) > 1e-6) @ network.group_members
        pressures = pressures + ahead * flowing * random.normal(0, _PRESSURE_ERROR_BAR)
        inflows = inflows * (1 + ahead * random.normal(0, _FLOW_ERROR_SHARE))
        outages = [outage for day in days for outage in day.outages_within(issued_at, end)]
        return _forecast(network, times, pressures, inflows).model_copy(update={"outages": outages})


def day_for(network: Network, start: datetime, seed: int = 0) -> Day:
    """Duties that the station can serve, alternately with and without compression where it has both."""
    random, compressing = np.random.default_rng(seed), network.mode_units.any(axis=1)
    duties: list[Duty] = []
    for _, compress in _DUTIES:
        like = duties[-1] if duties else None
        duty = find_duty(network, compressing == compress, random, like) or find_duty(
            network, network.mode_usable, random, like
        )
        if duty is None:
            raise NoPlanError("no operation mode carries gas from an entry to an exit")
        duties.append(duty)
    begins = [start + timedelta(hours=hour) for hour in (*(hour for hour, _ in _DUTIES), _LAST_DUTY_ENDS_H)]
    # What lies between two duties may be impossible, so each gives way to the next within a second.
    ends = [*(begin - timedelta(seconds=1) for begin in begins[1:]), start + DAY]
    times = [time for period in zip(begins, ends, strict=True) for time in period]
    held = [duty for duty in (*duties, duties[0]) for _ in range(2)]
    pressures, inflows = np.array([duty.pressures for duty in held]), np.array([duty.inflows for duty in held])
    return Day(network, _forecast(network, times, pressures, inflows), duties[0].mode)


def _forecast(network: Network, times: list[datetime], pressures: Array, inflows: Array) -> Forecast:
    return Forecast(
        station=network.station.id,
        issued_at=times[0],
        times=times,
        pressures=dict(zip(network.boundary_ids, pressures.T.round(4).tolist(), strict=True)),
        inflows=dict(zip(network.group_ids, inflows.T.round(3).tolist(), strict=True)),
    )
