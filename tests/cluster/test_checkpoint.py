import zlib

import msgspec
import numpy as np
import pytest

from artline.cluster.checkpoint import UnusableCheckpoint, load, save
from artline.limits import Limits
from artline.messages.events import AlarmEvent
from artline.messages.inputs import Acknowledge, MonitorAlarm, Samples, SetLimits, Tick
from artline.messages.vocabulary import FS, Claim
from artline.monitor.cross_check_models import load_cross_check_models
from artline.monitor.ward import Ward
from artline.settings import Checks
from tests.bedside import START, at_250_hz, patient, shipped

HEADER = 17  # the version and the fingerprint


def limits_for(_):
    return Limits()


@pytest.fixture
def given():
    return shipped(), limits_for, (models := load_cross_check_models(Checks())), *models


def seconds_of(signals, fs=FS):
    """One list of inputs for each second. Every seventh chunk of the line comes after the next."""
    for second in range(len(signals["abp"]) // fs):
        now, inputs = START + second + 1, []
        for signal, wave in signals.items():
            number = second + {3: 1, 4: -1}.get(second % 7, 0) * (signal == "abp")
            if len(values := wave[number * fs : (number + 1) * fs].astype(np.float32)):
                inputs.append(Samples("a", now, START + number, fs, values, signal=signal))
        inputs += {
            20: [SetLimits("a", now, {"mean_low": 70})],
            33: [MonitorAlarm("a", now, now + 3, Claim.ASYSTOLE)],
        }.get(second, [])
        yield [*inputs, Tick(now)]


def notified(seconds, given, reopen_every=None):
    ward, events = Ward(*given[:3]), []
    for second, inputs in enumerate(seconds):
        if reopen_every and second % reopen_every == 0:
            ward = load(save(ward, given), given)
        events += (new := ward.step(inputs))
        raised = [event.alarm for event in new if isinstance(event, AlarmEvent) and not event.alarm.revision]
        events += ward.step([Acknowledge("a", inputs[-1].now, alarm.id, "nurse", 60) for alarm in raised])
    assert any(isinstance(event, AlarmEvent) for event in events)
    return [
        type(event).__name__.encode() + b" " + msgspec.msgpack.encode(event, enc_hook=lambda value: value.tobytes())
        for event in events
    ]


def test_a_ward_reopened_every_second_says_the_same_to_the_bit(given):
    line = patient(130, episodes=[("hypotension", 70, 105)], artifacts=[("flush", 25, 27), ("zeroing", 40, 55)])
    time_s = np.arange(len(line)) / FS
    cuff = np.interp(time_s, [80, 85, 115, 116], [0, 170, 40, 0]) + (line - 90) / 40
    signals = {"abp": line, "ppg": np.roll(patient(130), 25) / 100, "icp": 15 + line / 10, "cuff": cuff}
    events = notified(seconds_of(signals), given)
    assert {event.split()[0] for event in events} >= {b"Verdict", b"Perfusion", b"Estimate", b"CuffReading"}
    assert notified(seconds_of(signals), given, reopen_every=1) == events


def test_an_arrest_at_another_rate_goes_the_same_way_through_checkpoints(given):
    signals, fs = {"abp": at_250_hz(patient(90, episodes=[("pulseless", 40, 70)])).astype(np.float32)}, 250
    assert notified(seconds_of(signals, fs), given, reopen_every=5) == notified(seconds_of(signals, fs), given)


def test_other_settings_another_version_and_damage_are_refused(given):
    saved = save(Ward(*given[:3]), given, "adults")
    for checkpoint, context, why in (
        (saved, "children", "other settings"),
        (b"\x02" + saved[1:], "adults", "another release"),
        (saved[:-5], "adults", "damaged"),
        (b"", "adults", "another release"),
    ):
        with pytest.raises(UnusableCheckpoint, match=why):
            load(checkpoint, given, context)


@pytest.mark.parametrize(
    "node",
    [
        ["pathlib:Path"],
        ["artline.settings:Settings"],
        ["artline.models.classifier:Path"],  # imported there, but not the core's
        ["artline.cluster.checkpoint:save"],
        ["method", "text", "upper"],
        ["array", "|O", False, bytes(8), 1],
        ["same", 99],
        ["list"],
    ],
)
def test_nothing_but_the_cores_own_classes_is_opened(given, node):
    with pytest.raises(UnusableCheckpoint):
        load(save(Ward(*given[:3]), given)[:HEADER] + zlib.compress(msgspec.msgpack.encode(node)), given)


def test_state_that_cannot_be_saved_is_named(given):
    ward = Ward(*given[:3])
    ward.extra = lambda: None
    with pytest.raises(UnusableCheckpoint, match=r"builtins\.function"):
        save(ward, given)
