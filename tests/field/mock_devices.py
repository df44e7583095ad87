"""Modbus devices written from the standard, with no code of the product's, and ways to fail."""

import contextlib
import os
import select
import socket
import struct
import threading
import time
import tty
from collections import defaultdict
from typing import NamedTuple

_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return frame + crc.to_bytes(2, "little")


def float_words(value):
    return struct.pack(">f", value).hex()


class Seen(NamedTuple):
    time_s: float
    unit: int
    function: int
    address: int
    value: int


class MockDevices:
    """Any unit answers. `fault(seen)` may return "mute", "short", an exception code, or a delay."""

    def __init__(self, framing="tcp"):
        self.framing = framing
        self.memory = defaultdict(int)
        self.seen = []
        self.fault = lambda seen: None
        self.echo = False
        self.timer_restarts = True
        self.stuck = set()
        self.drops_s = []
        self._timers = {}

    def put(self, unit, table, address, words):
        data = bytes.fromhex(words)
        for offset, (word,) in enumerate(struct.iter_unpack(">H", data)):
            self.memory[unit, table, address + offset] = word

    def make_healthy(self):
        """For the devices of `plants.FULL_WIRING`."""
        self.put(1, "input", 0, f"{15000:08x}")
        self.memory[2, "discrete", 0] = 1
        self.put(3, "input", 0, "2EE0")
        self.put(3, "holding", 0x1000, "0002" * 8)
        self.put(5, "input", 0x34, float_words(50e3))
        self.put(6, "holding", 0, "0000 43B4")
        self.put(6, "holding", 91, "033D")
        return self

    def writes(self, since_s=0.0):
        return [s for s in self.seen if s.function in (5, 6, 16) and s.time_s >= since_s]

    def run_timers(self, now_s):
        for key, ends_s in list(self._timers.items()):
            if ends_s <= now_s:
                del self._timers[key]
                self.memory[key] = 0
                self.drops_s.append(ends_s)

    def _write_coil(self, seen):
        key = seen.unit, "coil", seen.address & 0xFF
        if key in self.stuck:
            return
        if seen.address < 0x200:
            self.memory[key] = int(seen.value == 0xFF00)
            self._timers.pop(key, None)
        elif self.timer_restarts or key not in self._timers:
            self.memory[key], self._timers[key] = 1, seen.time_s + seen.value / 10

    def _execute(self, seen, pdu):
        _, unit, function, address, value = seen
        if function in _TABLES:
            cells = [self.memory[unit, _TABLES[function], address + n] for n in range(value)]
            if function <= 2:
                bits = sum(bit << n for n, bit in enumerate(cells))
                data = bits.to_bytes((value + 7) // 8, "little")
            else:
                data = struct.pack(f">{value}H", *cells)
            return bytes([function, len(data)]) + data
        if function == 5:
            self._write_coil(seen)
        elif (unit, "holding", address) not in self.stuck:
            self.put(unit, "holding", address, (pdu[3:5] if function == 6 else pdu[6:]).hex())
        return pdu[:5]

    def answer(self, frame, now_s):
        """The reply to one whole frame, or None, and how late it is."""
        if self.framing == "tcp":
            if len(frame) < 12 or frame[2:4] != b"\0\0":
                return None, 0.0
            unit, pdu = frame[6], frame[7:]
        elif len(frame) >= 8 and with_crc(frame[:-2]) == frame:
            unit, pdu = frame[0], frame[1:-2]
        else:
            return None, 0.0
        self.run_timers(now_s)
        seen = Seen(now_s, unit, *struct.unpack(">BHH", pdu[:5]))
        self.seen.append(seen)
        fault = self.fault(seen)
        if fault == "mute":
            return None, 0.0
        if fault == "short":
            seen = seen._replace(value=seen.value - 1)
        reply = bytes([pdu[0] | 0x80, fault]) if type(fault) is int else self._execute(seen, pdu)
        late_s = fault if type(fault) is float else 0.0
        if self.framing == "tcp":
            return frame[:4] + struct.pack(">HB", len(reply) + 1, unit) + reply, late_s
        return with_crc(bytes([unit]) + reply), late_s


class _Server:
    def __init__(self, devices):
        self.devices = devices
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def _reply(self, descriptor):
        """False once the other end has gone."""
        with contextlib.suppress(OSError):
            frame = os.read(descriptor, 1024)
            reply, _ = self.devices.answer(frame, time.monotonic())
            os.write(descriptor, (frame if self.devices.echo else b"") + (reply or b""))
            return bool(frame)
        return False

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._stop.set()
        self._thread.join()


class TcpServer(_Server):
    def __init__(self, devices):
        super().__init__(devices)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        protocol = "tcp" if devices.framing == "tcp" else "rtu-over-tcp"
        self.bus = f'protocol = "{protocol}", host = "127.0.0.1", port = {self.port}'

    def _serve(self):
        sockets = [self._listener]
        while not self._stop.is_set():
            for ready in select.select(sockets, (), (), 0.02)[0]:
                if ready is self._listener:
                    sockets.append(ready.accept()[0])
                elif not self._reply(ready.fileno()):
                    sockets.remove(ready)
                    ready.close()
        for each in sockets:
            each.close()


class SerialServer(_Server):
    """A pseudo-terminal behind the link `path`, as an adapter is behind its by-id name."""

    def __init__(self, devices, path, answers_at=None):
        super().__init__(devices)
        self.path, self._answers_at = path, answers_at
        self._master, self.slave = os.openpty()
        tty.setraw(self.slave)
        path.symlink_to(os.ttyname(self.slave))

    def _serve(self):
        while not self._stop.is_set():
            if not select.select([self._master], (), (), 0.02)[0]:
                continue
            if self._answers_at in (None, tty.tcgetattr(self.slave)[tty.OSPEED]):
                self._reply(self._master)
            else:
                os.read(self._master, 1024)
        self.path.unlink()
        os.close(self._master)
        os.close(self.slave)
