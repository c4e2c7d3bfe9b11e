"""One reading of the plant's tags, as numbers, bits and text. What cannot be used raises an error that says why."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from schemas.errors import quote
from schemas.forecast import HIGHEST_FLOW
from schemas.tags import AnalogTag, BitTag, Tag

_TRUTH = dict.fromkeys(("true", "on", "yes"), True) | dict.fromkeys(("false", "off", "no", ""), False)
_LONGEST_NAME = 200


class SignalError(Exception):
    pass


class UnknownWordError(SignalError):
    """A bit given as text that says neither true nor false."""


@dataclass(frozen=True)
class Unreadable:
    """In place of a value whose quality is not good."""

    status: str


class Signals:
    def __init__(self, raw: Mapping[str, object]) -> None:
        """The values are by node id."""
        self._raw = raw

    def value(self, tag: Tag) -> object:
        raw = self._raw[tag.node_id]
        if isinstance(raw, Unreadable):
            raise _error(tag, f"is {raw.status}")
        if raw is None:
            raise _error(tag, "has no value")
        if tag.index is None:
            if isinstance(raw, list):
                raise _error(tag, "is an array; give its index")
            return raw
        if not isinstance(raw, list | bytes):
            raise _error(tag, f"is {quote(raw)}, not an array")
        if tag.index >= len(raw):
            raise _error(tag, f"is past the end of an array of {len(raw)}")
        return raw[tag.index]

    def number(self, tag: AnalogTag) -> float:
        raw = self.value(tag)
        if isinstance(raw, bool) or not isinstance(raw, int | float):
            raise _error(tag, f"is {quote(raw)}, not a number")
        value = raw * tag.scale + tag.offset
        # PLCs mark a failed sensor with NaN or the largest float.
        if not abs(value) <= 1000 * HIGHEST_FLOW:
            raise _error(tag, f"is {raw:g}, which marks a failed sensor")
        return value

    def bit(self, tag: BitTag) -> bool:
        raw = self.value(tag)
        if tag.bit is not None:
            if isinstance(raw, bool) or not isinstance(word := _whole(raw), int):
                raise _error(tag, f"is {quote(raw)}, not a word of bits")
            return bool(word >> tag.bit & 1) != tag.invert
        if isinstance(raw, str):
            text = raw.strip().lower()
            raw = int(text) if text.isdecimal() and len(text) < 20 else _TRUTH.get(text, raw)
        if not isinstance(raw, int | float) or not math.isfinite(raw):
            kind = UnknownWordError if isinstance(raw, str) else SignalError
            raise _error(tag, f"is {quote(raw)}, not true or false", kind)
        return bool(raw) != tag.invert

    def text(self, tag: Tag) -> str:
        """As a tag map's `values` spell it."""
        raw = _whole(self.value(tag))
        text = str(int(raw)) if isinstance(raw, int) else str(raw).strip()
        if not isinstance(raw, int | float | str) or not text.isprintable() or len(text) > _LONGEST_NAME:
            raise _error(tag, f"is {quote(raw)}, not a position")
        return {"true": "1", "false": "0"}.get(text.lower(), text)


def _whole(raw: object) -> object:
    return int(raw) if isinstance(raw, float) and raw.is_integer() else raw


def _error(tag: Tag, words: str, kind: type[SignalError] = SignalError) -> SignalError:
    return kind(f"{tag.node_id[-_LONGEST_NAME:]}{'' if tag.index is None else f'[{tag.index}]'} {words}")
