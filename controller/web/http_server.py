"""uvicorn, set up for a small gateway."""

import signal
import socket
import threading
from types import FrameType

import anyio.to_thread
import uvicorn
from fastapi import FastAPI

MAX_CONNECTIONS = 100
# For files and the log. Commands have threads of their own, so they never queue behind a chart.
READER_THREADS = 2

# Accepted connections inherit these. A phone that walks out of range never closes its own, and
# without probes they would add up to the limit.
_SOCKET_OPTIONS = [
    (level, getattr(socket, name), value)
    for level, name, value in (
        (socket.SOL_SOCKET, "SO_KEEPALIVE", 1),
        (socket.IPPROTO_TCP, "TCP_KEEPIDLE", 60),
        (socket.IPPROTO_TCP, "TCP_USER_TIMEOUT", 180_000),
        (socket.IPPROTO_TCP, "TCP_NODELAY", 1),
    )
    if hasattr(socket, name)
]


class HttpServer(uvicorn.Server):
    def __init__(self, app: FastAPI, stop: threading.Event | None) -> None:
        super().__init__(
            uvicorn.Config(
                app,
                loop="asyncio",
                http="h11",
                ws="none",
                lifespan="off",
                log_config=None,
                log_level="error",
                access_log=False,
                # The access policy must see the true peer.
                proxy_headers=False,
                server_header=False,
                limit_concurrency=MAX_CONNECTIONS,
                timeout_graceful_shutdown=2,
            )
        )
        self._stop = stop or threading.Event()

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        anyio.to_thread.current_default_thread_limiter().total_tokens = READER_THREADS
        for listener in sockets or ():
            for level, option, value in _SOCKET_OPTIONS:
                listener.setsockopt(level, option, value)
        await super().startup(sockets)

    async def on_tick(self, counter: int) -> bool:
        return self._stop.is_set() or await super().on_tick(counter)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # uvicorn would raise the signal again on its way out, before the caller has closed its log.
        self.force_exit = self.should_exit and sig == signal.SIGINT
        self.should_exit = True
