"""A running `gastwin demo`."""

import re
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import psutil

from tests.support.service import until


@contextmanager
def running_demo(folder, *arguments, command=(sys.executable, "-P", "-m", "gastwin")):
    log = folder / "demo.log"
    with log.open("w") as output:
        process = subprocess.Popen([*command, "demo", *map(str, arguments)], stdout=output, stderr=output, cwd=folder)

    def addresses():
        assert process.poll() is None, log.read_text()
        return re.search(r"Console: (\S+)/\s+Metrics: http://(\S+)/metrics", log.read_text())

    def stop_servers():
        """The demo starts them again."""
        for child in psutil.Process(process.pid).children():
            child.terminate()

    try:
        console, worker = until(addresses).groups()
        yield SimpleNamespace(
            console=console, worker=worker, process=process, stop_servers=stop_servers, output=log.read_text
        )
    finally:
        process.terminate()
        process.wait(40)
