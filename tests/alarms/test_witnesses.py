"""The ECG and the pleth may confirm, explain or speed up an alarm, and a bad one changes nothing."""

import re
from functools import cache

import numpy as np
import pytest

from artline.analysis.run import Channel, analyze_blocks
from artline.limits import Limits
from artline.messages.events import Minute
from artline.messages.inputs import Samples, Tick
from artline.messages.vocabulary import FS, Claim, Kind
from artline.simulator.artifacts import band_noise
from artline.simulator.demo import demo_bed
from artline.simulator.patient import Episode, Patient
from artline.simulator.scenario import simulate
from tests.bedside import Bedside, kinds, shipped, sounded

STOP_S, END_S = 50, 75
STOP, COUNT = STOP_S * FS, END_S * FS
WELL, ARREST = simulate(END_S), simulate(END_S, episodes=[Episode(Kind.PULSELESS, STOP_S, 999)])
ECG, PLETH = WELL.signal("ecg"), WELL.signal("ppg")
TIME = np.arange(COUNT) / FS


def noise(low_hz, high_hz):
    return band_noise(COUNT, low_hz, high_hz, np.random.default_rng(1))


def watch(line, claims=(), **witnesses):
    others = [Channel(name, FS, [np.float32(wave)]) for name, wave in witnesses.items()]
    return analyze_blocks([np.float32(line)], FS, shipped(), Limits(), claims, others=others)


def pulseless_at(line=ARREST.wave, **witnesses):
    return sounded(watch(line, **witnesses), "pulseless")[0].start


@cache
def alone_at():
    return pulseless_at()


def after_stop(wave, rest):
    return np.where(TIME < STOP_S, wave, rest)


def late(wave, seconds):
    return np.r_[np.full(int(seconds * FS), np.nan), wave][:COUNT]


@pytest.mark.parametrize(
    "witnesses",
    [{"ppg": PLETH}, {"ppg": PLETH, "ecg": ECG}, {"ppg": late(PLETH, 1.5), "ecg": ECG}, {"ppg": PLETH / 1e4}],
)
def test_a_flat_line_is_a_line_fault_at_once_while_the_pleth_goes_on(witnesses):
    result = watch(ARREST.wave, **witnesses)
    assert [(alarm.kind, alarm.start) for alarm in sounded(result)] == [("check_line", alone_at())]
    assert "oximeter" in next(alarm.reason for alarm in result.alarms if alarm.kind == "pulseless" and alarm.suppressed)


def test_an_arrest_behind_a_line_fault_sounds_within_8_s():
    later = simulate(END_S, episodes=[Episode(Kind.PULSELESS, 64, 999)])
    assert 64 < pulseless_at(ppg=later.signal("ppg"), ecg=ECG) <= 72


STOPPED = ARREST.signal("ppg")
FALSE_WITNESSES = {
    "pulseless electrical activity, with no pleth": {"ecg": ECG},
    "a pacemaker's spikes": {"ecg": after_stop(ECG, 3 * (np.arange(COUNT) % 100 == 0) + noise(1, 30) / 100)},
    "a pleth that swings with motion": {"ppg": after_stop(PLETH, 2000 + 300 * noise(0.5, 3)), "ecg": ECG},
    "a pleth that swings at the heart's rate": {
        "ppg": after_stop(PLETH, 2000 + 400 * np.sin(7.85 * TIME) + noise(9, 30))
    },
    "missing": {"ppg": after_stop(PLETH, np.nan), "ecg": after_stop(ECG, np.nan)},
    "ended": {"ppg": PLETH[:STOP], "ecg": ECG[:STOP]},
    "noisy": {"ppg": PLETH + 600 * noise(0.5, 8), "ecg": ECG + noise(2, 30)},
    "frozen at one value": {"ppg": after_stop(PLETH, PLETH[STOP]), "ecg": after_stop(ECG, ECG[STOP])},
    "frozen in a loop": {
        name: np.r_[wave[:STOP], np.resize(wave[STOP - 200 : STOP], COUNT - STOP)]
        for name, wave in (("ppg", PLETH), ("ecg", ECG))
    },
    "8 s late": {"ppg": late(STOPPED, 8), "ecg": late(ECG, 8)},
    "20 s late": {"ppg": late(STOPPED, 20), "ecg": late(ECG, 20)},
}


@pytest.mark.parametrize("name", FALSE_WITNESSES)
def test_no_false_witness_delays_an_arrest_or_refutes_asystole(name):
    result = watch(ARREST.wave, [(STOP_S + 5.0, Claim.ASYSTOLE)], **FALSE_WITNESSES[name])
    assert kinds(result) == ["pulseless"] and result.verdicts[0].verdict != "refuted"
    assert sounded(result)[0].start == alone_at() or ("pacemaker" in name and sounded(result)[0].start < alone_at())


@pytest.mark.parametrize("name", FALSE_WITNESSES)
def test_nor_does_one_alarm_on_a_well_patient(name):
    assert watch(WELL.wave, **FALSE_WITNESSES[name]).alarms == []


