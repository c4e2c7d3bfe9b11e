"""The options that stand for the service's settings."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from streams.settings import ServiceSettings, Settings


def flag(name: str, metavar: str | None = None, settings: type[Settings] = ServiceSettings) -> Any:
    """The option for a setting, with that setting's own help."""
    field = settings.model_fields[name]
    default = (
        "" if field.is_required() or field.default_factory or field.default is None else f"; default: {field.default}"
    )
    return Option(help=f"{field.description} [GASTWIN_{name.upper()}{default}]", metavar=metavar, show_default=False)


Broker = Annotated[str | None, flag("broker", "HOST:PORT")]
Prefix = Annotated[str | None, flag("topic_prefix", "PREFIX")]
Stations = Annotated[Path | None, flag("stations", "FOLDER")]
Host = Annotated[str | None, flag("host", "ADDRESS")]
Replay = Annotated[bool | None, flag("replay")]
