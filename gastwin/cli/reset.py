"""The command that makes the workers forget a station's inputs."""

from typing import Annotated

from typer import Argument

from gastwin.cli.options import Broker, Prefix
from gastwin.cli.output import say
from streams.settings import KafkaSettings


def reset(
    station: Annotated[str, Argument(help="The station's id.", metavar="STATION")],
    broker: Broker = None,
    topic_prefix: Prefix = None,
) -> None:
    """Make the workers forget a station's inputs and plan."""
    from streams.service.reset import request_reset

    request_reset(KafkaSettings.load(broker=broker, topic_prefix=topic_prefix), station)
    say(f"Asked the workers to reset {station}. Send it a state and a forecast to plan again. Its directives stay.")
