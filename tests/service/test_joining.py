"""A large ward joins short chunks. Nobody may be able to tell: not by an alarm, its time, or a screen."""

import json
import math
import time
from functools import cache
from itertools import pairwise

import msgspec
import numpy as np
import pytest
from websockets.sync.client import connect

from artline.dashboard.unsent import UnsentSamples
from artline.messages.events import AlarmEvent, Beat, BedState, Notice, Perfusion, Reading, Trace, Verdict
from artline.messages.inputs import Admit
from artline.messages.vocabulary import FS, Kind
from artline.monitor.side_signals.icp import IcpMonitor
from artline.service import ward_service
from artline.service.startup import open_store
from artline.settings import Settings
from artline.simulator.patient import Episode
from artline.simulator.scenario import simulate
from tests.bedside import START, patient, shipped
from tests.outside import chunks, publish, until

STEP_S = 0.1
FALLING = simulate(70, episodes=[Episode(Kind.HYPOTENSION, 22, 45), Episode(Kind.PULSELESS, 58, 999)])
RACING = simulate(70, episodes=[Episode(Kind.TACHYCARDIA, 25, 999)])


def messages(wave=FALLING.wave, signal="abp", fs=FS):
    """Each is when it arrives, its signal and its payload."""
    wave = np.interp(np.arange(0, len(wave), FS / fs), np.arange(len(wave)), wave).round(2).tolist()
    edges = np.arange(0, len(wave), fs / 5).astype(int).tolist()
    return [
        (end / fs, signal, {"t": START + start / fs, "fs": fs, "values": wave[start:end]})
        for start, end in pairwise(edges)
    ]


def changed(change, first, end=None):
    plain = messages()
    return (
        plain[:first] + [(at, name, each | change(each)) for at, name, each in plain[first:end]] + plain[end or 999 :]
    )


@cache
def witnesses(simulation_name):
    simulation = {"falling": FALLING, "racing": RACING}[simulation_name]
    return [*messages(simulation.signal("ecg"), "ecg"), *messages(simulation.signal("ppg"), "ppg")]


RISING_ICP = np.linspace(12, 40, 70 * FS) + np.sin(np.arange(70 * FS) / 9)
PLAIN, ICP = messages(), messages(RISING_ICP, "icp")
FEEDS = {
    "plain": PLAIN,
    **{f"at {fs} Hz": messages(fs=fs) for fs in (100, 128, 250)},
    "lost chunks": PLAIN[:102] + PLAIN[104:],
    "a late chunk": [*PLAIN[:101], *PLAIN[102:], (PLAIN[103][0], *PLAIN[101][1:])],
    "chunks sent again": PLAIN + [(30.05, *each[1:]) for each in PLAIN[60:150]],
    "missing samples": changed(lambda each: {"values": [None] * 25}, 101, 103),
    "a code for no sample": changed(lambda each: {"values": [-9999] * 25}, 101, 103),
    "a clock that steps on": changed(lambda each: {"t": each["t"] + 3600.07}, 102),
    "a clock that steps back": changed(lambda each: {"t": each["t"] - 3600}, 102),
    "a clock that gains": changed(lambda each: {"t": START + (each["t"] - START) * 1.0002}, 0),
    "a clock that loses": changed(lambda each: {"t": START + (each["t"] - START) * 0.999}, 0),
    "another patient": [(at, name, each | {"patient_id": "ab"[at > 30.5]}) for at, name, each in PLAIN],
    "a second line": PLAIN + [(at, name, each | {"line": "femoral"}) for at, name, each in PLAIN[152:]],
    "silence": PLAIN[:102],
    "silence beside an ICP": messages(12 + np.sin(np.arange(70 * FS) / 9), "icp") + PLAIN[:102],
    "an ICP whose seconds end first": ICP[3:] + PLAIN,
    "an ICP at 100 Hz whose seconds end last": PLAIN + messages(RISING_ICP, "icp", 100)[2:],
    "an ICP that falls silent": ICP[:177] + PLAIN,
    "an ICP that pauses": ICP[:102] + ICP[140:] + PLAIN,
    "a silence that ends just in time": PLAIN[:102] + [(at + 9.6, *each) for at, *each in PLAIN[102:]],
    "bursts every 5 s": PLAIN[:100] + [(math.ceil(at / 5) * 5, *each) for at, *each in PLAIN[100:]],
    "a monitor's alarm": [*PLAIN, (33.3, "alarm", {"t": START + 33.3, "kind": "hypotension"})],
    "witnesses": witnesses("falling") + PLAIN,
    "witnesses that outlast the line": witnesses("racing") + messages(RACING.wave)[:102],
}


class Played:
    """What came of a feed, each with the step at which it came."""

    def __init__(self):
        self.events, self.shown, self.has_numbers = [], [], []

    def of(self, *kinds):
        return [(step, event) for step, event in self.events if isinstance(event, kinds)]


