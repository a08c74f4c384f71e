"""The demo ward: a few stories, told in turn by however many beds there are."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

from artline.messages.vocabulary import Cause, Kind, Signal, Wave
from artline.simulator.artifacts import Artifact
from artline.simulator.patient import Episode, Patient
from artline.simulator.scenario import simulate

SCENARIO_S = 300
WITNESSED_BEDS = 32  # the embedded broker could not carry three signals of many more


class DemoScenario(NamedTuple):
    patient: Patient
    episodes: tuple[Episode, ...] = ()
    artifacts: tuple[Artifact, ...] = ()


SCENARIOS = (
    # A zeroing that a plain monitor takes for hypotension, and then the real thing.
    DemoScenario(
        Patient(122, 66, 72),
        (Episode(Kind.HYPOTENSION, 75, 120),),
        (Artifact(Cause.ZEROING, 6, 22), Artifact(Cause.FLUSH, 150, 152)),
    ),
    DemoScenario(
        Patient(108, 62, 96, dicrotic_wave=0.2),
        (Episode(Kind.HYPOTENSION, 8, 65),),
        (Artifact(Cause.MOTION, 120, 128),),
    ),
    DemoScenario(
        Patient(136, 72, 66, reflection=0.4), (), (Artifact(Cause.FLUSH, 10, 27), Artifact(Cause.BLOOD_DRAW, 90, 112))
    ),
    DemoScenario(
        Patient(118, 68, 88, "fibrillation"), (Episode(Kind.TACHYCARDIA, 100, 150),), (Artifact(Cause.MOTION, 35, 41),)
    ),
    DemoScenario(
        Patient(128, 70, 76, "ectopy"), (Episode(Kind.HYPERTENSION, 200, 250),), (Artifact(Cause.DAMPING, 60, 110),)
    ),
    DemoScenario(Patient(114, 63, 62), (Episode(Kind.BRADYCARDIA, 140, 175), Episode(Kind.PULSELESS, 175, 190))),
    # A cuff on the line's arm, which the line alone takes for an arrest. The pleth goes on.
    DemoScenario(Patient(118, 56, 81, breathing_depth=0.12), (), (Artifact(Cause.CUFF_INFLATION, 35, 57),)),
    DemoScenario(Patient(124, 64, 70), (), (Artifact(Cause.DISCONNECTION, 220, 255), Artifact(Cause.FLUSH, 260, 262))),
)


def demo_bed(number: int, signal: Signal = "abp") -> Iterator[Wave]:
    """Without end. Each round of beds after the first begins with a longer calm, so that not all alarm at once."""
    (patient, episodes, artifacts), calm_s = SCENARIOS[number % len(SCENARIOS)], 70 * (number // len(SCENARIOS))
    if calm_s:
        yield simulate(calm_s, patient, seed=number).signal(signal)
    for telling in count():
        yield simulate(
            SCENARIO_S, patient, episodes=episodes, artifacts=artifacts, seed=1000 * telling + number
        ).signal(signal)


def demo_streams(beds: Sequence[str]) -> Iterator[tuple[str, Signal, Iterator[Wave]]]:
    for number, bed in enumerate(beds):
        signals: tuple[Signal, ...] = ("ecg", "ppg", "abp") if number < WITNESSED_BEDS else ("abp",)
        yield from ((bed, signal, demo_bed(number, signal)) for signal in signals)
