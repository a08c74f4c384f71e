"""The docs' programs, run as they stand but for their ports."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager
from textwrap import dedent

import pytest

from tests.docs.pages import ROOT, commands
from tests.outside import ARTLINE, SECRET, free_port, is_listening, until


@contextmanager
def example(page, port, instead_of):
    code = re.search(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[1].replace(instead_of, str(port))
    environment = os.environ | {"ARTLINE_WEBHOOK_SECRET": SECRET}
    with subprocess.Popen(
        [sys.executable, "-c", dedent(code)], stdout=subprocess.PIPE, text=True, env=environment
    ) as program:
        try:
            yield program
        finally:
            program.kill()


def test_the_publisher_makes_a_bed_and_the_receiver_hears_its_alarm(service):
    with example("docs/integration.md", port := free_port(), "8080") as receiver:
        until(lambda: is_listening(port))
        service.start("[limits]\nsystolic_high = 100\nhypertension_delay_s = 0", webhook=f"http://127.0.0.1:{port}/")
        with example("README.md", service.mqtt_port, "1883"):
            (alarm,) = until(lambda: service.alarms(kind="hypertension", bed="icu-1", suppressed=False))
            until(lambda: 'deliveries_total{endpoint="webhook"} 1' in service.http.get("/metrics").text)
        assert re.match(rf"alarm.raised .*{alarm['id']}", receiver.stdout.readline())
        assert alarm["value"] == pytest.approx(120, abs=2)


def test_the_stand_in_for_a_gateway_shows_in_listen():
    (line,), port = commands(ROOT / "docs/feeds.md", "artline"), free_port()
    command = [ARTLINE, *line.replace("2575", str(port)).split()[1:], "--seconds", "30"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as listen:
        listen.stdout.readline()
        with example("docs/feeds.md", port, "2575") as gateway:
            assert gateway.stdout.readline().startswith("MSA|AA|")
        line = listen.stdout.readline()
        listen.terminate()
    assert line.partition("clock")[0] in (ROOT / "docs/feeds.md").read_text()
