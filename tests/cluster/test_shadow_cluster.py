"""Shadow mode on several machines, where workers route the alarms and stations send them."""

import time

import pytest

from tests.bedside import patient
from tests.cluster.rig import PATIENCE_S, Rig
from tests.conftest import program
from tests.outside import chunks, publish, until

pytestmark = pytest.mark.cluster


def test_a_cluster_in_shadow_mode_sends_nothing_until_it_is_ended(mosquitto, receiver, tmp_path):
    rest = f'shadow = true\nmqtt.broker = "{mosquitto.url}"\nendpoints = [{{name = "pagers", url = "{receiver.url}"}}]'
    with Rig(program("nats-server"), tmp_path, "partitions = 1", rest) as rig:
        _, worker, station = (rig.add(role) for role in ("bridge", "worker", "station"))
        rig.settle()
        arrest = patient(70, episodes=[("pulseless", 40, 999)])
        publish(mosquitto.port, "artline/a/abp", chunks(arrest, time.time() - 70))
        until(lambda: station.alarms(kind="pulseless", end=None), PATIENCE_S)
        assert station.get("/healthz")["shadow"] and rig.outbox_is_empty()
        assert (worker.stop(), station.stop(), receiver.attempts) == (0, 0, [])

        rig.config.write_text(rig.config.read_text().replace("shadow = true", ""))
        worker.start(), station.start()
        until(lambda: receiver.events(kind="pulseless", bed="a"), PATIENCE_S)  # it began in shadow mode, and goes on
