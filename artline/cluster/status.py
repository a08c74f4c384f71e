"""`artline cluster status`: who is there, and who leads."""

import asyncio
from contextlib import suppress

from artline.cluster.members import SETTLE_S, Members
from artline.cluster.nats_connection import STREAMS, JetStreamUnavailable, connected_to_nats
from artline.service.background import in_background
from artline.settings import Cluster


async def status(settings: Cluster) -> tuple[list[str], bool]:
    """Lines to print, and whether the cluster would survive the loss of any one machine."""
    async with connected_to_nats(settings, "status") as connection:
        async with in_background((members := Members(connection)).run()):
            await asyncio.sleep(SETTLE_S)
        lines, weak = [], []
        for stream in STREAMS:
            group = {}
            with suppress(JetStreamUnavailable):
                group = (await connection.api("STREAM.INFO", stream)).get("cluster", {})
            copies = [each["name"] for each in group.get("replicas", []) if each["current"] and not each.get("offline")]
            lines.append(f"stream   {stream:<20} led by {group.get('leader') or 'nobody'}; copies on {_listed(copies)}")
            weak += [f"{stream} has under three copies"] * (len(copies) < 2)
    alive = sorted(members.alive(), key=lambda beat: (beat.role, beat.name))
    for beat in alive:
        work = {"worker": f"partitions {_listed(beat.partitions)}", "bridge": f"from {beat.broker}"}.get(beat.role, "")
        problems = "".join(f"; {part}: {text}" for part, text in beat.problems.items())
        lines.append(f"{beat.role:<8} {beat.name:<20} {work}{problems}".rstrip())
    if unowned := set(range(settings.partitions)).difference(*(beat.partitions for beat in alive)):
        weak.append(f"no owner for partitions {_listed(sorted(unowned))}")
    weak += [f"under two {role}s" for role in ("worker", "station") if len(members.alive(role)) < 2]
    bridges = members.alive("bridge")
    for broker in sorted({beat.broker or "" for beat in bridges}) or ["any broker"]:
        if sum(beat.broker == broker and "broker" not in beat.problems for beat in bridges) < 2:
            weak.append(f"under two bridges reach {broker}")
    return [*lines, f"At risk: {'; '.join(weak)}." if weak else "Every role has a spare."], not weak


def _listed(items: list[int] | list[str]) -> str:
    return ", ".join(map(str, items)) or "none"
