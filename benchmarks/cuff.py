"""The cuff methods on real traces, spoilt on purpose, and on simulated cuffs over real arterial recordings.

python -m benchmarks.cuff [real] [pulseless] [modes] [learned]
"""

import sys
from collections import Counter
from functools import cache

import numpy as np
from scipy.signal import find_peaks

from artline.errors import InputError
from artline.noninvasive.cuff.controller import StepwiseController
from artline.noninvasive.cuff.files import read_trace
from artline.noninvasive.cuff.fitting import ReferenceMeasurement, cross_validate, fit_model, held_out
from artline.noninvasive.cuff.grades import Agreement
from artline.noninvasive.cuff.intervals import combine
from artline.noninvasive.cuff.reading import measure
from artline.noninvasive.cuff.shape import fit_bell
from artline.noninvasive.cuff.trace import low_pass
from artline.simulator.cuff import CUFF_FS, Arm, run_cuff
from artline.simulator.cuff_drivers import Deflation, Inflation
from artline.stream.recordings.recording import open_recording
from benchmarks.reference import data_folder, row, table

REPEATS, APART_S, STRETCH_S = 5, 80, 125


def attempt(pressure, fs=CUFF_FS):
    try:
        return measure(pressure, fs)
    except InputError:
        return None


def bias_and_sd(errors):
    return [f"{each.mean():+.1f} ± {each.std(ddof=1):.1f}" for each in np.array(errors).T] if len(errors) > 1 else []


def spoilt(mmhg, reading, rng):
    """Each way to spoil a real 100 Hz trace: name -> (samples, rate)."""
    time = np.arange(len(mmhg)) / 100

    def passing(level):
        return np.flatnonzero(mmhg > level)[-1]

    def jolts(count):
        moments = rng.uniform(reading.start_s, reading.end_s, count)
        return sum(rng.uniform(3, 10) * np.exp(-(((time - at) / rng.uniform(0.15, 0.6)) ** 2)) for at in moments)

    gap = np.abs(time - rng.uniform(reading.start_s, reading.end_s)) < 0.5
    return {
        "noise, SD 0.3 mmHg": (mmhg + rng.normal(0, 0.3, len(time)), 100),
        "noise, SD 1 mmHg": (mmhg + rng.normal(0, 1, len(time)), 100),
        "rounded to whole mmHg": (mmhg.round(), 100),
        "tremor, 0.5 mmHg at 6 Hz": (mmhg + 0.5 * np.sin(2 * np.pi * 6 * time), 100),
        "breathing, 1.5 mmHg": (mmhg + 1.5 * np.sin(2 * np.pi * 0.27 * time + rng.uniform(0, 6)), 100),
        "1% of samples read 0": (np.where(rng.random(len(time)) < 0.01, 0, mmhg), 100),
        "1 s missing": (np.where(gap, np.nan, mmhg), 100),
        "one jolt of 3 to 10 mmHg": (mmhg + jolts(1), 100),
        "three jolts": (mmhg + jolts(3), 100),
        "fifteen jolts": (mmhg + jolts(15), 100),
        "sampled at 20 Hz": (mmhg[::5], 20),
        "begins 25 mmHg above systolic": (mmhg[passing(reading.systolic + 25) :], 100),
        "begins 10 mmHg above systolic": (mmhg[passing(reading.systolic + 10) :], 100),
        "begins 3 mmHg above systolic": (mmhg[passing(reading.systolic + 3) :], 100),
        "begins 15 mmHg below systolic": (mmhg[passing(reading.systolic - 15) :], 100),
        "ends 5 mmHg below diastolic": (mmhg[: passing(reading.diastolic - 5)], 100),
    }


def real():
    changes, rng = {}, np.random.default_rng(0)
    table("real trace", "systolic", "diastolic", "mean", "rate")
    for path in sorted((data_folder() / "cuff").glob("*.csv")):
        mmhg, _ = read_trace(path)
        if not (clean := attempt(mmhg)):
            row(path.stem, "refused")
            continue
        row(path.stem, *map(round, values(clean)))
        for _ in range(5):
            for name, trace in spoilt(mmhg, clean, rng).items():
                changes.setdefault(name, []).append(values(got) - values(clean) if (got := attempt(*trace)) else None)
    table("spoilt by", "measured", "systolic change", "diastolic change", "mean change", "rate change")
    for name, all_of in changes.items():
        measured = [change for change in all_of if change is not None]
        row(name, f"{len(measured) / len(all_of):.0%}", *bias_and_sd(measured))


def pulseless():
    """Random ramps and staircases under noise of any size and colour, none of which should give numbers."""
    rng, count, measured = np.random.default_rng(1), 600, 0
    for number in range(count):
        stairs = np.repeat(np.sort(rng.uniform(20, 200, 20))[:: rng.choice([1, -1])], 8)
        corners, length = stairs if number % 2 else rng.uniform(0, 250, rng.integers(2, 9)), rng.integers(500, 7000)
        noise = low_pass(rng.normal(0, rng.choice([0, 0.1, 1, 4]), length), rng.choice([1, 3, 30]))
        measured += bool(
            attempt(np.interp(np.linspace(0, len(corners) - 1, length), range(len(corners)), corners) + noise)
        )
    print(f"\n{measured} of {count} traces without a pulse were given numbers.")


def values(reading):
    return np.array([reading.systolic, reading.diastolic, reading.mean, reading.rate])


