"""When each row of a table holds: at an instant, over an interval, or for a day."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from schemas.errors import CellError, InputError, quote
from schemas.intervals import split_intervals
from schemas.spelling import Spelling, evident_order
from schemas.tables.grid import DATE_LIKE, Row, Table
from schemas.tables.mapping import TableMapping
from schemas.tables.titles import ZONES, TimeTitle, any_time_title, is_aside, time_title

_DAY, _HOUR, _MINUTE = timedelta(days=1), timedelta(hours=1), timedelta(minutes=1)
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d|\d{1,2}(\s*[-–]\s*\d{1,2})?$")
# German tables call the hour that repeats 2A and 2B. The order of the rows tells them apart too.
_TWICE = re.compile(r"(?<=2)[AB](?=:\d\d)")
_HAS_OFFSET = re.compile(r"(T[\d:.]+|:\d\d:\d\d)(Z|[+-]\d\d:?\d\d)$")
_HAS_CLOCK = re.compile(r":|T\d|^\d{9}|^\d{5}[.,]\d+$")


@dataclass(frozen=True)
class Periods:
    rows: Sequence[Row]
    """Oldest first, unless the file is in no order."""
    starts: list[datetime]
    ends: list[datetime] | None
    """None where each row is an instant."""


class Calendar:
    """A table's columns of time. A start or an end is one column, or one of dates and one of times of day."""

    def __init__(
        self, table: Table, mapping: TableMapping, spelling: Spelling, interpolation: str | None, notes: list[str]
    ) -> None:
        self._table, self._mapping, self._notes, self._interpolation = table, mapping, notes, interpolation
        usual = self._usual_columns()
        self._start = [table.column("time", name) for name in mapping.time]
        self._end = [table.column("until", name) for name in mapping.until]
        if not self._start:
            self._start = self._chosen([column for column in usual if not self._title(column).is_end])
        if not self._end:
            self._end = self._chosen([c for c in usual if self._title(c).is_end and c not in self._start])
        self._marks = mapping.times_mark
        if self._end and not self._start:
            self._start, self._end, self._marks = self._end, [], "end"
        elif (
            len(self._start) == len(self._end) == 1
            and self._shows(self._start[0]) + self._shows(self._end[0]) == "dateclock"
        ):
            self._start, self._end, self._marks = self._start + self._end, [], "end"
        self._start = self._start or [self._only_dated_column()]
        self.columns = {*usual, *self._start, *self._end}

        zones = [self._title(column).zone for column in reversed(self._start)]
        self._zone = next(filter(None, [*zones, self._zone_in_rows()]), None)
        if not self._zone and spelling.timezone not in (None, "UTC") and re.search(r"\b(UTC|GMT)\b", table.heading):
            notes.append(
                f"The text above the table speaks of UTC, but times with no zone are read in {spelling.timezone}."
            )
        # Any row may show whether the day or the month comes first.
        cells = [cell for row in table.rows for cell in row.cells if "/" in cell or "-" in cell]
        spelling = replace(spelling, date_order=spelling.date_order or evident_order(cells))
        if self._zone and "/" in self._zone:
            spelling, self._zone = replace(spelling, timezone=self._zone), None
        self._spelling = spelling
        self._read: dict[tuple[tuple[Row, ...], bool], Periods] = {}

    def _title(self, column: int) -> TimeTitle:
        return any_time_title(f"{self._table.titles[column]} {self._table.units.get(column, '')}".strip())

    def _zone_in_rows(self) -> str | None:
        if (column := self._table.usual(ZONES)) is None:
            return None
        self.columns.add(column)
        unzoned = (row for row in self._table.rows if not _HAS_OFFSET.search(row.cells[self._start[-1]]))
        names = {row.cells[column] for row in unzoned} - {""}
        if names <= {"CET", "CEST", "MEZ", "MESZ"}:
            return "Europe/Berlin" if names - {"CET", "MEZ"} else None
        name = names.pop()
        zone = any_time_title(f"UTC{name}" if re.fullmatch(r"[+-][\d:]+", name) else name).zone
        if names or not (zone or "/" in name):
            problem = "its rows differ" if names else f"{quote(name)} is not known"
            raise InputError(f"{self._table.place(self._table.header, column)}: {problem}; write offsets in the times")
        return zone or name

    def _usual_columns(self) -> list[int]:
        table = self._table
        found = [column for column, title in enumerate(table.titles) if time_title(title)]
        # `From` and `To` may also name places, and `Tag` a meter.
        dated = [column for column in found if any(_looks_like_time(row.cells[column]) for row in table.rows[:50])]
        return dated or found[:1]

    def _shows(self, column: int) -> str:
        cells = [row.cells[column] for row in self._table.rows if row.cells[column]]
        if cells and _TIME_OF_DAY.match(cells[0]) and not DATE_LIKE.search(cells[0]):
            return "clock"
        has_clock = [cell for cell in cells if _HAS_CLOCK.search(cell)]
        return "time" if any(not (self._title(column).is_day and "00:00:00" in cell) for cell in has_clock) else "date"

    def _chosen(self, columns: list[int]) -> list[int]:
        ranked = sorted(
            columns, key=lambda c: (self._title(c).is_gas_day, not self._title(c).zone, self._title(c).is_day)
        )
        first = {self._shows(column): column for column in reversed(ranked)}
        if "time" in first and not (self._title(first["time"]).is_day and "clock" in first):
            return [first["time"]]
        return [first[kind] for kind in ("date" if "date" in first else "time", "clock") if kind in first]

    def _only_dated_column(self) -> int:
        table = self._table
        cells = table.rows[0].cells
        dated = [c for c, cell in enumerate(cells) if DATE_LIKE.match(cell) and not is_aside(table.titles[c])]
        dated = [c for c in dated if not cells[c].isdigit() or c == 0]
        if len(dated) != 1:
            raise InputError(
                f"{table.place(table.header)}: no column is called time, date or the like; "
                "name the one that holds the times under `time` in a --mapping file"
            )
        return dated[0]

    @contextmanager
    def _naming(self, rows: Sequence[Row], column: int) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            raise InputError(f"{self._table.place(rows[error.index], column)}: {error}") from None

    def revision_times(self, rows: Sequence[Row]) -> list[datetime] | None:
        """For comparing with each other alone."""
        if not self._mapping.latest:
            return None
        column = self._table.column("latest", self._mapping.latest)
        with self._naming(rows, column):
            written = self._spelling.as_written([row.cells[column] for row in rows])
        return [time if time.tzinfo else time.replace(tzinfo=UTC) for time in written]

    def periods(self, rows: Sequence[Row], amounts: bool) -> Periods:
        """`amounts`: the values are totals, so each row needs a period."""
        if (key := (tuple(rows), amounts)) not in self._read:
            with self._naming(rows, self._start[-1]):
                written = [when.replace(tzinfo=None) for when in self._written(rows)[0]]
            # The hour that repeats in autumn can be told apart only in the order of time.
            ordered = rows[::-1] if written[0] > written[-1] else rows
            with self._naming(ordered, self._start[-1]):
                self._read[key] = self._periods(ordered, amounts)
        return self._read[key]

    def _periods(self, rows: Sequence[Row], amounts: bool) -> Periods:
        written, end_texts = self._written(rows)
        spelling, title = self._spelling, self._title(self._start[0])
        is_dates = len(self._start) == 1 and self._shows(self._start[0]) == "date"
        are_daily = {abs(b.replace(tzinfo=None) - a.replace(tzinfo=None)) for a, b in pairwise(written)} == {_DAY}
        # Spreadsheets and data frames give a date the time 00:00.
        may_be_dates = are_daily and not (any(end_texts) or written[0].tzinfo) and len(self._start) == 1
        is_dates |= may_be_dates and bool(spelling.day_start or not self._interpolation)
        if is_dates and all(when.time() == time() for when in written):
            return self._days(rows, written, end_texts)
        starts = spelling.in_utc(written, series=len(rows))
        if any(end_texts):
            with self._naming(rows, (self._end or self._start)[-1]):
                return Periods(rows, starts, [*map(self._end_of, range(len(rows)), written, starts, end_texts)])
        if len(self._start) == 2 and self._mapping.hours == "numbered":
            return Periods(rows, starts, [start + _HOUR for start in starts])
        if len(self._start) == 1 and title.is_gas_day and len({when.time() for when in written}) == 1:
            return Periods(rows, starts, spelling.in_utc([when + _DAY for when in written]))
        if spelling.day_start and len(self._start) == 1 and title.is_day:
            raise InputError("--day-start is for dates without a time, but the table has times")
        if are_daily and not (amounts or self._marks or self._interpolation):
            self._note("The rows are a day apart, and joined by lines. For daily values, give --interpolation step.")
        return self._instants(rows, written, starts, amounts)

    def _note(self, text: str) -> None:
        if text not in self._notes:
            self._notes.append(text)

    def _instants(self, rows: Sequence[Row], written: list[datetime], times: list[datetime], amounts: bool) -> Periods:
        gaps = {later - earlier for earlier, later in pairwise(sorted(set(times)))}
        step = min(gaps, default=_DAY)
        since_midnight = written[0] - written[0].replace(hour=0, minute=0)
        ends_at_24 = any("24:00" in row.cells[self._start[-1]] for row in rows) and since_midnight == step
        if ends_at_24 and len(gaps) == 1 and not self._marks and (amounts or self._interpolation == "step"):
            raise InputError(
                f"the times run from {written[0]:%H:%M} to 24:00, so each may be the end of its period; "
                "say `times_mark: end` or `times_mark: start` in a --mapping file"
            )
        if not (amounts or self._marks):
            return Periods(rows, times, None)
        if len(gaps) != 1:
            raise InputError(
                "each row stands for a period, but the times are not evenly spaced, so its length is unknown; "
                "give a column of ends, or a unit per hour or day"
            )
        starts = [when - step for when in times] if self._marks == "end" else times
        return Periods(rows, starts, [start + step for start in starts])

    def _zoned(self, text: str) -> str:
        return (
            f"{text} {self._zone}"
            if self._zone and ":" in text and not re.search(r"(Z|[+-]\d\d:?\d\d|T)$", text)
            else text
        )

    def _written(self, rows: Sequence[Row]) -> tuple[list[datetime], list[str | None]]:
        """The starts as the file has them, and the ends' texts."""
        texts = [_TWICE.sub("", row.cells[self._start[-1]]) for row in rows]
        if len(self._start) == 2:
            texts = self._with_dates(rows, texts)
        elif self._shows(self._start[0]) == "clock":
            raise CellError(0, f"{quote(texts[0])} has no date, and no column of dates was found")
        starts, ends = map(list, zip(*split_intervals(texts, self._spelling.timezone), strict=True))
        if self._end:
            ends = [_TWICE.sub("", " ".join(row.cells[column] for column in self._end)).strip() for row in rows]
        return self._spelling.as_written([self._zoned(str(text)) for text in starts]), ends

    def _with_dates(self, rows: Sequence[Row], clocks: list[str]) -> list[str]:
        with self._naming(rows, self._start[0]):
            days = self._spelling.as_written([row.cells[self._start[0]] for row in rows])
        is_gas_day, numbered = self._title(self._start[0]).is_gas_day, self._mapping.hours == "numbered"
        day_start = self._day_start() if is_gas_day or (numbered and self._spelling.day_start) else timedelta()
        texts = []
        for index, (day, clock) in enumerate(zip(days, clocks, strict=True)):
            day = day.replace(hour=0, minute=0, tzinfo=None)
            if clock.isdigit() and len(clock) < 3 and not self._mapping.hours:
                hint = "say `hours: clock` or `hours: numbered` in a --mapping file"
                raise CellError(
                    index, f"hour {clock} may begin at {clock}:00, or be counted from the day's start; {hint}"
                )
            if numbered and clock.isdigit():
                if not 1 <= int(clock) <= 25:
                    raise CellError(index, f"a day has no hour number {clock}")
                texts.append((self._in_utc(index, day + day_start) + (int(clock) - 1) * _HOUR).isoformat())
                continue
            # A dash alone between two times of day cannot be an offset from UTC.
            clock = re.sub(r"\s*[-–]\s*", " - ", clock if ":" in clock else re.sub(r"(\d+)", r"\1:00", clock))
            if not (hour := re.match(r"(\d{1,2}):(\d\d)", clock)):
                raise CellError(index, f"{quote(clock)} is not a time of day; write it like 06:00")
            since_midnight = timedelta(hours=int(hour[1]), minutes=int(hour[2]))
            after_midnight = since_midnight < day_start + _MINUTE * (self._marks == "end" and is_gas_day)
            texts.append(f"{day + _DAY * after_midnight:%Y-%m-%d} {clock}")
        return texts

    def _in_utc(self, index: int, when: datetime) -> datetime:
        try:
            return self._spelling.in_utc(self._spelling.as_written([self._zoned(f"{when:%Y-%m-%d %H:%M}")]))[0]
        except CellError as error:
            raise CellError(index, str(error)) from None

    def _day_start(self) -> timedelta:
        spelling = self._spelling
        # A column called `day` holds calendar days unless it is told otherwise.
        needed = {
            "--timezone, such as Europe/Berlin": not (spelling.timezone or self._zone),
            "--day-start, such as 06:00": not spelling.day_start and self._title(self._start[0]).word != "day",
        }
        if missing := [flag for flag, is_missing in needed.items() if is_missing]:
            raise CellError(0, f"a date does not say when its gas day begins; give {', and '.join(missing)}")
        if not spelling.day_start:
            self._note("Days are taken to begin at midnight; for gas days, give --day-start.")
        hours, minutes = (spelling.day_start or "0:00").split(":")
        return timedelta(hours=int(hours), minutes=int(minutes))

    def _days(self, rows: Sequence[Row], days: list[datetime], end_texts: list[str | None]) -> Periods:
        ends = [day + _DAY for day in days]
        if any(end_texts):
            with self._naming(rows, (self._end or self._start)[-1]):
                ends = self._spelling.as_written([text or "" for text in end_texts])
            # The last day counts too, unless the next row begins on it.
            if not any(end > day and end in days for day, end in zip(days, ends, strict=True)):
                if not any(end == day or end + _DAY in days for day, end in zip(days, ends, strict=True)):
                    raise CellError(0, f"{quote(end_texts[0])} may be the last day, or the day after it; write times")
                ends = [end + _DAY for end in ends]
        since_midnight = self._day_start()
        starts, ends = ([self._in_utc(i, day + since_midnight) for i, day in enumerate(part)] for part in (days, ends))
        return Periods(rows, starts, ends)

    def _end_of(self, index: int, written: datetime, start: datetime, text: str | None) -> datetime:
        if not text:
            raise CellError(index, "the row has no end, and others have one")
        is_clock = bool(_TIME_OF_DAY.match(text)) and not DATE_LIKE.search(text)
        text = f"{written:%Y-%m-%d} {text}{':00' * (':' not in text)}" if is_clock else text
        try:
            (end,) = self._spelling.as_written([self._zoned(text)])
        except CellError as error:
            raise CellError(index, str(error)) from None
        if end.minute % 15 == 14:
            # As in 06:00 to 06:59.
            end = end.replace(second=0, microsecond=0) + _MINUTE
        zone = end.tzinfo or written.tzinfo or ZoneInfo(self._spelling.timezone or "UTC")
        days = (timedelta(), _DAY) if is_clock else (timedelta(),)
        options = [(end + day).replace(tzinfo=zone, fold=fold).astimezone(UTC) for day in days for fold in (0, 1)]
        if not (end.tzinfo or written.tzinfo) and end - written <= _HOUR:
            # Where the clocks change at its end, 02:00 to 03:00 is still one hour.
            options.append(start + (end - written))
        if not (later := [option for option in options if option > start]):
            raise CellError(index, f"the end {quote(text)} is not later than the start")
        return min(later)


def _looks_like_time(cell: str) -> bool:
    return bool(DATE_LIKE.search(cell) or _TIME_OF_DAY.match(cell) or re.fullmatch(r"[\d.,]+", cell))
