"""The times of a forecast that a grid would miss: peaks between two steps, and jumps within one."""

from bisect import bisect
from datetime import datetime, timedelta

import numpy as np

from schemas.forecast import Forecast
from schemas.station import Tolerances

_LEAST_GAP_S, _JUMP = 300, timedelta(minutes=15)
# What counts as missed: so many tolerances, and this share of the largest flow.
_TOLERANCES, _FLOW_SHARE = 2, 0.1
_FEW = 12


def unseen_times(forecast: Forecast, tolerances: Tolerances, grid: list[datetime]) -> list[datetime]:
    """The most telling first, and no more than half as many as the grid has. The grid begins with now."""
    candidates = [time for time in forecast.times if grid[0] < time < grid[-1] and time not in grid]
    if not candidates:
        return []
    flows = list(forecast.inflows.values())
    pressures = [*forecast.pressures.values(), *forecast.pressures_min.values(), *forecast.pressures_max.values()]
    flow_scale = max(_TOLERANCES * tolerances.flow_1000m3_per_h, _FLOW_SHARE * np.abs(flows).max(initial=0))
    scales = np.repeat([flow_scale, _TOLERANCES * tolerances.pressure_bar], [len(flows), len(pressures)])
    times = [*candidates, *grid]
    seconds = np.array([time.timestamp() for time in times])
    values = forecast.interpolate([*flows, *pressures], times) / scales
    just_before = [time - _JUMP for time in candidates]
    jumps = np.abs(values[: len(candidates)] - forecast.interpolate([*flows, *pressures], just_before) / scales)

    chosen = list(range(len(candidates), len(times)))
    own, added = values[: len(candidates)], []
    for _ in range(max(_FEW, len(grid) // 2)):
        after = np.searchsorted(seconds[chosen], seconds[: len(candidates)]).clip(1)
        ends = np.take(chosen, [after - 1, after])
        peak = np.abs(own - np.clip(own, values[ends].min(axis=0), values[ends].max(axis=0)))
        missed = np.maximum(peak, np.minimum(jumps, np.abs(own - values[ends[0]]))).max(axis=1)
        missed[np.abs(seconds[ends] - seconds[: len(candidates)]).min(axis=0) < _LEAST_GAP_S] = 0
        if missed[worst := int(missed.argmax())] <= 1:
            break
        chosen.insert(bisect(seconds[chosen], seconds[worst]), worst)
        added.append(times[worst])
    return added
