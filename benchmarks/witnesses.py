"""Real ECGs and pleths, with a simulated loss of the line's pulse: do the witnesses help, and can they be fooled?

python -m benchmarks.witnesses
"""

from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np

from artline.analysis.run import Channel, analyze_blocks
from artline.limits import Limits
from artline.messages.vocabulary import FS
from artline.simulator.artifacts import band_noise
from benchmarks.accuracy import classifiers_of, labels_of
from benchmarks.reference import fold_of, recordings, row, signals_at_125_hz, table

START_S, STOP_S, END_S = 40, 100, 125
classifiers = cache(classifiers_of)


def run(path, signals, claims=()):
    others = [Channel(name, FS, [wave]) for name, wave in signals.items() if name != "abp"]
    network = classifiers("shipped")[fold_of(path)]
    return analyze_blocks([signals["abp"]], FS, network, Limits(), claims, others=others)


def from_stop(wave, rest, late_s=0):
    """`rest` takes over at the stop. With `late_s`, all of it arrives that much later than its stamps say."""
    whole = np.r_[wave[: STOP_S * FS], rest].astype(np.float32)
    return whole[(START_S - late_s) * FS : (END_S - late_s) * FS]


def cases(own, rate, rng):
    """Each name gives the witnesses. The first is a line fault, and all the others are arrests."""
    time, pleth = np.arange((END_S - STOP_S) * FS) / FS, own["ppg"][START_S * FS : STOP_S * FS]
    size, ecg = np.nanstd(pleth), own["ecg"][START_S * FS : END_S * FS]

    def finger(rest, late_s=0):
        return from_stop(own["ppg"], pleth[-1] + size * (rest + rng.normal(0, 0.01, len(time))), late_s)

    still_heart = from_stop(own["ecg"], np.nanmedian(ecg) + 0.02 * np.nanstd(ecg) * rng.normal(size=len(time)))
    swing = 1.4 * np.sin(2 * np.pi * rate / 60 * time)
    yield "line fault", {"ecg": ecg, "ppg": own["ppg"][START_S * FS : END_S * FS]}
    yield "asystole", {"ecg": still_heart, "ppg": finger(0)}
    yield "a normal ECG, and the pleth stops", {"ecg": ecg, "ppg": finger(0)}
    yield "the pleth swings at random", {"ecg": ecg, "ppg": finger(band_noise(len(time), 0.5, 3, rng))}
    yield "the pleth swings at the heart's rate", {"ecg": ecg, "ppg": finger(swing)}
    yield "the same with no ECG", {"ppg": finger(swing)}
    yield (
        "the pleth repeats its last 2 s",
        {"ecg": ecg, "ppg": from_stop(own["ppg"], np.resize(pleth[-2 * FS :], len(time)))},
    )
    for late_s in (2, 6, 20):
        yield f"the pleth is {late_s} s late", {"ppg": finger(0, late_s)}


def pulseless_s(result):
    starts = [each.start for each in result.alarms if each.kind == "pulseless" and not each.suppressed]
    return min(starts, default=np.inf) - (STOP_S - START_S)


def delays(path):
    own = signals_at_125_hz(path)
    fall = 25 + (own["abp"][STOP_S * FS - 1] - 25) * np.exp(-np.arange((END_S - STOP_S) * FS) / FS / 1.8)
    alone = run(path, line := {"abp": from_stop(own["abp"], fall)})
    if "ppg" not in own or np.isnan(own["ecg"][STOP_S * FS]) or not 0 < pulseless_s(alone) < 15:
        return {}
    rate = 60 / np.median(np.diff([beat.onset for beat in alone.beats][-12:]))
    with_witnesses = cases(own, rate, np.random.default_rng(0))
    return {name: pulseless_s(run(path, line | others)) - pulseless_s(alone) for name, others in with_witnesses}


def is_kept(path, late_s):
    own, ((claim, _),) = signals_at_125_hz(path), labels_of(path).claims
    late = {name: wave if name == "abp" else np.roll(wave, late_s * FS) for name, wave in own.items()}
    return run(path, late, [claim]).verdicts[0].verdict != "refuted"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        found = [each for each in pool.map(delays, recordings("icu-2015")) if each]
        table(f"`pulseless` in {len(found)} patients, against the line alone", "sooner", "later", "never", "latest")
        for name in found[0]:
            later = np.array([each[name] for each in found])
            finite = later[np.isfinite(later)]
            row(name, (later < 0).sum(), (finite > 0).sum(), np.isinf(later).sum(), f"{finite.max():+.0f} s")
        real = [path for path in recordings("icu-2015") if labels_of(path).claims[0][1]]
        table("both witnesses late by", "real ECG alarms kept")
        for late_s in (1, 2, 3, 10):
            row(f"{late_s} s", f"{sum(pool.map(is_kept, real, [late_s] * len(real)))}/{len(real)}")
