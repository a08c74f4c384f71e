"""A ward-day of real recordings through `artline serve` at full speed, with `kill -9` at random moments.

The kills fall in the first three quarters, so that the last shows whether one process's memory stays flat.
"""

import logging
import random
import re
import signal
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

import msgspec
import numpy as np
import paho.mqtt.publish

from artline.messages.vocabulary import FS
from artline.store.reader import StoreReader
from benchmarks.load import mosquitto, rss_mb
from benchmarks.reference import row, table, waves_at_125_hz
from tests.outside import Receiver, Service, until

BEDS, HOURS, KILLS = 32, 24, 50
CHUNK_S, BATCH_S = 10, 120


def batch(values, start, number):
    """Each bed goes round all the recordings, from a place of its own."""
    return [
        (
            f"artline/bed-{bed}/abp",
            b'{"t":%f,"fs":125,"values":%s}' % (start + chunk * CHUNK_S, values[(chunk + 90 * bed) % len(values)]),
            1,
            False,
        )
        for chunk in range(number * BATCH_S // CHUNK_S, (number + 1) * BATCH_S // CHUNK_S)
        for bed in range(BEDS)
    ]


def has_caught_up(service, messages):
    metrics = dict(re.findall(r"(?m)^artline_(\w+) (\S+)", service.http.get("/metrics").text))
    return float(metrics["messages_total"]) >= messages and float(metrics["lag_seconds"]) < 0.5


def soak(service, broker):
    """Returns the ids that were on record before some kill, and the memory after each batch."""
    rows = np.concatenate(waves_at_125_hz(100)).astype(float).round(1).reshape(-1, CHUNK_S * FS)
    values, start, batches = [msgspec.json.encode(each) for each in rows.tolist()], time.time(), HOURS * 3600 // BATCH_S
    rng, recorded, memory, expected = random.Random(0), set(), [], 0
    kills = rng.sample(range(batches * 3 // 4), KILLS)
    for number in range(batches):
        paho.mqtt.publish.multiple(messages := batch(values, start, number), "127.0.0.1", broker.port)
        if number in kills:
            time.sleep(rng.uniform(0, 0.5))
            recorded |= {alarm["id"] for alarm in service.alarms()}
            time.sleep(rng.uniform(0.01, 0.05))
            expected = service.restart() and 0
        else:
            expected += len(messages)
            until(partial(has_caught_up, service, expected - len(messages)), 120)
        memory.append(rss_mb(service.process.pid))
    return recorded, memory[max(kills) + 1 :]


if __name__ == "__main__":
    logging.disable()  # paho complains after every clean disconnection
    with (
        tempfile.TemporaryDirectory() as name,
        mosquitto(Path(name)) as broker,
        Receiver() as receiver,
        Service(Path(name)) as service,
    ):
        recorded, memory = soak(service.start(broker=broker.url, webhook=receiver.url), broker)
        store = StoreReader(service.data_dir)
        time.sleep(3)
        until(lambda: not store.undelivered(), 120)
        service.process.send_signal(signal.SIGTERM)
        service.process.wait(60)
        alarms = {record.alarm.id: record.alarm for record in store.alarms()}
        disk_mb = sum(path.stat().st_size for path in service.data_dir.iterdir()) / 1e6
        hours = sum(minute.seconds for bed in range(BEDS) for minute in store.minutes(f"bed-{bed}", 0, 1e11)) / 3600
        pending = {delivery.subject for delivery in store.undelivered()}
    sounded = {alarm.id for alarm in alarms.values() if not alarm.suppressed}
    raised = {event["id"]: event["data"]["id"] for event in receiver.events()}
    still_up = Counter(
        (alarm.bed, alarm.kind) for alarm in alarms.values() if alarm.end is None and not alarm.suppressed
    )
    faults = {
        "on record before a kill, and missing at the end": len(recorded - alarms.keys()),
        "sounded, and never delivered": len(sounded - set(raised.values()) - pending),
        "delivered, and not on record": len(set(raised.values()) - sounded),
        "raised under two ids": len(raised) - len(set(raised.values())) + still_up.total() - len(still_up),
    }
    table(f"{BEDS} beds, {HOURS} h, {KILLS} kills", "result")
    row("alarms sounded; held back", f"{len(sounded)}; {len(alarms) - len(sounded)}")
    for fault, count in faults.items():
        row(fault, count)
    row("repeats under the same id", len(receiver.accepted) - len({event["id"] for event in receiver.accepted}))
    row("bed-hours in the trends", f"{hours:.0f} of {BEDS * HOURS}")
    row("disk, MB a bed-day", f"{disk_mb / hours * 24:.1f}")
    row(
        "MB in memory, by quarter after the last kill",
        "; ".join(f"{part.mean():.0f}" for part in np.array_split(np.array(memory), 4)),
    )
    raise SystemExit(any(faults.values()))
