import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from artline.messages.events import Notice
from artline.messages.inputs import Samples
from artline.messages.vocabulary import FS
from artline.stream.resampler import Resampler
from artline.stream.timeline import PlacedSamples, Timeline
from tests.bedside import START, Bedside, patient

WAVE = patient(10)
SIZE = 25
COUNT = len(WAVE) // SIZE


def chunk(number, t=None, size=SIZE):
    time = START + number * SIZE / FS
    return Samples("bed", time, time if t is None else t, FS, WAVE[number * SIZE : number * SIZE + size])


def lay(chunks):
    timeline = Timeline("bed")
    out = [item for each in chunks for item in timeline.add(each)] + timeline.tick(START + 999)
    return np.concatenate([item.values for item in out if isinstance(item, PlacedSamples)]), {
        item.topic for item in out if isinstance(item, Notice)
    }


@given(st.lists(st.integers(0, 4), min_size=COUNT - 1, max_size=COUNT - 1), st.sets(st.integers(0, COUNT - 1)))
def test_reordering_and_duplicates_change_nothing(delays, repeated):
    order = [0, *sorted(range(1, COUNT), key=lambda number: number + delays[number - 1])]
    wave, _ = lay(
        chunk(number) for number in [*(n for number in order for n in [number] * (1 + (number in repeated))), *repeated]
    )
    np.testing.assert_array_equal(wave, WAVE)


def test_a_lost_chunk_leaves_a_gap_and_its_late_arrival_is_dropped():
    wave, notices = lay(chunk(number) for number in [*range(10), *range(11, COUNT), 10])
    assert notices == {"gap", "late"}
    assert np.isnan(wave[256:275]).all()
    np.testing.assert_array_equal(wave[275:], WAVE[275:])


def test_overlapping_chunks_are_trimmed():
    np.testing.assert_array_equal(lay(chunk(number, size=SIZE + 5) for number in range(COUNT))[0], WAVE)


def test_uneven_stamps_lose_no_sample_and_add_few():
    jitter = np.random.default_rng(0).uniform(-0.03, 0.03, COUNT)
    wave, _ = lay(chunk(number, START + number * SIZE / FS + jitter[number]) for number in range(COUNT))
    assert len(WAVE) <= np.isfinite(wave).sum() <= len(wave) <= len(WAVE) + 8


CLOCKS = {
    "time zero": lambda now: now - START,
    "stuck at zero": lambda now: 0,
    "back an hour": lambda now: now - 3600 * (now > START + 35),
    "forward an hour": lambda now: now + 3600 * (now > START + 35),
    "fast": lambda now: now + (now - START) * 0.005,
    "slow": lambda now: now - (now - START) * 0.05,
    "milliseconds since boot": lambda now: 1000 * (now - START),
    "whole seconds": lambda now: int(now + 1e-3),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_no_clock_blinds_a_bed_or_misdates_its_alarm(clock):
    bed = Bedside().play(patient(70, episodes=[("hypotension", 30, 99)]), SIZE, CLOCKS[clock])
    (alarm,) = bed.alarms
    assert alarm.kind == "hypotension"
    assert alarm.start - START == pytest.approx(45, abs=4)
    assert bool(bed.of(Notice)) == (clock not in ("fast", "whole seconds"))


def test_a_dropout_at_the_start_of_a_chunk_is_bridged_from_the_clean_chunk_before():
    resampler = Resampler(FS)
    chunks = ([70, np.nan], [80, 90], [*[np.nan] * 6, 700], [np.inf])
    wave = np.concatenate([resampler.feed(np.float32(each)) for each in chunks])
    np.testing.assert_array_equal(wave, [70, 70, 80, *[90] * 6, np.nan, 600, 600])
