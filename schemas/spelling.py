"""Times and numbers as people and spreadsheets write them in files. What is ambiguous is asked, not guessed."""

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from dateutil import parser

from schemas.base import parse_time
from schemas.errors import InputError, quote, unknown

_SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001 (a serial date has no zone)
_SERIAL_DATES = (25_600, 100_000)
_ZONES = {"UTC": 0, "GMT": 0, "Z": 0, "CET": 3600, "MEZ": 3600, "CEST": 7200, "MESZ": 7200}
_NUMERIC_DATE = re.compile(r"(\d{1,2})([/-])(\d{1,2})\2\d{2,4}\b")
_CLOCK = re.compile(r"([01]?\d|2[0-3]):[0-5]\d")
_GROUPING = re.compile(r"(?<=\d)[\s'’](?=\d{3})")
_ACCOUNTANTS_NEGATIVE = re.compile(r"^(?:\((\d[\d.,]*)\)|(\d[\d.,]*)-)$")
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class CellError(InputError):
    """Tells which of a series of values is wrong."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


@dataclass(frozen=True)
class Spelling:
    """What settles a file's ambiguities. Each is a flag of the same name."""

    timezone: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    repeated_hour: Literal["first", "second"] | None = None
    decimal: Literal["point", "comma"] | None = None
    day_start: str | None = None
    """When the days of a table of days begin, such as 06:00. By default at midnight."""
    missing_days: Literal["hold"] | None = None

    def __post_init__(self) -> None:
        if self.timezone and self.timezone not in (zones := available_timezones()):
            raise InputError(f"--timezone: {unknown('time zone', self.timezone, zones)}")
        if self.day_start is not None and not _CLOCK.fullmatch(self.day_start):
            raise InputError(f"--day-start: {quote(self.day_start)} is not a time of day; write it like 06:00")

    def times(self, values: Sequence[object], series: int = 0) -> list[datetime]:
        """Read a file's times together, as one of them may show how to read the others.

        The first `series` of them are in order of time.
        """
        read = self._as_written(values)
        return [
            time.astimezone(UTC) if time.tzinfo else self._localised(index, read, series)
            for index, time in enumerate(read)
        ]

    def days(self, values: Sequence[object]) -> list[date] | None:
        """None unless every value is a bare date."""
        read = self._as_written(values)
        bare = all(time.tzinfo is None and time.time() == datetime.min.time() for time in read)
        return [time.date() for time in read] if bare else None

    def day_starts(self, days: Sequence[date]) -> list[datetime]:
        if self.timezone is None:
            hint = "such as Europe/Berlin or UTC, and --day-start unless days begin at midnight"
            raise CellError(0, f"{days[0]} has no time zone; give --timezone, {hint}")
        return self.times([f"{day} {(self.day_start or '0:00').zfill(5)}" for day in days])

    def _as_written(self, values: Sequence[object]) -> list[datetime]:
        order = self.date_order or _evident_order(values)
        read = []
        for index, value in enumerate(values):
            try:
                read.append(time := _read_time(value, order))
                # Only to refuse a year that no conversion could handle.
                parse_time(time.replace(tzinfo=UTC))
            except InputError as error:
                raise CellError(index, str(error)) from None
        return read

    def _localised(self, index: int, times: list[datetime], series: int) -> datetime:
        shown = times[index].isoformat(" ", "minutes")
        if self.timezone is None:
            raise CellError(
                index, f"{shown} has no time zone; add Z or an offset, or give --timezone, such as Europe/Berlin"
            )
        first, second = (
            times[index].replace(tzinfo=ZoneInfo(self.timezone), fold=fold).astimezone(UTC) for fold in (0, 1)
        )
        if first > second:
            raise CellError(index, f"{shown} does not exist in {self.timezone}: the clocks went forward")
        if first == second:
            return first
        # A series that passes through the hour twice shows where the clocks went back.
        near = [
            i
            for i, time in enumerate(times[:series])
            if index < series and not time.tzinfo and abs(time - times[index]) < timedelta(hours=1)
        ]
        if turn := next((i for i in near[1:] if times[i - 1].tzinfo is None and times[i] <= times[i - 1]), None):
            return second if index >= turn else first
        if self.repeated_hour is None:
            raise CellError(
                index,
                f"{shown} came twice in {self.timezone}, as the clocks went back; give --repeated-hour first or second",
            )
        return first if self.repeated_hour == "first" else second

    def numbers(self, cells: Sequence[str], usual_mark: str | None) -> list[float]:
        """`usual_mark` is the decimal mark that the file's kind suggests, should no number show it."""
        texts = [_ACCOUNTANTS_NEGATIVE.sub(r"-\1\2", _GROUPING.sub("", cell.replace("−", "-"))) for cell in cells]
        marks = {_evident_mark(text) for text in texts} - {None}
        mark = {"point": ".", "comma": ",", None: None}[self.decimal] or (marks.pop() if len(marks) == 1 else None)
        numbers = []
        for index, text in enumerate(texts):
            own = mark or _evident_mark(text) or usual_mark
            if not mark and _COULD_BE_THOUSANDS.fullmatch(text) and (marks or own not in set(text)):
                raise CellError(
                    index, f"{quote(text)} may have a decimal or a thousands mark; give --decimal point or comma"
                )
            numbers.append(_read_number(index, text, own or "."))
        return numbers


