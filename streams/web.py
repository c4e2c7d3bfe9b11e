"""Starting an HTTP server, and stopping on a signal."""

import asyncio
import os
import signal

from aiohttp import web

from schemas.errors import InputError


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
