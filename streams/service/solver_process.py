"""The solver process. It answers each request twice on its pipes: at once that it has it, then with the outputs."""

import os
import pickle
import signal
import struct
import sys
from typing import Any

from schemas.station import Station
from streams.service.jobs import run_job

LENGTH = struct.Struct("!Q")


def frame(message: Any) -> bytes:
    body = pickle.dumps(message)
    return LENGTH.pack(len(body)) + body


def main() -> None:
    # The worker decides when we stop, also when Ctrl-C reaches the whole process group.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever a library prints must not land in the pipe.
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)

    def reply(message: Any) -> None:
        pending = memoryview(frame(message))
        while pending:
            pending = pending[replies.write(pending) :]

    stations: dict[str, Station] = {}
    try:
        reply("started")
        while header := requests.read(LENGTH.size):
            name, definition, job = pickle.loads(requests.read(*LENGTH.unpack(header)))
            reply("received")
            if definition:
                stations[name] = Station.model_validate_json(definition)
            reply(run_job(stations[name], job))
    except (BrokenPipeError, EOFError, pickle.UnpicklingError):
        return


if __name__ == "__main__":
    main()
