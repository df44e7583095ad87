"""`patctl watch` with 100 plants on mosquitto, each sending a sample every second.

python -m tests.benchmarks.watch [--quick]

The plants are MQTT clients that send Ambootia's documents with made-up values. One message in
twenty is sent twice, and one plant also sends a backlog. The baseline is a bare paho client
that parses the same messages and stores nothing.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from controller.store.samples import Row
from controller.store.values import to_json, utc_text
from controller.uplink.backlog import MAX_MESSAGES_PER_S
from controller.uplink.forwarding import telemetry_document
from tests.benchmarks.process_cost import cpu_s, memory_mib
from tests.benchmarks.reporting import is_quick, report
from tests.store.logs import ambootia, count
from tests.store.long_log import noisy_values
from tests.support import Mosquitto, wait_until
from tests.uplink.rig import state_document

STATE_EVERY_S = 6
_BARE_SUBSCRIBER = """
import json, sys
from paho.mqtt.client import Client, CallbackAPIVersion
client = Client(CallbackAPIVersion.VERSION2)
client.on_message = lambda _, __, m: m.payload[:1] == b"{" and json.loads(m.payload)
client.on_subscribe = lambda *_: print("ready", flush=True)
client.connect("127.0.0.1", int(sys.argv[1]))
client.subscribe("patctl/#", 1)
client.loop_forever()
"""


class SimulatedPlant:
    def __init__(self, number, port):
        self.number, self.id, self.seq = number, f"plant-{number:03}", 0
        self.values, self.state = noisy_values(ambootia(), number), state_document(ambootia())
        self.state["plant"] |= {"id": self.id, "name": f"Plant {number}"}
        self.client = Client(CallbackAPIVersion.VERSION2, self.id)
        self.client.max_inflight_messages = 0
        self.client.connect("127.0.0.1", port, keepalive=600)
        self.publish("status", "online", retain=True)

    def publish(self, name, payload, retain=False):
        self.client.publish(f"patctl/{self.id}/{name}", payload, 1, retain)
        for _ in range(2):
            self.client.loop(0)

    def send_sample(self):
        self.seq += 1
        row = Row(time.time(), 1.0, "generating", False, next(self.values))
        payload = to_json(telemetry_document(row, self.seq, "0a1b2c3d"))
        for _ in range(2 if (self.seq + self.number) % 20 == 0 else 1):
            self.publish("telemetry", payload)

    def send_state(self):
        self.publish("state", to_json(self.state | {"time": utc_text(time.time())}), retain=True)


@contextmanager
def process(*words):
    """A Python program that has printed its first line."""
    with subprocess.Popen([sys.executable, *map(str, words)], stdout=subprocess.PIPE) as child:
        try:
            yield child, child.stdout.readline()
        finally:
            child.terminate()


def send_for(plants, seconds, backlog_s):
    started_s = time.monotonic()
    for second in range(seconds):
        for plant in plants:
            time.sleep(max(0, started_s + second + plant.number / len(plants) - time.monotonic()))
            plant.send_sample()
            if (second + plant.number) % STATE_EVERY_S == 0:
                plant.send_state()
            for _ in range(MAX_MESSAGES_PER_S // len(plants) if second < backlog_s else 0):
                plants[0].send_sample()


def measure(plant_count, seconds):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        settings = "allow_anonymous true\nmax_queued_messages 100000"
        broker = stack.enter_context(Mosquitto(folder, settings))
        words = ("watch", "--mqtt", broker.url, "--port", 0, "--data-dir", folder, "--json")
        watch, ready = stack.enter_context(process("-m", "controller.cli", *words))
        page = stack.enter_context(httpx.Client(base_url=json.loads(ready)["url"], trust_env=False))
        bare, _ = stack.enter_context(process("-c", _BARE_SUBSCRIBER, broker.port))
        wait_until(lambda: page.get("/health").is_success)
        plants = [SimulatedPlant(number, broker.port) for number in range(plant_count)]

        def stored(plant):
            return count(folder / "plants" / plant.id / "plant.db", "samples")

        def catch_up():
            for plant in plants:
                plant.send_state()
                plant.send_sample()
            wait_until(lambda: len(page.get("/api/v1/plants").json()["plants"]) == plant_count, 300)
            for plant in plants:
                wait_until(lambda plant=plant: stored(plant) >= plant.seq, 300)

        catch_up()
        before_s = cpu_s(watch.pid), cpu_s(bare.pid)
        send_for(plants, seconds, backlog_s=seconds // 6)
        ended_s = time.monotonic()
        catch_up()
        lag_s = time.monotonic() - ended_s
        shares = [
            100 * (cpu_s(p.pid) - s) / seconds for p, s in zip((watch, bare), before_s, strict=True)
        ]
        before_page_s = cpu_s(watch.pid)
        for _ in range(20):
            page.get("/api/v1/plants").raise_for_status()
        page_ms = 1000 * (cpu_s(watch.pid) - before_page_s) / 20
        yield f"{plant_count} plants: samples sent", sum(p.seq for p in plants), "", None, None
        yield "lost or stored twice", sum(abs(stored(p) - p.seq) for p in plants), "", None, 0
        yield "CPU, of one core", shares[0], "%", shares[1], 50
        yield "memory, PSS", memory_mib(watch.pid), "MiB", memory_mib(bare.pid), 250
        yield "list of plants, CPU time", page_ms, "ms", None, 200
        yield "behind at the end", lag_s, "s", None, None


if __name__ == "__main__":
    raise SystemExit(report(measure(*((20, 6) if is_quick(__doc__) else (100, 120)))))
