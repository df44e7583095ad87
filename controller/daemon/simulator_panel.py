"""The demo's line to the simulator's control port: one JSON line out, one back."""

import json
import socket
from collections.abc import Mapping
from typing import Any

_TIMEOUT_S = 5.0


class SimulatorPanel:
    def __init__(self, port: int) -> None:
        self._port = port

    def request(self, message: Mapping[str, Any]) -> dict[str, Any]:
        with (
            socket.create_connection(("127.0.0.1", self._port), _TIMEOUT_S) as connection,
            connection.makefile("rb") as lines,
        ):
            connection.sendall(json.dumps(message).encode() + b"\n")
            line = lines.readline()
        if not line.endswith(b"\n"):
            raise ConnectionResetError("the simulator closed the connection")
        answer: dict[str, Any] = json.loads(line)
        return answer
