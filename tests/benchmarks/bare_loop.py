"""The baseline: the least that a pymodbus program can do to trip on overspeed.

python -m tests.benchmarks.bare_loop PORT PERIOD_S
"""

import sys
import time

from pymodbus.client import ModbusTcpClient

from controller.daemon.priority import take_realtime_priority

TACHOMETER, RELAYS, BRAKE_COIL = 1, 2, 1
OVERSPEED_COUNTS = 16500


def main(port, period_s):
    take_realtime_priority()
    with ModbusTcpClient("127.0.0.1", port=port, retries=0) as client:
        print("{}", flush=True)
        released, due_s = None, time.monotonic()
        while True:
            high, low = client.read_input_registers(0, count=2, device_id=TACHOMETER).registers
            if released != (safe := (high << 16 | low) < OVERSPEED_COUNTS):
                client.write_coil(BRAKE_COIL, safe, device_id=RELAYS)
                released = safe
            due_s = max(due_s + period_s, time.monotonic())
            time.sleep(max(due_s - time.monotonic(), 0))


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]))
