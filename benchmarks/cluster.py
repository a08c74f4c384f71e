"""A whole cluster on this machine, under real recordings: what each role costs, and how long a failure delays an alarm.

python -m benchmarks.cluster [ROUNDS]
"""

import itertools
import logging
import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import paho.mqtt.publish

from artline.messages.vocabulary import FS
from benchmarks.load import cpu_s, mosquitto
from benchmarks.monitors import Monitors
from benchmarks.reference import row, table, waves_at_125_hz
from tests.bedside import analysis, patient, sounded
from tests.cluster.rig import PATIENCE_S, Rig, bed_in
from tests.outside import Receiver, chunks, until

FEW, MANY = 40, 120  # beds; more would saturate two cores, with every role on them
WATCH_S = 20  # at each size, which is one round of checkpoints
LOW = patient(30, 76, 43)
PROBES = itertools.count()


class Ward(Monitors):
    """Only the first `on` beds send, and all stop with the broker."""

    on = FEW

    def run(self):
        with suppress(OSError):
            super().run()

    def _chunk(self, bed, period, end):
        return super()._chunk(bed, period, end) if bed < self.on else b""


def stored_bytes(rig):
    return {stream: info["state"]["bytes"] for stream, info in rig.streams().items()}


def costs(rig, broker, ward):
    roles = {f"a {role}": rig.running(role) for role in ("bridge", "station")}
    roles |= {"a NATS node": list(rig.nodes.values()), "Mosquitto": [broker], "all workers": rig.running("worker")}
    shares = []
    for ward.on in (FEW, MANY):
        time.sleep(3)
        stored, start = stored_bytes(rig), time.monotonic()
        before = {role: sum(cpu_s(each.process.pid) for each in group) for role, group in roles.items()}
        time.sleep(WATCH_S)
        used = {role: sum(cpu_s(each.process.pid) for each in group) - before[role] for role, group in roles.items()}
        seconds = time.monotonic() - start
        shares.append({role: used[role] / seconds / (1 if "all" in role else len(roles[role])) for role in roles})
    table("role", f"of a core, {FEW} beds", f"{MANY} beds", f"us a bed-second at {MANY}")
    for role in roles:
        few, many = (share[role] for share in shares)
        row(role, f"{few:.1%}", f"{many:.1%}", f"{1e6 * many / MANY:.0f}")
    grown = {stream: (size - stored[stream]) / seconds / MANY for stream, size in stored_bytes(rig).items()}
    print(f"\nBytes a bed-second on each node: inputs {grown['inputs']:.0f}, journal {grown['journal']:.0f}")


def worst_delay_s(rig, broker, receiver, strike):
    """A new bed in every partition is one message short of an alarm. That message is sent as the failure strikes."""
    partitions, prefix = rig.settings.cluster.partitions, f"probe-{next(PROBES)}"
    beds = [bed_in(number, partitions, prefix) for number in range(partitions)]
    due = round(sounded(analysis(LOW))[0].start * FS)
    lead, last = chunks(LOW[:due], time.time() - due / FS, size=due - FS // 5)

    def send(payload):
        paho.mqtt.publish.multiple(
            [(f"artline/{bed}/abp", payload, 1, False) for bed in beds], "127.0.0.1", broker.port
        )

    send(lead)
    until(lambda: all("id" in station.get(f"/api/v1/beds/{bed}") for station in rig.running("station") for bed in beds))
    strike()
    struck = time.time()
    send(last)
    heard = [until(lambda bed=bed: receiver.events(bed=bed, kind="hypotension"), PATIENCE_S)[0] for bed in beds]
    assert min(event["arrived"] for event in heard) > struck
    return max(event["arrived"] for event in heard) - struck


def delays(rig, broker, receiver, rounds):
    def first(role):
        return lambda: rig.running(role)[0]

    failures = (  # a frozen process closes no socket, like a machine that loses power
        ("none", first("worker"), None, None, 3),
        ("bridge killed", first("bridge"), "kill", "start", 1),
        ("station killed", first("station"), "kill", "start", 1),
        ("worker killed", first("worker"), "kill", "start", 2),
        ("worker frozen", first("worker"), "freeze", "thaw", 2),
        ("stream leader killed", lambda: rig.leader("inputs"), "kill", "start", 3),
        ("stream leader frozen", lambda: rig.leader("inputs"), "freeze", "restart", 2),
    )
    table("failure", "slowest alarm in each trial, s", "worst added delay, s")
    usual_s = None
    for name, choose, harm, mend, trials in failures:
        worst = []
        for _ in range(trials * rounds):
            victim = choose()
            worst.append(worst_delay_s(rig, broker, receiver, getattr(victim, harm) if harm else lambda: None))
            if mend:
                getattr(victim, mend)()
                rig.mend()
                rig.settle()
        usual_s = usual_s or np.median(worst)
        row(name, ", ".join(f"{each:.2f}" for each in worst), f"{max(0, max(worst) - usual_s):.1f}" if harm else "")


def main(folder, rounds):
    nats = shutil.which("nats-server", path=f"{os.environ['PATH']}:/usr/sbin")
    with mosquitto(folder) as broker, Receiver() as receiver:
        settings = f'[mqtt]\nbroker = "{broker.url}"\n[[endpoints]]\nname = "pagers"\nurl = "{receiver.url}"'
        with Rig(nats, folder, rest=settings) as rig:
            for role in ("worker", "station", "bridge") * 2:
                rig.add(role)
            ward = Ward(broker.port, MANY, [{"abp": each} for each in waves_at_125_hz(100)], 600 * rounds, ramp_s=0)
            analysis(LOW)
            rig.settle()
            ward.start()
            costs(rig, broker, ward)
            ward.on = FEW
            delays(rig, broker, receiver, rounds)


if __name__ == "__main__":
    logging.getLogger("paho").setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder), int(sys.argv[1]) if sys.argv[1:] else 1)
