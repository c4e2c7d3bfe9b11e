import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

from streams.embedded import embedded_broker
from tests.support.ports import free_port


@pytest.fixture
def containers():
    """Starts what a container would run, as a process on loopback against the embedded broker. Gives its port."""
    with ExitStack() as stack:
        broker = stack.enter_context(embedded_broker())

        def start(arguments, variables, command=(sys.executable, "-P", "-m", "gastwin")):
            port = free_port()
            local = {"GASTWIN_BROKER": broker, "GASTWIN_HOST": "127.0.0.1", "GASTWIN_PORT": str(port)}
            process = stack.enter_context(
                subprocess.Popen([*command, *arguments], env=os.environ | variables | local, cwd="/")
            )
            stack.callback(process.terminate)
            return port

        yield start
