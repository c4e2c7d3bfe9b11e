"""Times and numbers as people and spreadsheets write them in files. What is ambiguous is asked, not guessed."""

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from schemas.base import parse_time
from schemas.errors import CellError as CellError
from schemas.errors import InputError, quote, unknown
from schemas.intervals import split_intervals

_SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001 (a serial date has no zone)
_SERIAL_DATES = (25_600, 100_000)
_ZONES = {"UTC": 0, "GMT": 0, "Z": 0, "CET": 3600, "MEZ": 3600, "CEST": 7200, "MESZ": 7200}
_NUMERIC_DATE = re.compile(r"(\d{1,2})([/-])(\d{1,2})\2\d{2,4}\b")
_CLOCK = re.compile(r"([01]?\d|2[0-3]):[0-5]\d")
_END_OF_DAY = re.compile(r"(?<=[ T])24:00(?!:(?!00)|\d)")
_COMPACT_HOUR = re.compile(r"20\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])")
_BARE_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d{1,2}[./-]\d{1,2}[./-]\d{2,4}|\d{8}")
_GERMAN_WORDS = re.compile(r"\s*Uhr\b|^(Mo|Di|Mi|Do|Fr|Sa|So)(\w+tag|ttwoch)?[.,]* +(?=\d\d?\.)")
_GROUPING = re.compile(r"(?<=\d)[\s'’](?=\d{3})")
_ACCOUNTANTS_NEGATIVE = re.compile(r"^(?:\((\d[\d.,]*)\)|(\d[\d.,]*)-)$")
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _is_zone(name: str) -> bool:
    """Listing all zones would open 600 files."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return False
    return True


@dataclass(frozen=True)
class Spelling:
    """What settles a file's ambiguities. Each is a flag of the same name."""

    timezone: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    repeated_hour: Literal["first", "second"] | None = None
    decimal: Literal["point", "comma"] | None = None
    day_start: str | None = None
    """When the days of a table of days begin, such as 06:00."""
    missing_days: Literal["hold"] | None = None
    mapping: str | Path | None = None
    """A file that ties a table's own names, units and signs to the station's."""

    def __post_init__(self) -> None:
        if self.timezone and not _is_zone(self.timezone):
            raise InputError(f"--timezone: {unknown('time zone', self.timezone, available_timezones())}")
        if self.day_start is not None and not _CLOCK.fullmatch(self.day_start):
            raise InputError(f"--day-start: {quote(self.day_start)} is not a time of day; write it like 06:00")

    def times(self, values: Sequence[object], series: int = 0) -> list[datetime]:
        """Read a file's times together, as one of them may show how to read the others.

        The first `series` of them are in order of time.
        """
        texts = [value.strip() if isinstance(value, str) else "" for value in values]
        for part in (range(series), *([index] for index in range(series, len(texts)))):
            try:
                ends = [end for _, end in split_intervals([texts[index] for index in part], self.timezone)]
            except CellError as error:
                raise CellError(part[error.index], str(error)) from None
            for index in (index for index, end in zip(part, ends, strict=True) if end):
                hint = "write its start, with `interpolation: step` in a forecast, or an offset after a T"
                raise CellError(index, f"{quote(texts[index])} is an interval, which only a table may have; {hint}")
        read = self.as_written(values)
        if are_dates(values[:series]):
            if not self.day_start:
                raise CellError(0, "a date does not say when its gas day begins; give --day-start, such as 06:00")
            hour, minute = map(int, self.day_start.split(":"))
            read[:series] = [day.replace(hour=hour, minute=minute) for day in read[:series]]
        return self.in_utc(read, series)

    def as_written(self, values: Sequence[object]) -> list[datetime]:
        """With no time zone where the value has none."""
        order, compact = self.date_order or evident_order(values), _are_compact_hours(values)
        read = []
        for index, value in enumerate(values):
            try:
                read.append(time := _read_time(f"{value}00" if index in compact else value, order))
                # Only to refuse a year that no conversion could handle.
                parse_time(time.replace(tzinfo=UTC))
            except InputError as error:
                raise CellError(index, str(error)) from None
        return read

    def in_utc(self, times: list[datetime], series: int = 0) -> list[datetime]:
        return [
            time.astimezone(UTC) if time.tzinfo else self._localised(index, times, series)
            for index, time in enumerate(times)
        ]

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


def are_dates(values: Sequence[object]) -> bool:
    return bool(values) and all(_BARE_DATE.fullmatch(str(value).strip()) for value in values)


def evident_order(values: Sequence[object]) -> Literal["dmy", "mdy"] | None:
    dates = [match for value in values if (match := _NUMERIC_DATE.match(str(value).strip()))]
    return "dmy" if any(int(d[1]) > 12 for d in dates) else "mdy" if any(int(d[3]) > 12 for d in dates) else None


def _are_compact_hours(values: Sequence[object]) -> set[int]:
    """Which values are like 2026030206. As epoch seconds that is in 2034; for a single one, the nearer year counts."""
    digits = {i: text for i, value in enumerate(values) if re.fullmatch(r"\d{10}", text := str(value).strip())}
    if not digits or not all(_COMPACT_HOUR.fullmatch(text) for text in digits.values()):
        return set()
    first, year = next(iter(digits.values())), datetime.now(UTC).year
    return (
        set(digits)
        if len(set(digits.values())) > 1 or abs(int(first[:4]) - year) <= abs(parse_time(first).year - year)
        else set()
    )


def _read_time(value: object, order: str | None) -> datetime:
    if type(value) is int and len(str(value)) in (8, 12, 14):
        value = str(value)
    if not isinstance(value, str):
        return parse_time(value)
    text = _GERMAN_WORDS.sub("", value.strip())
    compact = re.fullmatch(r"(\d{4})(\d\d)(\d\d)[ T_-]?(\d\d)(\d\d)?(\d\d)?(Z?)", text)
    # Ten digits are epoch seconds, unless `_are_compact_hours` has said otherwise.
    if compact and not (text.isdigit() and len(text) == 10):
        text = "{}-{}-{} {}:{}:{}{}".format(*(part or "00" for part in compact.groups()[:6]), compact[7])
    if midnight := _END_OF_DAY.search(text):
        return _read_time(f"{text[: midnight.start()]}00{text[midnight.start() + 2 :]}", order) + timedelta(days=1)
    if re.fullmatch(r"\d+([.,]\d+)?", text) and not (text.isdigit() and len(text) == 8):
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
    from dateutil import parser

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
