"""`artline doctor`."""

import asyncio
from typing import Annotated

from typer import Exit, Option

from artline.cli.options import Broker, Config, DataDir
from artline.errors import InputError


def doctor(
    config: Config = None,
    data_dir: DataDir = None,
    broker: Broker = None,
    seconds: Annotated[float, Option(min=0, help="How long to listen for samples.")] = 5,
) -> None:
    """Check an installation, and say what to mend. It sends no alarm. The exit status is 1 if anything fails."""
    from artline.service.doctor import connections, machine
    from artline.service.doctor.finding import Finding
    from artline.settings import load_settings

    try:
        settings = load_settings(config, data_dir=data_dir, mqtt__broker=broker)
    except InputError as error:
        findings = [Finding("FAIL", "settings", str(error))]
    else:
        findings = [*machine.findings(settings, config), *asyncio.run(connections.findings(settings, seconds))]
    for finding in findings:
        print(f"{finding.result:<6}{finding.part:<14}{finding.text}")
    if any(finding.result == "FAIL" for finding in findings):
        raise Exit(1)
