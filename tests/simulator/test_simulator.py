import itertools

import numpy as np
import pytest

from artline.messages.vocabulary import FS
from artline.simulator.artifacts import SPOILERS, Artifact
from artline.simulator.demo import demo_bed
from artline.simulator.patient import Patient
from artline.simulator.scenario import simulate
from tests.bedside import analysis


@pytest.mark.parametrize("vitals", [(120, 68, 75), (45, 25, 110), (260, 140, 60), (110, 55, 25), (90, 60, 220)])
def test_a_patient_has_the_vitals_asked_for(vitals):
    truth = simulate(60, Patient(*vitals))
    beats = [truth.artery[round(a * FS) : round(b * FS)] for a, b in itertools.pairwise(truth.onsets)]
    measured = (
        np.mean([beat.max() for beat in beats]),
        np.mean([beat[0] for beat in beats]),
        60 / np.diff(truth.onsets).mean(),
    )
    assert measured == pytest.approx(vitals, rel=0.06)


@pytest.mark.parametrize("cause", SPOILERS)
def test_an_artifact_changes_its_own_stretch_alone(cause):
    change = np.abs(simulate(40, artifacts=[Artifact(cause, 10, 25)]).wave - simulate(40).wave)
    assert change[10 * FS : 25 * FS].mean() > 5
    assert change[: 10 * FS].max() == change[26 * FS :].max() == 0


def test_the_demo_holds_back_a_false_alarm_and_sounds_a_real_one_in_its_first_minute():
    alarms = [alarm for number in range(2) for alarm in analysis(next(demo_bed(number))).alarms if alarm.start < 40]
    assert {alarm.suppressed for alarm in alarms} == {True, False}
