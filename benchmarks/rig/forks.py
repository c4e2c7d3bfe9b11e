"""Commands forked from a process that has done their imports, which take longer than all the rest of a start."""

import multiprocessing
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import cast

from benchmarks.rig.site import Site
from gastwin.cli import main
from gastwin.demo.processes import Server

_FORKS = multiprocessing.get_context("forkserver")
_PRELOADED = ["streams.service.worker", "streams.console.server", "streams.opcua.bridge", "optimizer.methods.fast"]
_COMMAND = [sys.executable, "-P", "-m", "gastwin"]


def _interpreter_settings() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name.startswith("PYTHON")}


_AT_IMPORT = _interpreter_settings()


def _run(arguments: list[str], environment: dict[str, str], folder: Path, outputs: tuple[Path, Path]) -> None:
    os.environ.clear()
    os.environ.update(environment)
    for number, path in enumerate(outputs, 1):
        with path.open("ab") as output:
            os.dup2(output.fileno(), number)
    os.chdir(folder)
    # A worker that starts afresh runs the second.
    sys.argv, sys.orig_argv = ["gastwin", *arguments], [*_COMMAND, *arguments]
    main()


class _Fork:
    """As much of `Popen` as its callers need."""

    def __init__(self, arguments: list[str], environment: dict[str, str], folder: Path, *outputs: Path) -> None:
        _FORKS.set_forkserver_preload([__name__, *_PRELOADED])
        self._process = _FORKS.Process(target=_run, args=(arguments, environment, folder, outputs))
        self._process.start()
        self.pid, self.terminate, self.kill = self._process.pid, self._process.terminate, self._process.kill

    @property
    def returncode(self) -> int | None:
        return self._process.exitcode

    def poll(self) -> int | None:
        return self.returncode

    def wait(self, timeout: float | None = None) -> int:
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired("gastwin", timeout or 0)
        return self.returncode


def fork(
    arguments: Sequence[str], settings: Mapping[str, object], stdout: Path, stderr: Path, cwd: Path | None = None
) -> "subprocess.Popen[bytes]":
    """Start `gastwin ARGUMENTS`. Settings become `GASTWIN_*` variables."""
    environment = os.environ | {f"GASTWIN_{name.upper()}": str(value) for name, value in settings.items()}
    for path in (stdout, stderr):
        path.write_bytes(b"")
    if _interpreter_settings() == _AT_IMPORT:
        process = _Fork(list(arguments), environment, Path(cwd or ".").resolve(), stdout, stderr)
        return cast("subprocess.Popen[bytes]", process)
    # Only a new interpreter reads those.
    with stdout.open("ab") as out, stderr.open("ab") as err:
        return subprocess.Popen([*_COMMAND, *arguments], stdout=out, stderr=err, env=environment, cwd=cwd)


class _ForkedServer(Server):
    def _start(self) -> None:
        self.process = fork(self._arguments, self._settings, self.log, self.log)


@contextmanager
def forked_server(arguments: Sequence[str], settings: dict[str, str], folder: Path) -> Iterator[Server]:
    running = _ForkedServer(arguments, settings, folder / f"{arguments[0]}.log")
    try:
        yield running
    finally:
        running.process.kill()
        running.process.wait()


class ForkingSite(Site):
    def launch(self, command: str, settings: dict[str, str], folder: Path) -> AbstractContextManager[Server]:
        return forked_server([command], settings, folder)
