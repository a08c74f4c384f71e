"""Verdicts on a bedside monitor's own pressure alarms."""

import json

import pytest

from artline.messages.events import Verdict
from artline.messages.inputs import Tick
from artline.messages.vocabulary import FS, Cause, Claim
from tests.bedside import START, analysis, patient
from tests.gateway import Gateway, stamp

LOW, HIGH = Claim.HYPOTENSION, Claim.HYPERTENSION


@pytest.mark.parametrize(
    ("signal", "claim", "expected"),
    [
        ({}, (LOW, 65, "mean"), "refuted"),
        ({}, (LOW, 90), "refuted"),
        ({}, (HIGH,), "refuted"),
        ({}, (LOW, 95, "mean"), "confirmed"),
        ({}, (HIGH, 60, "diastolic"), "confirmed"),
        ({"systolic": 105, "diastolic": 58}, (LOW, 80), "unknown"),  # a limit for the mean, or for systolic
        ({"episodes": [("hypotension", 25, 99)]}, (LOW, 65), "confirmed"),
        ({"episodes": [("hypertension", 25, 99)]}, (HIGH, 160), "confirmed"),
        ({"episodes": [("pulseless", 33, 99)]}, (LOW, 65), "confirmed"),
        ({"artifacts": [(Cause.ZEROING, 28, 45)]}, (LOW, 65), "refuted"),
        ({"artifacts": [(Cause.FLUSH, 28, 45)]}, (HIGH, 160), "refuted"),
        ({"episodes": [("hypotension", 15, 99)], "artifacts": [(Cause.ZEROING, 26, 45)]}, (LOW, 65), "unknown"),
    ],
)
def test_a_verdict(signal, claim, expected):
    (verdict,) = analysis(patient(50, **signal), claims=[(40, *claim)]).verdicts
    assert (verdict.verdict, verdict.strip.t, len(verdict.strip.values)) == (expected, 25, 15 * FS)


def acm(t, event, source, phase="start"):
    rows = [
        f"CWE|196616^MDC_EVT_ALARM^MDC|1.1.1.1.1|{event}^MDC",
        f"NM|{source}",
        f"ST|68481^MDC_ATTR_EVENT_PHASE^MDC|1.1.1.1.3|{phase}",
    ]
    head = f"MSH|^~\\&|M||||{stamp(t)}||ORU^R40^ORU_R40|9|P|2.6\rPID|||\rPV1||I|^^bed\rOBR|1||a7^M|196616|||{stamp(t)}"
    return "artline/hl7", "\r".join([head, *(f"OBX|{number}|{row}" for number, row in enumerate(rows, 1))])


MEAN, SYSTOLIC = "150039^MDC_PRESS_BLD_ART_ABP_MEAN^MDC|1|61|mmHg|70-110", "150033^ART_SYS^MDC|1|170|mmHg|<100"
BELOW, ABOVE = "196674^MDC_EVT_LO_VAL_LT_LIM", "196648^MDC_EVT_HI"
T = START + 20


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (acm(T, BELOW, MEAN), [(LOW, 70, "mean", "refuted")]),
        (acm(T, ABOVE, SYSTOLIC), [(HIGH, 100, "systolic", "confirmed")]),
        (acm(T, "199684^MDC_EVT_ECG_ASYSTOLE", "147842|1|0"), [(Claim.ASYSTOLE, None, None, "refuted")]),
        (acm(T, BELOW, "147842^MDC_ECG_HEART_RATE|1|45||70-120"), [(Claim.BRADYCARDIA, 70, None, "confirmed")]),
        (acm(T, BELOW, MEAN, "end"), []),
        (acm(T, BELOW, MEAN.replace("150039", "150087")), []),
        (
            ("artline/bed/alarm", json.dumps({"t": T, "kind": "hypotension", "limit": 65, "id": "a7"})),
            [(LOW, 65, None, "refuted")],
        ),
    ],
)
def test_a_live_claim_is_answered_under_its_senders_id(message, expected):
    verdicts = Gateway().stream(patient(20)).send(message).of(Verdict)
    assert [(each.kind, each.limit, each.measure, each.verdict) for each in verdicts] == expected
    assert all(each.reference == "a7" for each in verdicts)


def test_a_bed_with_no_samples_answers_within_2_s():
    ward = Gateway().stream(patient(10)).wait(10).send(acm(T, BELOW, MEAN))
    ward.step(Tick(ward.now + 1.5))
    assert [each.verdict for each in ward.of(Verdict)] == ["unknown"]
