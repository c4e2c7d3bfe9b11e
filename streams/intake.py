"""Judging one input message, and wording its rejection."""

import base64
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, Literal

from schemas.base import format_time
from schemas.directive import Directive
from schemas.errors import InputError, quote, require_known
from schemas.forecast import Forecast
from schemas.rejection import Rejection
from schemas.state import State
from schemas.station import Station
from schemas.syntax import parse_json

# With our header, the largest input still fits a broker's default limit when it cannot be compressed.
MOST_MESSAGE_BYTES = 900_000
# Escaping can make a payload six times as long.
_MOST_QUOTED_BYTES = 150_000
# A Schema Registry's serializers put a zero and the schema's id before the message.
_REGISTRY_PREFIX_BYTES = 5

InputKind = Literal["state", "forecast", "directive"]
Input = State | Forecast | Directive
_MODELS: dict[InputKind, type[Input]] = {"state": State, "forecast": Forecast, "directive": Directive}


def decode_message(payload: bytes | None) -> Any:
    if not payload:
        raise InputError("the message is empty (a tombstone); inputs cannot be deleted")
    if len(payload) > MOST_MESSAGE_BYTES:
        raise InputError(f"the message has {len(payload):,} bytes; the limit is {MOST_MESSAGE_BYTES:,}")
    if payload[0] != 0:
        return _unwrap(_parse(payload))
    try:
        return _unwrap(_parse(payload[_REGISTRY_PREFIX_BYTES:]))
    except InputError as error:
        raise InputError(f"after a Schema Registry prefix, only JSON is read, not Avro or Protobuf: {error}") from None


def _parse(payload: bytes) -> Any:
    try:
        return parse_json(payload.decode("utf-8-sig"))
    except UnicodeDecodeError as error:
        raise InputError(f"not valid UTF-8 at byte {error.start}") from None


def _unwrap(data: Any) -> Any:
    """The document in a Kafka Connect envelope, which writes null for each optional field that is absent."""
    if not isinstance(data, dict) or data.keys() != {"schema", "payload"}:
        return data
    inner = parse_json(data["payload"]) if isinstance(data["payload"], str) else data["payload"]
    return {name: value for name, value in inner.items() if value is not None} if isinstance(inner, dict) else inner


def validate_input(kind: InputKind, data: Any, stations: Mapping[str, Station], latest_time: float) -> Input:
    if kind == "directive" and isinstance(data, list):
        raise InputError("a message holds one directive, not a list; send each on its own")
    document = _MODELS[kind].parse(data)
    require_known("station", "station", [document.station], stations)
    document = document.for_station(stations[document.station])
    field, time = ("time", document.time) if isinstance(document, State) else ("issued_at", document.issued_at)
    if time.timestamp() > latest_time:
        raise InputError(f"{field}: {format_time(time)} is in the future; check the sender's clock and time zone")
    return document


def about_directive(data: Any) -> str:
    """The start of a refusal's reason. A directive's author knows it by its id, not by its offset."""
    return f"directive {quote(data['id'])}: " if isinstance(data, dict) and "id" in data else ""


def rejection(
    reason: str, station: str | None, payload: bytes | None, topic: str, partition: int, offset: int
) -> Rejection:
    quoted = (payload or b"")[:_MOST_QUOTED_BYTES]
    encoding: Literal["utf-8", "base64"] = "utf-8"
    try:
        text = quoted.decode()
    except UnicodeDecodeError:
        text, encoding = base64.b64encode(quoted).decode(), "base64"
    return Rejection(
        # A lone surrogate from a message's text cannot be written as UTF-8.
        reason=reason.encode(errors="backslashreplace").decode(),
        station=station,
        rejected_at=datetime.now(UTC),
        topic=topic,
        partition=partition,
        offset=offset,
        payload=None if payload is None else text,
        payload_encoding=encoding,
        payload_truncated=len(quoted) < len(payload or b""),
    )
