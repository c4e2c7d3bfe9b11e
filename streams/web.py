"""What every server has in common: HTTP with probes, and stopping on a signal."""

import asyncio
import logging
import os
import signal
import sys
from collections.abc import Callable, Coroutine
from typing import Any, NoReturn

from aiohttp import web

from schemas.errors import InputError


def probe_routes(is_ready: Callable[[], bool]) -> list[web.RouteDef]:
    async def alive(_: web.Request) -> web.Response:
        return web.Response(text="alive\n")

    async def ready(_: web.Request) -> web.Response:
        return web.Response(text="ready\n") if is_ready() else web.Response(status=503, text="not ready\n")

    return [web.get("/healthz", alive), web.get("/readyz", ready)]


async def start_server(app: web.Application, host: str, port: int) -> tuple[web.AppRunner, str]:
    """The running server and its address. Port 0 takes a free one."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.TCPSite(runner, host, port).start()
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise InputError(f"cannot listen on {host}:{port}: {reason}; choose another --port or --host") from None
    return runner, f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"


def stop_signal() -> asyncio.Event:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


async def run_until_signal(*endless: Coroutine[Any, Any, Any]) -> None:
    """Should one of them fail first, its error is raised."""
    tasks = [asyncio.create_task(work) for work in (stop_signal().wait(), *endless)]
    done, pending = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    for task in pending:
        task.cancel()
    await asyncio.gather(*pending, return_exceptions=True)
    for task in done:
        task.result()


def run_and_exit(main: Coroutine[Any, Any, bool | None]) -> NoReturn:
    """Exit without waiting for threads that may be blocked on a broker. If `main` returns true, start afresh."""
    again = asyncio.new_event_loop().run_until_complete(main)
    logging.getLogger(__name__).info("stopped")
    logging.shutdown()
    if again:
        os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
    os._exit(0)
