"""A day of demand for any station, made from duties that it can serve."""

from datetime import datetime, timedelta

import numpy as np

from optimizer.clock import NoPlanError
from optimizer.plant.demand import DAY
from optimizer.plant.mesh import has_pipeline
from optimizer.scenarios.duties import Duty, find_duty
from optimizer.station.network import network_of
from optimizer.station.snapshots import state_of
from schemas.forecast import Forecast
from schemas.state import State
from schemas.station import Station

# When each duty begins, in hours, and whether it should need compression. The first returns at the end.
_DUTIES = ((0, False), (3, True), (9, False), (15, True))
_LAST_DUTY_ENDS_H = 21
# How far the offtakes from pipelines swing about their mean.
_SWING = 0.2


def invented_day(station: Station, start: datetime, seed: int = 0) -> tuple[Forecast, State]:
    """Duties alternately with and without compression, where the station has both, and the state of the first."""
    network = network_of(station)
    random, compressing = np.random.default_rng(seed), network.mode_units.any(axis=1)
    duties: list[Duty] = []
    for _, compress in _DUTIES:
        like = duties[-1] if duties else None
        duty = find_duty(network, compressing == compress, random, like) or find_duty(
            network, network.mode_usable, random, like
        )
        if (duty := duty or like) is None:
            raise NoPlanError("no operation mode carries gas from an entry to an exit")
        duties.append(duty)
        if has_pipeline(station).any():
            return _nominated(station, duty, start), state_of(network, duty.solution.point(0), start)
    begins = [start + timedelta(hours=hour) for hour in (*(hour for hour, _ in _DUTIES), _LAST_DUTY_ENDS_H)]
    # What lies between two duties may be impossible, so each gives way to the next within a second.
    ends = [*(begin - timedelta(seconds=1) for begin in begins[1:]), start + DAY]
    times = [time for period in zip(begins, ends, strict=True) for time in period]
    held = [duty for duty in (*duties, duties[0]) for _ in range(2)]
    pressures, inflows = np.array([duty.pressures for duty in held]), np.array([duty.inflows for duty in held])
    day = Forecast(
        station=station.id,
        issued_at=start,
        times=times,
        pressures=dict(zip(station.boundaries, pressures.T.round(4).tolist(), strict=True)),
        inflows=dict(zip(station.fence_groups, inflows.T.round(3).tolist(), strict=True)),
    )
    return day, state_of(network, duties[0].solution.point(0), start)


def _nominated(station: Station, duty: Duty, start: datetime) -> Forecast:
    """Pipelines cannot jump from one duty to another. They get level entries, and offtakes with two peaks a day."""
    hours = np.arange(25)
    shape = 1 + _SWING * np.sin(2 * np.pi * hours / 12)
    return Forecast(
        station=station.id,
        issued_at=start,
        times=[start + timedelta(hours=hour) for hour in hours.tolist()],
        inflows={
            name: (flow * np.where(flow < 0, shape, 1)).round(3).tolist()
            for (name, nodes), flow in zip(station.fence_groups.items(), duty.inflows, strict=True)
            if not any(station.boundaries[node].pressure == "given" for node in nodes)
        },
    )
