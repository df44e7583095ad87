"""From the speed register changing in a device to the brake write arriving at the relay.

python -m tests.benchmarks.trip_latency [--quick] [--trips N] [--only NAME ...]
"""

import argparse
import math
import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path

from tests import rewired
from tests.benchmarks import service_load
from tests.benchmarks.trip_rig import time_bare_loop_s, time_daemon_s
from tests.support import Mosquitto, patctl

MOST_OVER_BARE_LOOP = 1.25
# Manual mode has no rest times, so that the plant can be started again at once.
MANUAL = ("auto_start = true", 'mode = "manual"')


def p99(times_s):
    return sorted(times_s)[math.ceil(0.99 * len(times_s)) - 1]


def describe(name, times_s):
    median, high, worst = (1e3 * f(times_s) for f in (statistics.median, p99, max))
    print(
        f"  {name:<10} {len(times_s)} trips: median {median:.1f} ms, p99 {high:.1f} ms,"
        f" worst {worst:.1f} ms"
    )


def beside_bare_loop(plant, trips, pause_s, time_daemon):
    """Both run at once, so that both meet the same machine."""
    with ProcessPoolExecutor(1) as pool:
        bare = pool.submit(time_bare_loop_s, plant, trips, pause_s)
        daemon_s, bare_s = time_daemon(), bare.result()
    describe("patctl", daemon_s)
    describe("bare loop", bare_s)
    ratio = p99(daemon_s) / p99(bare_s)
    print(f"  p99 over the bare loop's: {ratio:.2f} (target: at most {MOST_OVER_BARE_LOOP})")
    return ratio <= MOST_OVER_BARE_LOOP


def tcp(folder, trips):
    plant = rewired.on_tcp(folder, MANUAL)
    timed = partial(time_daemon_s, plant, folder / "data", trips, nullcontext)
    return beside_bare_loop(plant, trips, 0.4, timed)


def tcp_under_load(folder, trips):
    plant, data_dir = rewired.on_tcp(folder, MANUAL), folder / "data"
    service_load.prepare_log(data_dir, plant, days=365, backlog=1000 * trips)
    environment = service_load.stalling_disk_environment(folder)
    with Mosquitto(folder) as broker:
        arguments = (plant, data_dir, trips, service_load.browsers, "--mqtt", broker.url)
        timed = partial(time_daemon_s, *arguments, env=environment)
        return beside_bare_loop(plant, trips, 0.8, timed)


def rtu(baud, folder, trips):
    # A slow line needs a longer dead-man time; `patctl check` says so too.
    dead_man = [('dead_man_time = "500 ms"', 'dead_man_time = "1500 ms"')] * (baud < 19200)
    plant = rewired.on_one_serial_line(folder, baud, MANUAL, *dead_man)
    promised_s = patctl("check", plant, "--json").json["reaction_time_s"]
    times_s = time_daemon_s(plant, folder / "data", trips, nullcontext)
    describe("patctl", times_s)
    print(f"  promised by patctl check: {1e3 * promised_s:.1f} ms")
    return max(times_s) <= promised_s


CASES = {
    "tcp": tcp,
    "tcp-under-load": tcp_under_load,
    "rtu-115200": partial(rtu, 115200),
    "rtu-9600": partial(rtu, 9600),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_const", const=20, dest="trips")
    parser.add_argument("--trips", type=int)
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES)
    arguments = parser.parse_args()
    met = []
    for name in arguments.only:
        print(name, flush=True)
        with tempfile.TemporaryDirectory() as folder:
            met.append(CASES[name](Path(folder), arguments.trips or 500))
        print("  met" if met[-1] else "  MISSED", flush=True)
    return int(not all(met))


if __name__ == "__main__":
    raise SystemExit(main())
