"""Putting series that each have their own times on one list of times."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from schemas.base import format_time
from schemas.errors import InputError
from schemas.gas import Array

Columns = dict[tuple[str, str], Array]
_SAME_TIME_S = 60


@dataclass(frozen=True)
class Track:
    field: str
    name: str
    starts: list[datetime]
    ends: list[datetime] | None
    values: list[float]

    @property
    def path(self) -> str:
        return f"{self.field}.{self.name}"


def merged(
    tracks: list[Track], interpolation: str, at: datetime | None, hold: bool, notes: list[str]
) -> tuple[list[datetime], Columns]:
    """Tracks of the same field and name add up."""
    if not tracks:
        raise InputError("the table has no series; expected columns like inflow:GROUP or pressure_min:NODE")
    if all(track.ends for track in tracks):
        times, table = _of_periods(tracks, interpolation, at, hold, notes)
    else:
        times, table = _of_instants(tracks, interpolation)
    columns: Columns = {}
    for track, values in zip(tracks, table, strict=True):
        columns[track.field, track.name] = columns.get((track.field, track.name), 0) + values
    return times, columns


def _seconds(times: list[datetime]) -> Array:
    return np.array([time.timestamp() for time in times])


def _of_instants(tracks: list[Track], interpolation: str) -> tuple[list[datetime], Array]:
    times = sorted({time for track in tracks for time in track.starts})
    wanted, table = _seconds(times), []
    for track in tracks:
        if track.ends:
            raise InputError(f"{track.path} has periods, and other series have single times")
        known, values = _seconds(track.starts), np.array(track.values)
        # A historian stamps its tags a few seconds apart. With steps, the last value holds anyway.
        late = known[0] - wanted[0] > _SAME_TIME_S
        if late or (interpolation != "step" and wanted[-1] - known[-1] > _SAME_TIME_S):
            spans = (f"{format_time(span[0])} to {format_time(span[-1])}" for span in (track.starts, times))
            remedy = "give it a first value" if late else "--interpolation step holds its last value"
            raise InputError(
                f"{track.path} has values from {next(spans)}, but the table runs from {next(spans)}; {remedy}"
            )
        held = values[np.maximum(np.searchsorted(known, wanted, side="right") - 1, 0)]
        table.append(held if interpolation == "step" else np.interp(wanted, known, values))
    return times, np.array(table)


def _of_periods(
    tracks: list[Track], interpolation: str, at: datetime | None, hold: bool, notes: list[str]
) -> tuple[list[datetime], Array]:
    """The unbroken run of periods that began last before `at`. A plan beyond its end then gets an alarm."""
    edges = sorted({time for track in tracks for time in (*track.starts, *(track.ends or ()))})
    wanted = _seconds(edges[:-1])
    table = np.full((len(tracks), len(wanted)), np.nan)
    for values, track in zip(table, tracks, strict=True):
        row = np.searchsorted(_seconds(track.starts), wanted, side="right") - 1
        inside = (row >= 0) & (wanted < _seconds(track.ends or [])[row])
        values[inside] = np.array(track.values)[row[inside]]

    def lacking(index: int) -> str:
        return f"{tracks[int(np.isnan(table[:, index]).argmax())].path} has no value from {format_time(edges[index])}"

    known = np.flatnonzero(~np.isnan(table).any(axis=0))
    if not len(known):
        raise InputError(f"no period has a value in every series: {lacking(0)}")
    runs = [np.arange(known[0], known[-1] + 1)] if hold else np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    if len(runs) > 1 and at is None:
        raise InputError(
            f"{lacking(runs[0][-1] + 1)}; give a state, to read only the periods around it, or --missing-days hold"
        )
    run = runs[bisect_right([edges[run[0]] for run in runs[1:]], at) if at else 0]
    if run[-1] + 1 < len(wanted):
        across = " --missing-days hold carries it across gaps." * (run is not runs[-1])
        notes.append(f"{lacking(run[-1] + 1)}, so the forecast ends there.{across}")
    if run[0] > 0 and not (at and edges[run[0]] <= at):
        notes.append(f"{lacking(0)}, so the forecast begins at {format_time(edges[run[0]])}.")
    # Across a gap, each series keeps its last value.
    last = np.maximum.accumulate(np.where(np.isnan(table), 0, np.arange(len(wanted))), axis=1)
    run = run[~np.isnan(table[:, run]).all(axis=0)]
    times, table = [edges[index] for index in run], np.take_along_axis(table, last, axis=1)[:, run]
    if interpolation != "step":
        return times, table
    # The last period holds until it ends.
    return [*times, edges[run[-1] + 1]], np.column_stack([table, table[:, -1]])
