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
    def __init__(self, command: str, process: subprocess.Popen[bytes], log: Path) -> None:
        self._command, self.process, self.log = command, process, log

    def check_alive(self) -> None:
        if self.process.poll() is not None:
            raise BrokerError(f"gastwin {self._command} stopped: {self.log.read_text()[-1000:].strip()}")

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
    log = folder / f"{arguments[0]}.log"
    environment = os.environ | {f"GASTWIN_{name.upper()}": value for name, value in settings.items()}
    with log.open("wb") as output:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "gastwin", *arguments], stdout=output, stderr=output, env=environment
        )
    try:
        yield Server(arguments[0], process, log)
    finally:
        process.terminate()
        try:
            process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
