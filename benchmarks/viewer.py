"""What one Chromium watching 16 beds costs the server, and whether either's memory grows.

python -m benchmarks.viewer [MINUTES]
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

from benchmarks.load import cpu_s, mosquitto, rss_mb
from benchmarks.monitors import Monitors
from benchmarks.reference import row, table, waves_at_125_hz
from tests.outside import Service, launch_browser

BEDS, ALONE_S, SAMPLES = 16, 60, 5


def share(pid, wait, seconds):
    before = cpu_s(pid)
    wait(seconds)
    return (cpu_s(pid) - before) / seconds


def browser_memory(devtools):
    devtools.send("HeapProfiler.collectGarbage")
    renderers = [
        each for each in psutil.Process().children(recursive=True) if "--type=renderer" in " ".join(each.cmdline())
    ]
    return devtools.send("Runtime.getHeapUsage")["usedSize"] / 1e6, max(rss_mb(each.pid) for each in renderers)


if __name__ == "__main__":
    seconds = 60 * float(sys.argv[1] if len(sys.argv) > 1 else 20)
    with (
        tempfile.TemporaryDirectory() as name,
        mosquitto(Path(name)) as broker,
        Service(Path(name)) as service,
        sync_playwright() as playwright,
    ):
        pid = service.start(broker=broker.url).process.pid
        (
            monitors := Monitors(
                broker.port, BEDS, [{"abp": wave} for wave in waves_at_125_hz(BEDS)], seconds + ALONE_S + 40, ramp_s=0
            )
        ).start()
        alone = share(pid, time.sleep, ALONE_S)
        page = launch_browser(playwright, shutil.which("chromium")).new_page(viewport={"width": 1920, "height": 1080})
        page.goto(service.url)
        page.click("#clock")
        devtools = page.context.new_cdp_session(page)
        table(
            "minutes", "server's share of a core, over no viewer", "server MB", "script heap MB", "renderer MB", "live"
        )
        for sample in range(1, SAMPLES + 1):
            watched = share(pid, lambda wait_s: page.wait_for_timeout(1000 * wait_s), seconds / SAMPLES)
            memory = (f"{each:.1f}" for each in (rss_mb(pid), *browser_memory(devtools)))
            row(f"{sample * seconds / SAMPLES / 60:g}", f"{watched - alone:+.2%}", *memory, page.is_hidden("#lost"))
        print(f"\nWith no viewer the server used {alone:.2%} of a core.")
        monitors.join()