def truth(arterial, fs):
    """Systolic, diastolic, mean and rate of a stretch of the line, found without artline's own segmenter."""
    peaks = find_peaks(arterial, prominence=0.4 * np.ptp(np.percentile(arterial, [5, 95])), distance=0.3 * fs)[0]
    feet = np.minimum.reduceat(arterial, peaks)[:-1]
    return np.array([arterial[peaks].mean(), feet.mean(), arterial.mean(), 60 * fs / np.diff(peaks).mean()])


@cache
def people():
    """One simulated arm for each record of the PPG-ABP set, with five stretches of its real arterial pressure."""
    found = []
    for number, path in enumerate(sorted((data_folder() / "ppg-abp").glob("*.hea"))):
        wave, fs = arterial_line(path)
        stretches = [wave[int(repeat * APART_S * fs) :][: int(STRETCH_S * fs)] for repeat in range(REPEATS)]
        found.append((path.stem, Arm.random(np.random.default_rng(number)), stretches, fs))
    return found


def icu_people():
    """Sicker people, many with arrhythmias: each ICU record whose first two minutes are a steady, pulsing line."""
    for number, path in enumerate(sorted((data_folder() / "icu-2015").glob("*.hea")), 1000):
        wave, fs = arterial_line(path)
        pieces = (wave := wave[: int(STRETCH_S * fs)]).reshape(25, -1)
        if wave.min() > 25 and wave.max() < 230 and np.ptp(pieces.mean(axis=1)) < 20 and np.ptp(pieces, 1).min() > 15:
            yield path.stem, Arm.random(np.random.default_rng(number)), [wave], fs


def arterial_line(path):
    recording = open_recording(path, ["ABP"])
    return np.concatenate(list(recording.blocks())), recording.fs


def simulate(arterial, fs, arm, mode, rng):
    """The trace, its reading or None, and the truth over the seconds that were measured."""
    # An ordinary monitor pumps to 160, and further when that is too little; here it is told how much further.
    top = max(160, truth(arterial, fs)[0] + 30)
    driver = {
        "deflation": Deflation(top),
        "stepwise deflation": Deflation(top, step_mmhg=8),
        "inflation": Inflation(top),
        "stepwise inflation": StepwiseController().step,
    }[mode]
    trace = run_cuff(arterial, fs, arm, driver, rng)
    reading = attempt(trace)
    return trace, reading, reading and truth(arterial[int(reading.start_s * fs) : int(reading.end_s * fs)], fs)


def modes():
    table("simulated", "measured", "mode recognised", "systolic", "diastolic", "mean", "rate", "peak", "seconds")
    peaks = {}
    for mode in ("deflation", "stepwise deflation", "inflation", "stepwise inflation"):
        rng = np.random.default_rng(0)
        runs = [simulate(stretches[0], fs, arm, mode, rng) for _, arm, stretches, fs in people()]
        errors = [values(reading) - true for _, reading, true in runs if reading]
        recognised = Counter(reading.mode for _, reading, _ in runs if reading)[mode]
        peaks[mode] = np.array([trace.max() for trace, *_ in runs])
        seconds = np.mean([len(trace) / CUFF_FS for trace, *_ in runs])
        cells = (f"{len(errors)}/{len(runs)}", recognised, *bias_and_sd(errors))
        row(mode, *cells, f"{peaks[mode].mean():.0f}", f"{seconds:.0f}")
    lower = peaks["stepwise inflation"] < peaks["deflation"]
    print(f"\nStepwise inflation peaks lower than deflation in {lower.sum()} of {len(lower)}.")


def simulated_examples(group):
    rng = np.random.default_rng(0)
    return [
        ReferenceMeasurement(person, reading, fit_bell(reading.envelope), *true[:2])
        for person, arm, stretches, fs in group
        for _, reading, true in (simulate(stretch, fs, arm, "deflation", rng) for stretch in stretches)
        if reading
    ]


def learned():
    examples = simulated_examples(people())
    print(f"\n{len(examples)} of {REPEATS * len(people())} simulated deflations were measured.")
    table("ratios", "pressure", "single measurements, on people left out")
    for key, agreement in cross_validate(examples).items():
        row(*key, agreement)
    folds = [(own, model) for own, model in held_out(examples) if len(own) > 1]
    true = np.array([np.mean([(each.systolic, each.diastolic) for each in own], axis=0) for own, _ in folds])
    table("ratios", "pressure", f"{len(folds)} people's measurements together", "median width", "coverage")
    for ratios in ("fixed", "learned"):
        joined = [
            combine([each.reading for each in own], model if ratios == "learned" else None) for own, model in folds
        ]
        for column, pressure in enumerate(("systolic", "diastolic")):
            low, middle, high = np.array([each[column] for each in joined]).T
            covered = np.mean((low <= true[:, column]) & (true[:, column] <= high))
            row(
                ratios,
                pressure,
                Agreement.of(middle - true[:, column]),
                f"{np.median(high - low):.1f}",
                f"{covered:.0%}",
            )
    group, model = list(icu_people()), fit_model(examples)
    others = simulated_examples(group)
    true = np.array([(each.systolic, each.diastolic) for each in others])
    table("ratios", f"systolic, {len(others)} of {len(group)} ICU records", "diastolic")
    for ratios, pressures in (
        ("fixed", [values(each.reading)[:2] for each in others]),
        ("learned", [model.pressures(each.reading.envelope) for each in others]),
    ):
        row(ratios, *map(Agreement.of, (pressures - true).T))


if __name__ == "__main__":
    for part in (real, pulseless, modes, learned):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
