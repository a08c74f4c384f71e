"""A patient, their real episodes and the artifacts on their line, put together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from artline.messages.vocabulary import Signal, Wave
from artline.simulator.artifacts import Artifact, add_artifact
from artline.simulator.line import through_line
from artline.simulator.patient import Episode, Patient, beat_pressure
from artline.simulator.witnesses import ecg_of, pleth_of


@dataclass(frozen=True)
class Simulation:
    wave: Wave  # what the monitor sees, at `FS`
    artery: Wave  # the true pressure
    onsets: list[float]
    episodes: Sequence[Episode]
    artifacts: Sequence[Artifact]

    def signal(self, name: Signal) -> Wave:
        """The line's wave, the ECG or the pleth."""
        rng = np.random.default_rng(len(self.onsets))
        if name == "ecg":
            return ecg_of(self.onsets, len(self.artery), rng)
        return pleth_of(self.artery, rng) if name == "ppg" else self.wave


def simulate(
    seconds: float,
    patient: Patient = Patient(),  # noqa: B008 (frozen)
    *,
    episodes: Sequence[Episode] = (),
    artifacts: Sequence[Artifact] = (),
    natural_hz: float = 22,
    damping: float = 0.5,
    seed: int = 0,
) -> Simulation:
    rng = np.random.default_rng(seed)
    artery, onsets = beat_pressure(patient, seconds, episodes, rng)
    wave = through_line(artery, natural_hz, damping) + rng.normal(0, 0.15, len(artery)).astype(np.float32)
    for artifact in artifacts:
        add_artifact(wave, artifact, rng, (natural_hz, damping))
    return Simulation(wave, artery, onsets, episodes, artifacts)
