"""The parts of the cluster that need no server."""

from collections import Counter
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from artline.cluster import formats
from artline.cluster.fault_detector import ClusterFaultDetector
from artline.cluster.formats import (
    Heartbeat,
    JournalEntry,
    UnreadableMessage,
    decode,
    decode_input,
    encode,
    encode_input,
)
from artline.cluster.journal_follower import JournalFollower
from artline.cluster.members import share_out
from artline.cluster.summary import PartitionSummary
from artline.dashboard.live import LiveWard
from artline.messages.delivery import Delivery
from artline.messages.events import Alarm, AlarmEvent, BedState
from artline.messages.inputs import Acknowledge, Admit, Samples
from artline.messages.vocabulary import EventType, Kind
from artline.notify.outbox import Outbox
from artline.settings import Settings, load_settings
from tests.bedside import Bedside, patient
from tests.cluster.rig import EXAMPLES

ARREST = Alarm(id="arrest", bed="a", kind=Kind.PULSELESS, start=1.0)


@given(st.integers(1, 64), st.sets(st.text("abcdef", min_size=1), min_size=1, max_size=12))
def test_partitions_are_shared_evenly_and_alike_by_every_worker(partitions, workers):
    owners = share_out(partitions, sorted(workers))
    counts = [Counter(owners)[worker] for worker in workers]
    assert max(counts) - min(counts) <= 1
    assert owners == share_out(partitions, sorted(workers, reverse=True))


def test_a_beds_partition_never_changes():
    assert [formats.partition_of(bed, 16) for bed in ("123456789", "a")] == [0xCBF43926 % 16, 0xE8B7BE43 % 16]


def test_inputs_and_events_cross_the_wire_unchanged():
    bedside = Bedside().play(patient(70, 76, 43, artifacts=[("flush", 30, 32)]))
    entry = decode(encode(JournalEntry(owner="w", events=formats.named(bedside.events))), JournalEntry)
    assert {"Trace", "Beat", "Reading", "Minute", "BedState", "AlarmEvent"} <= {name for name, _ in entry.events}
    assert formats.named(formats.events_of(entry)) == formats.named(bedside.events)
    samples = decode_input(encode_input(Samples("a", 1.0, 2.0, 125, np.array([80.1, np.nan], np.float32))))
    np.testing.assert_array_equal(samples.values, np.array([80.1, np.nan], np.float32), strict=True)
    for command in (Admit("a", 1.0, None), Acknowledge(None, 1.0, "id", "nurse", 60.0)):
        assert decode_input(encode_input(command)) == command


@pytest.mark.parametrize("kind", [*formats.INPUTS.values(), *formats.EVENTS.values()])
def test_every_kind_of_message_has_a_form_that_can_be_read_back(kind):
    assert msgspec.msgpack.Decoder(kind).type is kind


@pytest.mark.parametrize(
    "data", [b"", b"\x01junk", b"\x02" + encode_input(Admit("a", 1.0, None))[1:], encode(("Teleport", {}))]
)
def test_a_newer_or_damaged_message_is_refused(data):
    with pytest.raises(UnreadableMessage, match="upgrade artline"):
        decode_input(data)


def test_a_ward_restored_from_the_summary_keeps_its_alarm_and_uses_no_id_twice():
    before, after, summary = Bedside().play(patient(25, 76, 43)), Bedside(), PartitionSummary()
    summary.note(before.events)
    summary = decode(encode(summary), PartitionSummary)
    after.ward.restore(after.now, summary.states(), summary.alarms.values())
    after.play(patient(25, 76, 43)).play(patient(30)).play(patient(30, 76, 43))
    (first,), (same, second) = before.alarms, after.alarms
    assert (same.id, same.end is not None) == (first.id, True)
    assert second.id != first.id


def test_a_station_that_missed_entries_is_put_right_by_the_next_summary():
    live = LiveWard(Settings())
    live.restore([BedState(bed="a")], [ARREST, own := Alarm(id="own", bed=None, kind=Kind.SYSTEM, start=1.0)])
    follower, low = JournalFollower(live, 1), Alarm(id="low", bed="b", kind=Kind.HYPOTENSION, start=2.0)
    unknown_bed = JournalEntry(owner="w", events=formats.named([AlarmEvent(EventType.RAISED, 2.0, low)]))
    assert follower.events(0, unknown_bed, 3.0) == []
    summary = PartitionSummary({"a": BedState(bed="a", patient_id="next"), "b": BedState(bed="b")}, alarms={"low": low})
    live.apply(follower.missed(0, 9, JournalEntry(owner="w", through=3 * 10**9, summary=summary, summary_at=5)), 3.0)
    assert live.alarms == {"own": own, "low": low}
    assert live.beds["a"].state.patient_id == "next"


def test_a_station_announces_what_no_bridge_makes_up_for():
    beats, now = [], 100.0
    dispatcher = SimpleNamespace(live=LiveWard(Settings()), settings=Settings(), clock=lambda: 0.0)
    members = SimpleNamespace(alive=lambda role=None, within_s=0: [b for b in beats if role in (None, b.role)])
    lookout = ClusterFaultDetector(dispatcher, None, members, follower := JournalFollower(dispatcher.live, 1))
    lookout.stored = follower.as_of[0] = now

    def after_hearing(**bridge):
        beats.append(Heartbeat(role="bridge", name="b", id=str(len(beats)), **bridge))
        return {source for source, problem in lookout.faults(now).items() if problem}

    assert lookout.faults(now)["bridge"]
    assert after_hearing(broker="north", problems={"broker": "refused"}) == {"broker"}
    assert after_hearing(broker="south") == {"broker"}
    assert after_hearing(broker="north") == set()
    assert after_hearing(broker="north", problems={"overload": "a flood"}) == {"overload"}


def test_a_delivery_that_another_station_made_is_withdrawn_but_not_during_an_attempt():
    outbox, raised = Outbox(), Delivery("pagers", "arrest_0", EventType.RAISED, 1.0, 1.0, alarm=ARREST)
    outbox.add(raised)
    outbox.add(cleared := replace(raised, id="arrest_1", type=EventType.CLEARED))
    assert outbox.pop_due(1.0, 8) == [raised]
    assert not outbox.withdraw(raised)
    outbox.failed(raised, 1.0, 2.0, "it answered 503", None)
    assert outbox.withdraw(raised)
    assert outbox.pop_due(9.0, 8) == [cleared]


def test_the_example_settings_load_and_name_the_defaults():
    cluster = load_settings(EXAMPLES / "artline.toml").cluster
    assert cluster.model_copy(update={"servers": Settings().cluster.servers, "username": None}) == Settings().cluster