@pytest.mark.parametrize("shaking", [0, 9])
@pytest.mark.parametrize(
    "witnesses",
    [{"ecg": ARREST.signal("ecg")}, {"ppg": STOPPED, "ecg": ECG}],
    ids=["asystole", "the pleth stops too, as it also does on the cuff's arm"],
)
def test_a_witness_that_stops_brings_the_alarm_forward(witnesses, shaking):
    slow_fall = 20 + 50 * np.exp((STOP_S - TIME.clip(STOP_S)) / 8)
    line = after_stop(ARREST.wave, ARREST.wave + shaking * noise(1, 8) if shaking else slow_fall)
    assert STOP_S + 2 < pulseless_at(line, **witnesses) < pulseless_at(line)


def test_an_arrest_sounds_behind_a_line_that_is_open_to_air():
    line = np.where(TIME < 40, WELL.wave, 0)
    assert pulseless_at(line, ppg=STOPPED, ecg=ARREST.signal("ecg")) < STOP_S + 8


@pytest.mark.parametrize(("rate", "kind"), [(38, "bradycardia"), (150, "tachycardia")])
def test_a_rate_is_held_back_only_if_both_witnesses_contradict_it(rate, kind):
    own = simulate(END_S, Patient(rate=rate))
    result = watch(own.wave, ecg=ECG, ppg=PLETH)
    assert [(alarm.kind, alarm.suppressed) for alarm in result.alarms] == [(kind, True)]
    assert re.search(r"agree on 7[4-6] a minute", result.alarms[0].reason)
    pulse_deficit, noisy = {"ecg": ECG, "ppg": own.signal("ppg")}, {"ecg": ECG, "ppg": PLETH + 600 * noise(0.5, 8)}
    for witnesses in ({"ecg": ECG}, {"ppg": PLETH}, pulse_deficit, noisy):
        assert kinds(watch(own.wave, **witnesses)) == [kind]


def test_witnesses_that_are_late_do_not_hold_back_a_new_tachycardia():
    own = simulate(END_S, episodes=[Episode(Kind.TACHYCARDIA, 45, 999)])
    witnesses = {name: late(own.signal(name), 15) for name in ("ecg", "ppg")}
    assert sounded(watch(own.wave, **witnesses))[0].start == sounded(watch(own.wave))[0].start


@pytest.mark.parametrize("source", ["ecg", "ppg", "ecg+ppg"])
@pytest.mark.parametrize("line", ["closed", "silent"])
def test_rate_alarms_go_on_while_the_line_is_blind(source, line):
    own, bed = simulate(END_S, episodes=[Episode(Kind.TACHYCARDIA, 40, 999)]), Bedside()
    waves = {name: own.signal(name) for name in source.split("+")}
    waves["abp"] = np.float32(np.where(TIME < 30, own.wave, 130)) if line == "closed" else own.wave[: 30 * FS]
    for second in range(END_S):
        bed.now += 1
        parts = {name: wave[second * FS :][:FS] for name, wave in waves.items()}
        bed.step(
            *(Samples("bed", bed.now, bed.now - 1, FS, part, signal=name) for name, part in parts.items() if len(part))
        )
        bed.step(Tick(bed.now))
    (alarm,) = [each for each in bed.alarms if each.kind == "tachycardia"]
    assert (alarm.source, alarm.value, alarm.suppressed) == (source, pytest.approx(142, abs=4), False)


def test_the_pleth_refutes_an_ecg_alarm_that_a_dead_line_cannot():
    claims = [(60.0, claim) for claim in (Claim.ASYSTOLE, Claim.BRADYCARDIA, Claim.VENTRICULAR_TACHYCARDIA)]
    for witnesses, verdict in (({"ppg": PLETH}, "refuted"), ({"ecg": ECG}, "unknown")):
        assert {each.verdict for each in watch(np.zeros(COUNT), claims, **witnesses).verdicts} == {verdict}


def test_the_demo_shows_a_cuff_that_the_line_alone_takes_for_an_arrest():
    line, ecg, ppg = (next(demo_bed(6, name))[: 90 * FS] for name in ("abp", "ecg", "ppg"))
    witnessed = kinds(watch(line, ecg=ecg, ppg=ppg))
    assert "pulseless" in kinds(watch(line)) and "pulseless" not in witnessed and witnessed[0] == "check_line"


def test_a_line_that_falls_silent_beside_its_witnesses_keeps_its_last_seconds_in_the_trends():
    bed = Bedside()
    for second in range(45):
        bed.now += 1
        for name, wave in {"ecg": ECG, "ppg": PLETH, "abp": WELL.wave[: 30 * FS]}.items():
            if len(values := np.float32(wave[second * FS :][:FS])):
                bed.step(Samples("bed", bed.now, bed.now - 1, FS, values, signal=name))
        bed.step(Tick(bed.now))
    (minute,) = bed.of(Minute)
    assert minute.after["tachycardia"].measured_s >= minute.after["hypotension"].measured_s - 2 > 20
