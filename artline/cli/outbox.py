"""`artline outbox`. A running service acts on a change within seconds."""

import time
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from artline.cli.accounts import operator
from artline.cli.options import Config, DataDir
from artline.cli.records import existing_data_dir
from artline.errors import InputError

if TYPE_CHECKING:
    from artline.store.outbox import Request, UndeliveredEvent

outbox = Typer(name="outbox", help="List, resend or drop the events that endpoints have not taken.")

Ids = Annotated[list[str] | None, Argument(metavar="ID...", help="Events, as `outbox list` names them.")]
OfEndpoint = Annotated[str | None, Option(metavar="NAME", help="Only this endpoint's.")]
All = Annotated[bool, Option("--all", help="Every event that is set aside.")]


def _undelivered(folder: Path, endpoint: str | None) -> "list[UndeliveredEvent]":
    from artline.store.database import explained
    from artline.store.outbox import undelivered_events

    with explained(folder):
        return [each for each in undelivered_events(folder) if endpoint in (None, each.delivery.endpoint)]


@outbox.command("list")
def show(endpoint: OfEndpoint = None, config: Config = None, data_dir: DataDir = None) -> None:
    """List the events that wait, and those that are set aside."""
    from artline.messages.public_json import iso

    for delivery, set_aside in (events := _undelivered(existing_data_dir(config, data_dir), endpoint)):
        about = delivery.alarm or delivery.verdict
        words = (
            delivery.id,
            delivery.endpoint,
            iso(int(delivery.time)),
            delivery.type,
            about and about.bed,
            about and about.kind,
        )
        print(*(word or "-" for word in words), f"set aside: {set_aside}" if set_aside else "waiting", sep="  ")
    if not events:
        print("Nothing is undelivered.")


@outbox.command()
def resend(
    ids: Ids = None, every: All = False, endpoint: OfEndpoint = None, config: Config = None, data_dir: DataDir = None
) -> None:
    """Try events again, under the same ids."""
    count = _request("resend", existing_data_dir(config, data_dir), ids or [], every, False, endpoint)
    print(f"{count} will be sent again.")


@outbox.command()
def drop(
    ids: Ids = None,
    every: All = False,
    waiting: Annotated[bool, Option("--waiting", help="With --all, also those that are still being tried.")] = False,
    endpoint: OfEndpoint = None,
    config: Config = None,
    data_dir: DataDir = None,
) -> None:
    """Give events up for good. Their alarms stay in the history."""
    print(f"Dropped {_request('drop', existing_data_dir(config, data_dir), ids or [], every, waiting, endpoint)}.")


def _request(request: "Request", folder: Path, ids: list[str], every: bool, waiting: bool, endpoint: str | None) -> str:
    from artline.store.database import commit, connect, explained
    from artline.store.outbox import requested
    from artline.store.recorder import audited

    events, now = _undelivered(folder, endpoint), time.time()
    if not (ids or every):
        raise InputError("name the events, or give --all; see `artline outbox list`")
    if unknown := set(ids) - {each.delivery.id for each in events}:
        raise InputError(f"no undelivered event is called {min(unknown)}; see `artline outbox list`")
    chosen = [delivery for delivery, set_aside in events if delivery.id in ids or (every and (set_aside or waiting))]
    entries = [audited(now, operator(), f"{request}_event", name=f"{each.id} for {each.endpoint}") for each in chosen]
    with explained(folder), closing(connect(folder, busy_s=5)) as connection:
        commit(connection, [*(requested(each, request, now) for each in chosen), *entries])
    return f"{len(chosen)} event{'s' * (len(chosen) != 1)}"
