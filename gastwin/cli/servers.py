"""The commands that run until they are stopped. Settings without a flag come from `GASTWIN_*` variables."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from gastwin.cli.file_options import StationFile
from gastwin.cli.options import Broker, Host, Prefix, Replay, Stations, flag
from gastwin.cli.output import say
from schemas.errors import InputError
from schemas.files import read_station, read_tag_map
from schemas.tag_map import STARTER_NAMESPACE, starter_tag_map
from schemas.writing import write_file, yaml_text
from streams.logs import configure_logs
from streams.settings import ConsoleSettings, OpcUaSettings, ServiceSettings

opcua = typer.Typer(help="Bridge a plant's OPC UA server and the topics.", no_args_is_help=True)


def serve(
    stations: Stations = None,
    broker: Broker = None,
    port: Annotated[int | None, flag("port", "N")] = None,
    host: Host = None,
    topic_prefix: Prefix = None,
    horizon: Annotated[str | None, flag("horizon", "STEPS")] = None,
    method: Annotated[str | None, flag("method", "NAME")] = None,
    physics: Annotated[str | None, flag("physics", "NAME")] = None,
    time_limit: Annotated[float | None, flag("time_limit", "SECONDS")] = None,
    replay: Replay = None,
) -> None:
    """Run a worker. It plans each station whenever its state or forecast changes."""
    settings = ServiceSettings.load(**locals())
    from streams.service.worker import run_worker
    from streams.web import run_and_exit

    configure_logs(settings.log_level)
    run_and_exit(run_worker(settings))


def console(
    stations: Stations = None,
    broker: Broker = None,
    port: Annotated[int | None, flag("port", "N", ConsoleSettings)] = None,
    host: Host = None,
    topic_prefix: Prefix = None,
    replay: Replay = None,
) -> None:
    """Serve the control-room page."""
    settings = ConsoleSettings.load(**locals())
    from streams.console.server import run_console
    from streams.web import run_and_exit

    configure_logs(settings.log_level)
    run_and_exit(run_console(settings))


def add_login(
    file: Annotated[Path, typer.Argument(help="The file of GASTWIN_CONSOLE_LOGINS_FILE.", metavar="FILE")],
    name: Annotated[str, typer.Argument(help="The operator, as the log will name them.", metavar="NAME")],
) -> None:
    """Let an operator write in the console. The password is asked for, or read from a pipe."""
    from streams.console import logins

    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    logins.add_login(file, name, password)
    say(f"Wrote the login of {name} to {file}.")


@opcua.command("init")
def opcua_init(
    station_file: StationFile,
    output: Annotated[Path, Option("--output", "-o", help="The tag map to write.", metavar="TAGS")],
    namespace: Annotated[str, Option(help="The namespace of the plant's tags.", metavar="URI")] = STARTER_NAMESPACE,
) -> None:
    """Write a starter tag map for a station."""
    if not namespace.strip() or namespace.isdigit():
        raise InputError("--namespace: give the URI, as the server's NamespaceArray lists it")
    tags = starter_tag_map(read_station(station_file), namespace)
    if output.exists():
        raise InputError(f"{output}: the file exists; choose another --output, or remove it")
    hints = [
        "Replace each node_id with the plant's. A value is raw × scale + offset, in its unit.",
        "docs/scada.md shows limit switches, positions in percent, running bits, arrays and valves with no tag.",
        "If the controller has a value that keeps changing, add it as heartbeat: {node_id: ...}.",
    ]
    write_file(output, yaml_text(tags, hints))
    say(f"Wrote {output}.")


@opcua.command("run")
def opcua_run(
    station_file: StationFile,
    tags: Annotated[Path, Option(help="The tag map.", metavar="FILE")],
    endpoint: Annotated[str | None, flag("opcua_endpoint", "URL", OpcUaSettings)] = None,
    standby_endpoint: Annotated[str | None, flag("opcua_standby_endpoint", "URL", OpcUaSettings)] = None,
    listen: Annotated[str | None, flag("opcua_listen", "URL", OpcUaSettings)] = None,
    broker: Broker = None,
    port: Annotated[int | None, flag("port", "N", OpcUaSettings)] = None,
    host: Host = None,
    topic_prefix: Prefix = None,
) -> None:
    """Run the bridge. It publishes the plant's states, serves the setpoints, and never writes to the plant."""
    if find_spec("asyncua") is None:
        raise InputError("OPC UA is an optional extra; install it with: pip install 'gastwin[opcua]'")
    from streams.opcua.bridge import run_bridge
    from streams.web import run_and_exit

    addresses = {"opcua_endpoint": endpoint, "opcua_standby_endpoint": standby_endpoint, "opcua_listen": listen}
    settings = OpcUaSettings.load(**addresses, broker=broker, port=port, host=host, topic_prefix=topic_prefix)
    station = read_station(station_file)
    configure_logs(settings.log_level)
    run_and_exit(run_bridge(settings, station, read_tag_map(tags, station)))
