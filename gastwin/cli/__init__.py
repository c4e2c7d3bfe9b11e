"""The command line. Only the command that runs is loaded, and it imports what it needs then."""

import os
import sys
from collections.abc import Iterable
from importlib import import_module
from typing import Annotated, Any

import typer

from gastwin import __version__
from gastwin.cli.startup import start_quickly
from streams.errors import BrokerError

# Each with the module here that has a function or a group of its name.
_COMMANDS = {
    "init": "commissioning",
    "check": "commissioning",
    "plan": "files",
    "import-gaslib": "files",
    "serve": "servers",
    "console": "servers",
    "add-login": "servers",
    "send": "kafka",
    "watch": "kafka",
    "reset": "reset",
    "demo": "demo",
    "simulate": "demo",
    "opcua": "servers",
}
_SHORT_LIVED = ("commissioning", "files")


def build_app(names: Iterable[str] = _COMMANDS) -> typer.Typer:
    app = typer.Typer(
        help="Plan the next hours of a gas network station. "
        "Exit status: 0 done, 1 no plan or a failed check, 2 bad input.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name in names:
        command = getattr(import_module(f"gastwin.cli.{_COMMANDS[name]}"), name.replace("-", "_"))
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gastwin {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, expose_value=False, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def all_commands(names: Iterable[str] = _COMMANDS) -> dict[str, Any]:
    """By what one types to reach them. Each gets the top level's --version."""
    top: Any = typer.main.get_command(build_app(names))
    commands = [("gastwin", top)]
    for path, group in commands:
        for name, command in getattr(group, "commands", {}).items():
            command.params += top.params
            commands.append((f"{path} {name}", command))
    return dict(commands)


def main() -> None:
    wanted = [name for name in sys.argv[1:2] if name in _COMMANDS]
    if wanted and _COMMANDS[wanted[0]] in _SHORT_LIVED:
        start_quickly()
    from gastwin.cli.output import fail
    from optimizer.clock import NoPlanError
    from optimizer.plant import PlantError
    from schemas.errors import InputError

    try:
        all_commands(wanted or _COMMANDS)["gastwin"](prog_name="gastwin")
    except InputError as error:
        fail(str(error), status=2)
    except (BrokerError, NoPlanError, PlantError) as error:
        fail(str(error), status=1)
    except BrokenPipeError:
        # The reader of our output has gone, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
