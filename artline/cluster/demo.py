"""A whole cluster on loopback, from the files in config/cluster, with simulated patients."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from artline.cluster.nats_connection import connected_to_nats
from artline.errors import InputError
from artline.settings import Mqtt, check_settings
from artline.simulator.demo import demo_streams
from artline.stream.mqtt.broker import embedded_broker
from artline.stream.mqtt.client import connected
from artline.stream.mqtt.publisher import publish_streams

LOOPBACK = "127.0.0.1"


def node_environments(folder: Path, ports: Sequence[int], password: str) -> list[dict[str, str]]:
    """What nats.conf wants to know of each of three nodes. `ports`: three for clients, three for routes."""
    routes = [f"nats://route:{password}@{LOOPBACK}:{port}" for port in ports[3:]]
    nodes = [
        {
            "NODE_NAME": f"nats-{number + 1}",
            "NODE_LISTEN": f"{LOOPBACK}:{ports[number]}",
            "NODE_ROUTE_LISTEN": f"{LOOPBACK}:{ports[3 + number]}",
            "NODE_ROUTES": routes,
            "NODE_STORE": str(folder / f"nats-{number + 1}"),
            "CLIENT_PASSWORD": password,
            "ROUTE_PASSWORD": password,
        }
        for number in range(3)
    ]
    return [{name: json.dumps(value) for name, value in node.items()} for node in nodes]


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server((LOOPBACK, 0))).getsockname()[1] for _ in range(count)]


async def demo(examples: Path, folder: Path, beds: int) -> None:
    if not (nats := shutil.which("nats-server", path=f"{os.environ.get('PATH', '')}:/usr/sbin")):
        raise InputError("nats-server is not installed; on Debian, run: sudo apt-get install nats-server")
    if not (config := examples / "nats.conf").is_file():
        raise InputError(f"{config} does not exist; give --examples the folder config/cluster of artline's source")
    ports, password = free_ports(8), secrets.token_hex()
    cluster = {
        "servers": [f"nats://{LOOPBACK}:{port}" for port in ports[:3]],
        "username": "artline",
        "password": password,
    }
    plain = {name: value for name, value in os.environ.items() if not name.startswith("ARTLINE_")}
    ward = [f"icu-{number + 1}" for number in range(beds)]
    shared = {"ARTLINE_CLUSTER": json.dumps(cluster), "ARTLINE_UNITS": json.dumps({"demo": ward})}
    children: list[subprocess.Popen[bytes]] = []

    def start(name: str, command: Sequence[object], environment: dict[str, str], note: str = "") -> None:
        with (folder / f"{name}.log").open("w") as log:
            child = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, env=plain | environment)
        children.append(child)
        print(f"{name:<10} pid {child.pid:<8} {note}".rstrip(), flush=True)

    def member(role: str, number: int, *flags: object, note: str = "") -> None:
        command = [sys.executable, "-c", "from artline.cli.main import main; main()", "cluster", role, *flags]
        name = f"{role}-{number}"
        start(name, [*command, "--name", name], shared, note)

    try:
        for number, environment in enumerate(node_environments(folder, ports, password), 1):
            start(f"nats-{number}", [nats, "-c", config], environment)
        settings = check_settings({"cluster": cluster, "mqtt": {"listen": f"{LOOPBACK}:0"}})
        async with (
            connected_to_nats(settings.cluster, "demo"),
            embedded_broker(settings.mqtt, [], lambda *_: None) as broker,
        ):
            url = f"mqtt://{broker.address}"
            for number in (1, 2):
                member("bridge", number, "--broker", url)
                member("worker", number)
                http = f"{LOOPBACK}:{ports[5 + number]}"
                member(
                    "station",
                    number,
                    "--http",
                    http,
                    "--data-dir",
                    folder / f"station-{number}",
                    note=f"http://{http}/",
                )
            print(f"Open both stations in a few seconds, then `kill -9` any one process. Logs: {folder}", flush=True)
            async with connected(Mqtt.model_validate({"broker": url})) as client:
                await publish_streams(client, demo_streams(ward))
    finally:
        for child in children:
            child.kill()
            child.wait()