@pytest.fixture
def play(tmp_path, monkeypatch):
    async def play(feed, joins, admit_at=None):
        monkeypatch.setattr(ward_service, "JOINING_BEDS", 0 if joins else math.inf)
        settings, played, unsent, step = Settings(data_dir=tmp_path / str(joins)), Played(), UnsentSamples(), 0
        waiting = sorted(feed, key=lambda message: message[0])
        async with open_store(settings) as writer:
            service = ward_service.WardService(settings, shipped(), writer, lambda: START + step * STEP_S * 1.0001)
            monkeypatch.setattr(
                service, "_publish", lambda *both, publish=service._publish: publish(*both) or keep(both[0])
            )

            def keep(events):
                played.events += [(step, event) for event in events]

            for step in range(720):
                while waiting and waiting[0][0] <= step * STEP_S + 0.001:
                    _, signal, payload = waiting.pop(0)
                    service.receive(f"artline/bed/{signal}", msgspec.json.encode(payload), False)
                if step == admit_at:
                    service._commands.append(Admit("bed", service.clock(), "new"))
                before = len(played.events)
                service.step()
                traces = [event for _, event in played.events[before:] if isinstance(event, Trace)]
                played.shown += [(step, *each) for each in unsent.take(traces, service.live.held("bed", "abp"))]
                if "bed" in service.live.beds:
                    played.has_numbers.append(service.live.beds["bed"].vitals(service.clock())["signal"])
            service.flush_before_stop()
        return played

    return play


def outline(event):
    match event:
        case AlarmEvent(type=change, alarm=alarm):
            return change, alarm.kind, alarm.value, alarm.reason
        case Reading():
            return round(event.time, 3), event.trusted, event.unfiltered, event.cause
        case Perfusion():
            return round(event.time, 3), event.icp, event.cpp
        case Beat():
            return round(event.onset, 3), event.cause
        case _:
            return event.verdict if isinstance(event, Verdict) else event.topic


@pytest.mark.parametrize("name", FEEDS)
async def test_joining_changes_no_result_and_delays_none(play, name):
    joined, apart = await play(FEEDS[name], True), await play(FEEDS[name], False)
    assert len(joined.of(Trace)) < 0.9 * len(apart.of(Trace))
    assert any(isinstance(event, AlarmEvent) for _, event in apart.events)
    for kind in (AlarmEvent, Reading, Beat, Perfusion, Verdict, Notice):
        assert [outline(each) for _, each in joined.of(kind)] == [outline(each) for _, each in apart.of(kind)]
        assert all(step <= other for (step, _), (other, _) in zip(joined.of(kind), apart.of(kind), strict=True))
    longer = np.array(apart.has_numbers, int) - joined.has_numbers
    assert longer.min() >= 0 and longer.sum() <= 1
    np.testing.assert_array_equal(
        *(np.concatenate([each.values for _, each in one.of(Trace)]) for one in (joined, apart))
    )


async def test_an_icp_is_joined_too(play, monkeypatch):
    chunks_taken, add = [], IcpMonitor.add
    monkeypatch.setattr(IcpMonitor, "add", lambda self, item: chunks_taken.append(item) or add(self, item))
    played = await play(FEEDS["an ICP whose seconds end first"], True)
    assert Kind.ICP_HIGH in [event.alarm.kind for _, event in played.of(AlarmEvent)]
    assert len(chunks_taken) < len(ICP) / 2


@pytest.mark.parametrize("name", ["plain", "lost chunks", "a clock that steps on", "silence"])
async def test_a_screen_gets_each_sample_once_and_as_soon(play, name):
    joined, apart = await play(FEEDS[name], True), await play(FEEDS[name], False)
    for (step, start, values), (other_step, other_start, others) in zip(joined.shown, apart.shown, strict=True):
        assert (step, start) == (other_step, pytest.approx(other_start, abs=0.001))
        np.testing.assert_array_equal(values, others)


async def test_a_new_patient_begins_at_the_same_sample_and_gets_the_same_alarms(play):
    joined, apart = await play(FEEDS["witnesses"], True, 107), await play(FEEDS["witnesses"], False, 107)
    raised = [[(step, each.alarm.kind) for step, each in one.of(AlarmEvent)] for one in (joined, apart)]
    assert raised[0] == raised[1] and len(raised[0]) >= 3
    assert joined.of(BedState)[-1] == apart.of(BedState)[-1]


def test_in_a_large_ward_a_screen_gets_the_samples_of_a_second_that_is_not_yet_whole(service):
    service.start(f"[units]\nnorth = {[f'bed-{number}' for number in range(ward_service.JOINING_BEDS)]}")
    wave, got = patient(13).round(1), []
    payloads = chunks(wave, time.time() - 10, size=25)
    publish(service.mqtt_port, "artline/bed-0/abp", payloads[:50])
    until(lambda: service.http.get("/api/v1/beds/bed-0").json().get("signal"))
    with connect(service.url.replace("http", "ws") + "/ws", proxy=None) as socket:
        socket.send('{"bed": "bed-0"}')
        for number, payload in enumerate(payloads[50:], 51):
            publish(service.mqtt_port, "artline/bed-0/abp", [payload])
            while len(got) < 25 * number:
                traces = json.loads(socket.recv(20))["beds"]["bed-0"]["traces"]
                got += [value for _, values in traces for value in values]
    np.testing.assert_allclose(got, 10 * wave, atol=1)
