"""The command line. Commands import what they need when they run, which keeps start-up short."""

import os
import sys
from typing import Annotated, Any

import typer

from gastwin import __version__
from gastwin.cli import commissioning, demo, files, kafka, reset, servers
from gastwin.cli.output import fail
from optimizer.clock import NoPlanError
from optimizer.plant import PlantError
from schemas.errors import InputError
from streams.errors import BrokerError

app = typer.Typer(
    help="Plan the next hours of a gas network station. Exit status: 0 done, 1 no plan or a failed check, 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    *(commissioning.init, commissioning.check, files.plan, files.import_gaslib),
    *(servers.serve, servers.console, kafka.send, kafka.watch, reset.reset),
):
    app.command()(command)
app.command()(demo.demo)
app.command()(demo.simulate)
app.add_typer(servers.opcua, name="opcua")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gastwin {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, expose_value=False, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def all_commands() -> dict[str, Any]:
    """By what one types to reach them. Each gets the top level's --version."""
    top: Any = typer.main.get_command(app)
    commands = [("gastwin", top)]
    for path, group in commands:
        for name, command in getattr(group, "commands", {}).items():
            command.params += top.params
            commands.append((f"{path} {name}", command))
    return dict(commands)


def main() -> None:
    try:
        all_commands()["gastwin"](prog_name="gastwin")
    except InputError as error:
        fail(str(error), status=2)
    except (BrokerError, NoPlanError, PlantError) as error:
        fail(str(error), status=1)
    except BrokenPipeError:
        # The reader of our output has gone, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
