"""The time grid. Steps end on wall-clock marks, so that a planned switch comes nearer as time passes."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import accumulate

from schemas.errors import InputError, quote

HORIZON_FORMS = "12, 24, 48 or 96 steps over 12 hours, or a list like 4x15m,23x60m"
PAPER_HORIZONS = {"12": "4x15m,5x60m,3x120m", "24": "4x15m,18x30m,2x60m", "48": "48x15m", "96": "96x7.5m"}
MOST_STEPS = 2000

_PART = re.compile(r"(\d{1,6})\s*x\s*(\d{1,6}(?:\.\d+)?)\s*(s|m|min|h)")
_UNIT_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600}
_HOUR_S = 3600
_STEP_SECONDS = range(30, 86_400 + 1)
# In less time than this, line pack cannot absorb the noise of a measurement.
_SHORTEST_FIRST_STEP_S = 5


def step_lengths(horizon: str | int) -> list[int]:
    """The seconds of each step.

    >>> step_lengths("2x15m,1x1h")
    [900, 900, 3600]
    """
    text = str(horizon).strip().lower()
    lengths: list[int] = []
    for part in PAPER_HORIZONS.get(text, text).split(","):
        if not (match := _PART.fullmatch(part.strip())):
            raise InputError(f"{quote(horizon)} is not {HORIZON_FORMS}")
        seconds = round(float(match[2]) * _UNIT_SECONDS[match[3]])
        if seconds not in _STEP_SECONDS:
            raise InputError(f"a step lasts from 30 seconds to 24 hours, not {match[2]}{match[3]}")
        lengths += [seconds] * int(match[1])
    if not 0 < len(lengths) <= MOST_STEPS:
        raise InputError(f"needs 1 to {MOST_STEPS} steps, not {len(lengths)}")
    return lengths


def time_grid(
    now: datetime,
    horizon: str | int,
    switch_times: Iterable[datetime] = (),
    shortest_first_step_s: float = _SHORTEST_FIRST_STEP_S,
) -> list[datetime]:
    """The end of each step. Switching times that were already announced are added where they fall between marks."""
    lengths = step_lengths(horizon)
    start = (
        int((now.timestamp() + min(shortest_first_step_s, max(lengths[0] / 3, _SHORTEST_FIRST_STEP_S))) // lengths[0])
        * lengths[0]
    )
    ends = [start + offset for offset in accumulate(lengths)]
    # Long steps end on round times too. If they slid along, each plan would sample the forecast elsewhere.
    for index, length in enumerate(lengths[:-1]):
        rounded = ends[index] - ends[index] % math.gcd(length, _HOUR_S)
        if index and rounded > ends[index - 1]:
            ends[index] = rounded
    marks = [datetime.fromtimestamp(end, UTC) for end in ends]
    return sorted({*marks, *(time for time in switch_times if now < time < marks[-1])})
