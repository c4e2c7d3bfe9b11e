"""The demo's servers, each a real `gastwin` process."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from streams.errors import BrokerError

_START_SECONDS = 120
_STOP_SECONDS = 12


class Server:
    def __init__(self, arguments: Sequence[str], settings: dict[str, str], log: Path) -> None:
        self._arguments, self._command, self._settings, self.log = arguments, arguments[0], settings, log
        self._start()

    def _start(self) -> None:
        environment = os.environ | {f"GASTWIN_{name.upper()}": value for name, value in self._settings.items()}
        command = [sys.executable, "-P", "-m", "gastwin", *self._arguments]
        with self.log.open("wb") as output:
            self.process = subprocess.Popen(command, stdout=output, stderr=output, env=environment)

    def check_alive(self) -> None:
        if self.process.poll() is not None:
            raise BrokerError(f"gastwin {self._command} stopped: {self.log.read_text()[-1000:].strip()}")

    def revive(self) -> bool:
        """If a signal has stopped it, start it again at the same address. A failure of its own is raised."""
        if (self.process.poll() is None or self.process.returncode > 0) or not self.events("listening"):
            self.check_alive()
            return False
        self._settings = self._settings | {"port": self.events("listening")[0]["address"].rpartition(":")[2]}
        self._start()
        return True

    def events(self, event: str) -> list[dict[str, Any]]:
        """The log lines of one kind so far."""
        lines = [
            line
            for line in self.log.read_text().splitlines(keepends=True)
            if line.startswith("{") and line.endswith("\n")
        ]
        return [entry for entry in map(json.loads, lines) if entry["event"] == event]

    def wait_for(self, event: str) -> dict[str, Any]:
        deadline = time.monotonic() + _START_SECONDS
        while time.monotonic() < deadline:
            self.check_alive()
            if entries := self.events(event):
                return entries[0]
            time.sleep(0.1)
        raise BrokerError(f"gastwin {self._command} did not start: {self.log.read_text()[-1000:].strip()}")


@contextmanager
def server(arguments: Sequence[str], settings: dict[str, str], folder: Path) -> Iterator[Server]:
    running = Server(arguments, settings, folder / f"{arguments[0]}.log")
    try:
        yield running
    finally:
        running.process.terminate()
        try:
            running.process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            running.process.kill()
