"""A link on loopback that can be slow, or be cut without a word to either end."""

import contextlib
import queue
import socket
import threading
import time


class Relay:
    def __init__(self, port, round_trip_s=0):
        self._target, self._delay = port, round_trip_s / 2
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"opc.tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._sockets, self._cut = [], set()
        self._spawn(self._accept)

    def cut(self):
        """The open connections carry nothing more. New ones work."""
        self._cut |= set(self._sockets)

    def close(self):
        for each in (self._listener, *self._sockets):
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _spawn(self, work, *arguments):
        def run():
            with contextlib.suppress(OSError):
                work(*arguments)

        threading.Thread(target=run, daemon=True).start()

    def _accept(self):
        while True:
            ends = self._listener.accept()[0], socket.create_connection(("127.0.0.1", self._target))
            self._sockets += ends
            for source, target in (ends, ends[::-1]):
                under_way = queue.Queue()
                self._spawn(self._receive, source, under_way)
                self._spawn(self._deliver, target, under_way)

    def _receive(self, source, under_way):
        data = True
        while data:
            data = source.recv(65536)
            under_way.put((time.monotonic() + self._delay, data))

    def _deliver(self, target, under_way):
        while True:
            due, data = under_way.get()
            time.sleep(max(0, due - time.monotonic()))
            if target in self._cut:
                return
            if not data:
                target.shutdown(socket.SHUT_WR)
                return
            target.sendall(data)
