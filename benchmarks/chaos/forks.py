"""Workers forked from a process that has done their imports, which take longer than all the rest of a start."""

import multiprocessing
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import cast

from benchmarks.rig.site import Site
from gastwin.cli import main
from gastwin.demo.processes import Server

_FORKS = multiprocessing.get_context("forkserver")


def _run(command: str, settings: dict[str, str], log: Path) -> None:
    os.environ.update({f"GASTWIN_{name.upper()}": value for name, value in settings.items()})
    with log.open("ab") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    # A worker that starts afresh runs the second.
    sys.argv, sys.orig_argv = ["gastwin", command], [sys.executable, "-P", "-m", "gastwin", command]
    main()


class _Fork:
    """As much of `Popen` as a `Server` needs."""

    def __init__(self, command: str, settings: dict[str, str], log: Path) -> None:
        _FORKS.set_forkserver_preload([__name__, "streams.service.worker"])
        self._process = _FORKS.Process(target=_run, args=(command, settings, log))
        self._process.start()
        self.terminate, self.kill = self._process.terminate, self._process.kill

    def poll(self) -> int | None:
        return self._process.exitcode

    def wait(self, timeout: float) -> None:
        self._process.join(timeout)
        if self._process.is_alive():
            raise TimeoutError("the worker did not end")


class ForkingSite(Site):
    @contextmanager
    def launch(self, command: str, settings: dict[str, str], folder: Path) -> Iterator[Server]:
        (log := folder / f"{command}.log").touch()
        process = _Fork(command, settings, log)
        try:
            yield Server(command, cast("subprocess.Popen[bytes]", process), log)
        finally:
            process.kill()
