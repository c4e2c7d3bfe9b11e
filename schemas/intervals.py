"""Telling an interval such as `06:00-07:00` from a time with an offset from UTC, which looks the same."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from schemas.errors import CellError, quote

_CLOCK = r"\d{1,2}:\d\d(?::\d\d)?(?:\s*(?:[AaPp][Mm]|Uhr))?"
_OFFSET = r"(?:Z|[+-]\d\d:?\d\d)?"
_DASH = r"(?:\s+(?:-|to|bis)\s+|\s*[–—]\s*)"
_DATE = r"(?:\d{4}-\d\d-\d\d|\d{1,2}[./]\d{1,2}[./]\d{2,4})"
_ZONE = r"(?:\s*\(?(?P<zone>UTC|GMT|CES?T|MES?Z)\)?)?"
_DATED_END = re.compile(rf"(?P<start>{_DATE}.*?)(?:{_DASH}|[/-])(?P<end>{_DATE}(?:[ T]{_CLOCK}{_OFFSET})?){_ZONE}")
_CLOCK_END = re.compile(rf"(?P<start>.*?{_CLOCK}{_OFFSET})(?P<dash>{_DASH}|\s?-\s?|/)(?P<end>{_CLOCK}){_ZONE}")
_BARE_HOURS = re.compile(rf"({_DATE}[ T,]+)(\d\d?)(\d\d)?(\s*[-–]\s*)(\d\d?)(\d\d)?(?=(?:\s*Uhr)?$)")
_MOST_BEHIND_UTC = "12:00"
_LONGEST = 100


def split_intervals(texts: Sequence[str], timezone: str | None) -> list[tuple[str, str | None]]:
    """Each text's start, and its end if it has one. An end may be a time of day alone.

    >>> split_intervals(["02.03.2026 06:00-07:00", "02.03.2026 07:00-08:00"], None)[0]
    ('02.03.2026 06:00', '07:00')
    >>> split_intervals(["2026-03-02 06:00-07:00", "2026-03-02 07:00-07:00"], None)[0]
    ('2026-03-02 06:00-07:00', None)
    """
    texts = [_BARE_HOURS.sub(_with_colons, text) if len(text) < _LONGEST else text for text in texts]
    matches = [
        _DATED_END.fullmatch(text) or _CLOCK_END.fullmatch(text) if len(text) < _LONGEST else None for text in texts
    ]
    alike = {index: match for index, match in enumerate(matches) if match and _may_be_offset(match)}
    proven = any(match and index not in alike for index, match in enumerate(matches))
    offsets = bool(alike) and not proven and _are_offsets(alike, timezone)
    return [
        (f"{match['start']} {match['zone'] or ''}".strip(), match["end"]) if match and not offsets else (text, None)
        for text, match in zip(texts, matches, strict=True)
    ]


def _with_colons(match: re.Match[str]) -> str:
    """As 06-07 and 0600-0700 would otherwise be read as an hour and its offset."""
    date, hour, minute, dash, end_hour, end_minute = match.groups("00")
    return f"{date}{hour:0>2}:{minute}{dash}{end_hour:0>2}:{end_minute}"


def _may_be_offset(match: re.Match[str]) -> bool:
    return (
        match.groupdict().get("dash") in ("-", " -")
        and not match["zone"]
        and bool(re.fullmatch(r"\d\d:[03]0", match["end"]))
        and match["end"] <= _MOST_BEHIND_UTC
        and not re.search(r"(Z|:\d\d[+-]\d\d:?\d\d)$", match["start"])
    )


def _clock(match: re.Match[str]) -> str:
    return ":".join(re.findall(r"(\d{1,2}):(\d\d)", match["start"])[0]).zfill(5)


def _are_offsets(matches: dict[int, re.Match[str]], timezone: str | None) -> bool:
    spans = sorted({(_clock(match), match["end"]) for match in matches.values()})
    ends = {end for _, end in spans}
    # An offset changes with summer time at most, and then not so that one row ends as the next begins.
    in_order = [(_clock(match), match["end"]) for match in matches.values()]
    chained = all(a[1] == b[0] or b[1] == a[0] for a, b in pairwise(in_order))
    if len(ends) > 2 or (len(ends) == 2 and chained):
        return False
    index, first = next(iter(matches.items()))
    start, end = _clock(first), first["end"]
    is_iso = re.fullmatch(r"\d{4}-\d\d-\d\d(T.*| \d\d:\d\d:\d\d)", first["start"])
    if len(spans) > len(ends) or is_iso or "00:00" < end < start:
        return True
    if timezone is None:
        raise CellError(
            index,
            f"{quote(first.string)} may be an interval, or a time {end} behind UTC; "
            "give --timezone, such as Europe/Berlin",
        )
    behind = timedelta(hours=int(end[:2]), minutes=int(end[3:]))
    zone = ZoneInfo(timezone)
    return bool(behind) and any(datetime(2026, month, 1, tzinfo=zone).utcoffset() == -behind for month in (1, 7))
