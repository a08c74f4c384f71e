"""Fencing, reading and connecting, against three nodes that demand certificates and a password."""

import asyncio
import subprocess
from functools import partial

import pytest
import trustme

from artline.cluster.formats import Checkpoint, JournalEntry, encode
from artline.cluster.journal import PIECE_BYTES, Journal, LeaseLost
from artline.cluster.nats_connection import connected_to_nats, retry_until_done
from artline.cluster.stream_reader import PULL_MESSAGES, InputReader
from artline.cluster.summary import PartitionSummary
from artline.errors import InputError
from artline.service.background import in_background
from artline.settings import Cluster
from tests.cluster.rig import EXAMPLES, PASSWORD, PATIENCE_S, Rig
from tests.conftest import program
from tests.outside import ARTLINE

pytestmark = pytest.mark.cluster


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other.pem")
    for name in ("node", "member"):
        certificate = authority.issue_cert("127.0.0.1")
        certificate.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        certificate.private_key_pem.write_to_path(folder / f"{name}.key")
    example = (EXAMPLES / "nats.conf").read_text().replace("#tls ", "").replace("/etc/nats/certs", str(folder))
    (folder / "nats.conf").write_text(example)
    files = f'ca_file = "{folder}/ca.pem"\ncert_file = "{folder}/member.pem"\nkey_file = "{folder}/member.key"'
    with Rig(program("nats-server"), folder, files, nats_conf=folder / "nats.conf", scheme="tls") as rig:
        rig.mend()
        yield rig


def test_an_owner_whose_lease_was_taken_can_publish_nothing(rig):
    async def scene(connection):
        old, new = Journal(connection, 0), Journal(connection, 0)
        await old.claim("old")
        await old.append(encode(JournalEntry(owner="old", through=7, summary=PartitionSummary(positions={"a": 5}))))
        claim, _ = await new.claim("new")
        assert (claim.through, claim.summary.positions) == (7, {"a": 5})
        with pytest.raises(LeaseLost):
            await old.append(encode(JournalEntry(owner="old", through=8)))
        assert (await new.last())[1].owner == "new"

    rig.ask(scene)


def test_an_entry_whose_answer_was_lost_is_stored_once_and_keeps_the_lease(rig):
    async def scene(connection):
        await (journal := Journal(connection, 1)).claim("owner")
        seq = await connection.store("journal", 1, entry := encode(JournalEntry(owner="owner", through=1)))
        assert await journal.append(entry) == seq
        assert await journal.append(encode(JournalEntry(owner="owner", through=2))) == seq + 1

    rig.ask(scene)


def test_a_large_checkpoint_outlives_the_journal_and_a_later_one_left_half_written(rig):
    async def scene(connection):
        exact, summary = bytes(range(256)) * (PIECE_BYTES // 100), PartitionSummary(positions={"a": 5})
        await retry_until_done(lambda: Journal(connection, 2).save(Checkpoint(through=9, summary=summary), exact))
        await connection.store("checkpoints", "2.0", b"the first piece of another")
        claim, checkpoint = await (journal := Journal(connection, 2)).claim("owner")
        assert (claim.through, claim.summary, await journal.exact(checkpoint)) == (9, summary, exact)

    rig.ask(scene)


def test_a_reader_misses_and_repeats_nothing_when_its_consumer_is_taken_away(rig):
    async def scene(connection):
        sent, read = [], []
        for first in range(0, 3 * PULL_MESSAGES, 100):
            sent += await asyncio.gather(
                *(retry_until_done(partial(connection.submit, 3, b".", str(first + n))) for n in range(100))
            )
        async with in_background((reader := InputReader(connection, 3, after_stamp=0)).run()):
            read += await reader.next_batch(10)
            for name in (await connection.api("CONSUMER.NAMES", "inputs"))["consumers"]:
                await connection.api("CONSUMER.DELETE", "inputs", name)
            last = await retry_until_done(partial(connection.submit, 3, b"last", "last"))
            while read[-1].data != b"last":
                read += await reader.next_batch(1000)
        assert [message.seq for message in read] == [*sorted(sent), last]

    rig.ask(scene)


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"password": "a typing error"}, "Authorization Violation"),
        ({"ca_file": "other.pem"}, "certificate verify failed"),
        ({"partitions": 8}, "same cluster.partitions"),
        ({"servers": ["nats://127.0.0.1:1"]}, "write them as tls://"),
    ],
)
async def test_wrong_settings_stop_the_start_with_their_cause(rig, changes, why):
    right = dict(rig.settings.cluster) | {"servers": [f"tls://{each}" for each in rig.settings.cluster.servers]}
    changes = {key: rig.folder / value if key == "ca_file" else value for key, value in changes.items()}
    with pytest.raises(InputError, match=why) as refusal:
        async with asyncio.timeout(PATIENCE_S), connected_to_nats(Cluster(**right | changes), "tests"):
            pass
    assert PASSWORD not in str(refusal.value)


def test_status_says_what_is_missing(rig):
    status = subprocess.run([ARTLINE, "cluster", "status", "--config", rig.config], capture_output=True, text=True)
    assert (status.returncode, status.stderr) == (1, "")
    assert "no owner for partitions 0, 1, 2" in status.stdout
