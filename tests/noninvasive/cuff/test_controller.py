import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from artline.noninvasive.cuff.controller import CEILING_MMHG, PUMP, VENT, MeasurementEnd, StepwiseController
from artline.noninvasive.cuff.reading import measure
from artline.simulator.cuff import Arm
from artline.simulator.patient import Patient
from tests.cuffs import cuff_trace


@pytest.mark.parametrize("patient", [Patient(120, 70, 72), Patient(90, 55, 120), Patient(175, 100, 45)])
def test_it_stops_just_past_systolic(patient):
    controller = StepwiseController()
    mmhg = cuff_trace(controller.step, patient)
    reading = measure(controller.trace(), 100)
    assert (controller.ending, reading.mode) == (MeasurementEnd.MEASURED, "stepwise inflation")
    assert (reading.systolic, reading.diastolic) == pytest.approx((patient.systolic, patient.diastolic), abs=12)
    assert mmhg.max() < patient.systolic + 25
    assert mmhg[-1] < 3


def test_it_pumps_through_the_start_up_transient_and_then_steps_every_two_seconds():
    controller, pumping = StepwiseController(), []

    def driver(now_s, mmhg):
        pumping.append((command := controller.step(now_s, mmhg)) == PUMP)
        return command

    cuff_trace(driver)
    assert 130 <= pumping.index(False) <= 300
    assert np.median(np.diff(np.flatnonzero(np.diff(np.array(pumping, int)) > 0))) == pytest.approx(200, abs=2)


@pytest.mark.parametrize(
    ("limits", "ending"), [({"ceiling_mmhg": 150}, MeasurementEnd.CEILING), ({"timeout_s": 15}, MeasurementEnd.TIMEOUT)]
)
def test_with_no_pulse_it_vents_at_a_limit(limits, ending):
    controller = StepwiseController(**limits)
    mmhg = cuff_trace(controller.step, arm=Arm(artery_ml=0))
    assert controller.ending is ending
    assert mmhg.max() < 152 and mmhg[-1] < 3


@pytest.mark.parametrize(
    ("fault", "ending"),
    [
        (lambda now_s: None, MeasurementEnd.SENSOR_LOST),
        (lambda now_s: np.nan, MeasurementEnd.SENSOR_LOST),
        (lambda now_s: 40.0, MeasurementEnd.SENSOR_LOST),
        (lambda now_s: 0.05 * np.sin(999 * now_s), MeasurementEnd.NO_RISE),
    ],
    ids=["silent", "not a number", "frozen", "tube off"],
)
def test_a_failed_sensor_vents_the_cuff(fault, ending):
    controller = StepwiseController()
    mmhg = cuff_trace(lambda now_s, mmhg: controller.step(now_s, mmhg if now_s < 10 else fault(now_s)))
    assert controller.ending is ending
    assert len(mmhg) < 2500 and mmhg[-1] < 3


@given(st.lists(st.tuples(st.floats(-0.01, 0.3), st.none() | st.floats(0, 279) | st.floats()), max_size=80))
def test_no_input_makes_it_pump_blind_or_over_the_ceiling_or_after_venting(inputs):
    controller, now_s, vented = StepwiseController(), 0.0, False
    for passed_s, mmhg in inputs:
        command = controller.step(now_s := now_s + passed_s, mmhg)
        assert command == VENT or not vented
        assert command != PUMP or mmhg < CEILING_MMHG
        vented = command == VENT
