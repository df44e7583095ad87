"""Cuts a stream of bytes into Modbus requests, and wraps the replies."""

import struct
from typing import NamedTuple

from firmware_sim.devices.words import crc16

_MAX_PDU_BYTES = 253
_MBAP = struct.Struct(">HHHB")


class Request(NamedTuple):
    unit: int
    pdu: bytes
    transaction: int | None = None
    """None for an RTU frame."""

    def framed(self, reply: bytes) -> bytes:
        if self.transaction is None:
            frame = bytes([self.unit]) + reply
            return frame + crc16(frame)
        return _MBAP.pack(self.transaction, 0, len(reply) + 1, self.unit) + reply


def take_tcp_request(buffer: bytearray) -> Request | None:
    """Removes one whole request. What is not Modbus TCP is thrown away."""
    if len(buffer) < _MBAP.size:
        return None
    transaction, protocol, length, unit = _MBAP.unpack_from(buffer)
    if protocol or not 2 <= length <= _MAX_PDU_BYTES + 1:
        buffer.clear()
        return None
    if len(buffer) < 6 + length:
        return None
    pdu = bytes(buffer[_MBAP.size : 6 + length])
    del buffer[: 6 + length]
    return Request(unit, pdu, transaction)


def take_rtu_request(buffer: bytearray) -> Request | None:
    """Removes one whole frame. With a wrong check sum everything is thrown away."""
    if len(buffer) < 4:
        return None
    if 1 <= buffer[1] <= 6:
        length = 8
    elif buffer[1] in (15, 16):
        length = 9 + (buffer[6] if len(buffer) > 6 else 0)
    else:
        length = min(len(buffer), _MAX_PDU_BYTES + 3)
    if len(buffer) < length:
        return None
    frame = bytes(buffer[:length])
    if crc16(frame[:-2]) != frame[-2:]:
        buffer.clear()
        return None
    del buffer[:length]
    return Request(frame[0], frame[1:-2])