def _evident_order(values: Sequence[object]) -> str | None:
    dates = [match for value in values if (match := _NUMERIC_DATE.match(str(value).strip()))]
    return "dmy" if any(int(d[1]) > 12 for d in dates) else "mdy" if any(int(d[3]) > 12 for d in dates) else None


def _read_time(value: object, order: str | None) -> datetime:
    if not isinstance(value, str):
        return parse_time(value)
    text = value.strip()
    if re.fullmatch(r"\d+([.,]\d+)?", text) and len(text) not in (8, 12, 14):
        number = float(text.replace(",", "."))
        is_serial = _SERIAL_DATES[0] < number < _SERIAL_DATES[1]
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86_400)) if is_serial else parse_time(number)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    numeric = _NUMERIC_DATE.match(text)
    if numeric and order is None and int(numeric[1]) != int(numeric[3]):
        raise InputError(f"{quote(text)} may have the day or the month first; give --date-order dmy or mdy")
    day_first = order == "dmy" if numeric else not re.match(r"\d{4}", text)
    # dateutil reads UTC+1 the POSIX way, as an hour behind.
    plain = re.sub(r"(UTC|GMT)\s*(?=[+-])", "", text)
    try:
        with warnings.catch_warnings(action="error"):
            # Two defaults that give two results show that the date is incomplete.
            one, other = (
                parser.parse(plain, default=_SPREADSHEET_EPOCH.replace(y, m, d), dayfirst=day_first, tzinfos=_zone)
                for y, m, d in ((2001, 1, 1), (2002, 2, 2))
            )
    except (ValueError, OverflowError, Warning):
        one, other = _SPREADSHEET_EPOCH, None
    # dateutil swaps day and month unasked where the given order makes no date.
    if one != other or (numeric and one.day != int(numeric[1 if day_first else 3])):
        raise InputError(f"{quote(text)} is not a time; write it like 2026-01-15T06:00:00Z")
    return one


def _zone(name: str | None, offset: int | None) -> int | None:
    if name and offset is None and name not in _ZONES:
        raise ValueError(name)
    return _ZONES.get(name or "") if offset is None else offset


def _evident_mark(text: str) -> str | None:
    marks = re.findall(r"[.,]", text)
    if not marks or _COULD_BE_THOUSANDS.fullmatch(text):
        return None
    last: str = marks[-1]
    return last if marks.count(last) == 1 else ".,".replace(last, "")


def _read_number(index: int, text: str, mark: str) -> float:
    grouping = ".,".replace(mark, "")
    plain = re.sub(rf"(?<=\d)\{grouping}(?=\d{{3}}(\D|$))", "", text)
    try:
        number = math.nan if grouping in plain or "_" in plain else float(plain.replace(mark, "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise CellError(
            index, f"{quote(text)} is not a number" if text else "the cell is empty; give a value for every time"
        )
    return number
