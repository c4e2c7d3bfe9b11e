"""The commands that talk to Kafka. Security settings come from `GASTWIN_*` variables, for all of them alike."""

import time
from pathlib import Path
from typing import Annotated

from pydantic import ValidationError
from typer import Argument, Option

from gastwin.cli.file_options import (
    DateOrder,
    DayStart,
    Decimal,
    Interpolation,
    Mapping,
    MissingDays,
    RepeatedHour,
    Timezone,
)
from gastwin.cli.options import Broker, Prefix
from gastwin.cli.output import control_text, say, show_plan, warn
from schemas.directive import Directive, latest
from schemas.errors import InputError
from schemas.files import (
    STATION_SUFFIXES,
    errors_name,
    lacks_station,
    parse_directives,
    read_data,
    read_input,
    read_station,
)
from schemas.forecast import Forecast
from schemas.recommendation import Recommendation
from schemas.rejection import Rejection
from schemas.setpoints import Setpoints
from schemas.spelling import Spelling
from schemas.state import State
from schemas.station import Station
from streams.settings import KafkaSettings

_OF_DIRECTIVES = {"id", "directives", "withdrawn", "element", "unit", "operation_modes", "forbidden_modes"}


def send(
    files: Annotated[list[Path], Argument(help="States, forecasts and directives.", metavar="FILE...")],
    broker: Broker = None,
    topic_prefix: Prefix = None,
    station: Annotated[
        str | None,
        Option(
            help="The station of tables and .scn files, as its id or its file. Default: that of the other files. "
            "Given its file, every input is checked against it.",
            metavar="ID|FILE",
        ),
    ] = None,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    repeated_hour: RepeatedHour = None,
    decimal: Decimal = None,
    interpolation: Interpolation = None,
    day_start: DayStart = None,
    missing_days: MissingDays = None,
    mapping: Mapping = None,
) -> None:
    """Send states, forecasts and directives. Nothing is sent unless every file is valid."""
    from streams.client import Sender
    from streams.intake import MOST_MESSAGE_BYTES
    from streams.topics import Topics

    settings = KafkaSettings.load(broker=broker, topic_prefix=topic_prefix)
    spelling = Spelling(timezone, date_order, repeated_hour, decimal, day_start, missing_days, mapping)
    known = read_station(station) if station and Path(station).suffix.lower() in STATION_SUFFIXES else None
    directives = {path: found for path in files if (found := _directives_in(path, known, spelling)) is not None}
    others = [path for path in files if path not in directives]
    documents = {path: read_input(path, known, spelling, interpolation) for path in others if not lacks_station(path)}
    named = {document.station for document in documents.values()}
    owner = known or station or (named.pop() if len(named) == 1 else None)
    at = min((document.time for document in documents.values() if isinstance(document, State)), default=None)
    # Directives go first, so that a plan on the other files is not made without them.
    messages: list[tuple[Path, State | Forecast | Directive]] = [
        *((path, directive) for path, found in directives.items() for directive in latest(found)),
        *(
            (path, documents.get(path) or read_input(path, owner, spelling, interpolation, at=at, on_note=warn))
            for path in dict.fromkeys(others)
        ),
    ]
    payloads = [document.to_json().encode() for _, document in messages]
    for (path, _), payload in zip(messages, payloads, strict=True):
        if len(payload) > MOST_MESSAGE_BYTES:
            raise InputError(f"{path}: as a message it has {len(payload):,} bytes; the limit is {MOST_MESSAGE_BYTES:,}")
    topics = Topics.of(settings)
    topic_of = {State: topics.states, Forecast: topics.forecasts, Directive: topics.directives}
    with Sender(settings) as sender:
        for (path, document), payload in zip(messages, payloads, strict=True):
            sender.send(topic := topic_of[type(document)], document.station, payload)
            which = f": {document.id}, {document.summary}" if isinstance(document, Directive) else ""
            say(f"Sent {path} to {topic} for {document.station}{which}.")


def _directives_in(path: Path, station: Station | None, spelling: Spelling) -> list[Directive] | None:
    """None if the file holds something else."""
    if lacks_station(path):
        return None
    with errors_name(path):
        data = read_data(path)
        if isinstance(data, dict) and (data.keys() & {"time", "times", "nodes"} or not data.keys() & _OF_DIRECTIVES):
            return None
        if not (directives := parse_directives(data, station, spelling)):
            raise InputError("the list of directives is empty; to end one, send its id with 'withdrawn: true'")
        return directives


def watch(
    broker: Broker = None,
    topic_prefix: Prefix = None,
    station: Annotated[str | None, Option(help="Show this station alone.", metavar="ID")] = None,
    setpoints: Annotated[bool, Option("--setpoints", help="Show setpoints in place of recommendations.")] = False,
    from_beginning: Annotated[bool, Option("--from-beginning", help="Show all that the topics still hold.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print each message as it is, one per line.")] = False,
    count: Annotated[int | None, Option(help="Stop after this many messages.", metavar="N", min=1)] = None,
    timeout: Annotated[float | None, Option(help="Stop after this long.", metavar="SECONDS", min=0)] = None,
) -> None:
    """Show recommendations and rejections as they come. It begins with each station's latest."""
    from streams.client import Reader
    from streams.topics import Topics

    settings = KafkaSettings.load(broker=broker, topic_prefix=topic_prefix)
    topics = Topics.of(settings)
    kinds = {topics.setpoints: Setpoints} if setpoints else {topics.recommendations: Recommendation}
    shown, started = 0, time.monotonic()
    with Reader(settings, [*kinds, topics.rejected]) as reader:
        messages = [] if from_beginning else [m for m in reader.latest() if m.topic != topics.rejected]
        while True:
            for message in messages:
                if station in (None, message.key):
                    _show(message.value, kinds.get(message.topic, Rejection), as_json)
                    if (shown := shown + 1) == count:
                        return
            if timeout is not None and time.monotonic() - started > timeout:
                return
            messages = list(reader.poll(0.5))


def _show(payload: bytes, kind: type[Recommendation | Setpoints | Rejection], as_json: bool) -> None:
    try:
        message = kind.model_validate_json(payload)
    except ValidationError:
        warn(f"skipped a message that is no {kind.__name__.lower()}")
        return
    if as_json:
        print(payload.decode().replace("\n", " "), flush=True)
    elif isinstance(message, Recommendation):
        show_plan(message)
    elif isinstance(message, Rejection):
        say(f"Rejected {message.topic}[{message.partition}] at {message.offset}: {message.reason}", "yellow")
    else:
        period = f"{message.valid_from:%H:%M} to {message.valid_until:%H:%M} UTC"
        say(f"{message.station}: {message.operation_mode or 'withdrawn'}, {period}", "bold")
        for name, point in (message.compressor_stations | message.regulators).items():
            values = f"{point.inlet_pressure:.2f} to {point.outlet_pressure:.2f} bar, {point.flow:.0f} × 1000 m³/h"
            say(f"{name}: {point.setting}, {values}", indent=2)
            if point.control:
                say(control_text(point.control, getattr(point, point.control), point), "bold", indent=4)
