"""Solver processes. One that crashes or overruns is killed and replaced, since a solver cannot be interrupted."""

import asyncio
import contextlib
import logging
import os
import pickle
import sys
from collections.abc import AsyncIterator
from typing import Any

from schemas.station import Station
from streams.service.jobs import Job, Outputs
from streams.service.solver_process import LENGTH, frame

log = logging.getLogger(__name__)

_RECEIPT_SECONDS = 3
# Beyond the time limit: for loading the station, and for checking and writing the plan.
GRACE_SECONDS = 5
_START_SECONDS = 120


class SolverError(Exception):
    def __init__(self, hung: bool) -> None:
        super().__init__("the solver process " + ("overran its deadline" if hung else "crashed"))
        self.hung = hung


class Solver:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self._process = process
        self._fingerprints: dict[str, str] = {}
        self.usable = True

    @classmethod
    async def start(cls, niceness: int) -> "Solver":
        # A new interpreter, not a fork: forking after a threaded solve hangs the child.
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "streams.service.solver_process"),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        if niceness:
            os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0) + niceness)
        solver = cls(process)
        await solver._exchange(None, _START_SECONDS)
        return solver

    async def solve(self, station: Station, job: Job) -> Outputs:
        known = self._fingerprints.get(station.id) == station.fingerprint
        await self._exchange((station.id, None if known else station.to_json(), job), _RECEIPT_SECONDS)
        self._fingerprints[station.id] = station.fingerprint
        outputs: Outputs = await self._exchange(None, (job.options.time_limit_s or 0) + GRACE_SECONDS)
        return outputs

    async def kill(self) -> None:
        self.usable = False
        with contextlib.suppress(ProcessLookupError):
            self._process.kill()
        # Reaped now, since its pipes cannot be closed once the event loop has ended.
        await self._process.wait()

    async def _exchange(self, request: Any, seconds: float) -> Any:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        try:
            async with asyncio.timeout(seconds):
                if request:
                    requests.write(frame(request))
                    await requests.drain()
                return pickle.loads(await replies.readexactly(*LENGTH.unpack(await replies.readexactly(LENGTH.size))))
        except (OSError, EOFError) as error:
            await self.kill()
            raise SolverError(hung=isinstance(error, TimeoutError)) from None
        except asyncio.CancelledError:
            await self.kill()
            raise


class SolverPool:
    """First come, first served, but slow stations leave one process free for the others."""

    def __init__(self, size: int, niceness: int = 0) -> None:
        self._niceness = niceness
        self._idle: asyncio.Queue[Solver] = asyncio.Queue()
        self._slots = asyncio.Semaphore(size)
        self._slow_slots = asyncio.Semaphore(max(size - 1, 1))
        self._solvers: set[Solver] = set()
        self._starting: set[asyncio.Task[None]] = set()
        for _ in range(size):
            self._add_solver()

    @contextlib.asynccontextmanager
    async def solver(self, slow: bool) -> AsyncIterator[Solver]:
        async with self._slow_slots if slow else contextlib.nullcontext(), self._slots:
            solver = await self._idle.get()
            try:
                yield solver
            finally:
                if solver.usable:
                    self._idle.put_nowait(solver)
                else:
                    self._solvers.discard(solver)
                    self._add_solver()

    async def close(self) -> None:
        for task in self._starting:
            task.cancel()
        await asyncio.gather(*self._starting, *(solver.kill() for solver in self._solvers), return_exceptions=True)

    def _add_solver(self) -> None:
        task = asyncio.create_task(self._start_solver())
        self._starting.add(task)
        task.add_done_callback(self._starting.discard)

    async def _start_solver(self) -> None:
        while True:
            try:
                solver = await Solver.start(self._niceness)
            except (SolverError, OSError) as error:
                log.error("solver did not start", extra={"reason": str(error)})
                await asyncio.sleep(1)
            else:
                self._solvers.add(solver)
                self._idle.put_nowait(solver)
                return
