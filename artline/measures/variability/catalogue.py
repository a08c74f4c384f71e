"""Each measure's key, name and unit, and what it needs of a recording."""

from collections.abc import Mapping
from typing import NamedTuple

from artline.measures.variability.dynamics import ALPHA1_BEATS, ALPHA2_BEATS, ENTROPY_BEATS, SPECTRUM_S

FEWEST_INTERVALS = 3
SHORTEST_S = 20  # several breaths, which drive the change from beat to beat
HISTOGRAM_S = 240  # a shorter histogram is too ragged to have a shape
IRREGULAR_PERCENT = 20  # with more ectopic intervals than this, the rest are no sample of the sinus node's work


class VariabilityMeasure(NamedTuple):
    name: str
    unit: str
    needs: str


_ANY = f"{FEWEST_INTERVALS} intervals"
_SHORT, _SPECTRUM = f"{SHORTEST_S} s of normal beats", f"{SPECTRUM_S} s without a break"
_ENTROPY, _HISTOGRAM = f"{ENTROPY_BEATS} normal beats", f"{HISTOGRAM_S} s of normal beats"

QUICK = {
    "normal_s": VariabilityMeasure("Normal beats", "s", ""),
    "ectopic_percent": VariabilityMeasure("Left out as ectopic", "%", _ANY),
    "mean_rate": VariabilityMeasure("Mean rate", "/min", _ANY),
    "mean_interval": VariabilityMeasure("Mean interval", "ms", _ANY),
    "sdnn": VariabilityMeasure("SDNN", "ms", _SHORT),
    "sdsd": VariabilityMeasure("SDSD", "ms", _SHORT),
    "rmssd": VariabilityMeasure("RMSSD", "ms", _SHORT),
    "pnn20": VariabilityMeasure("pNN20", "%", _SHORT),
    "pnn50": VariabilityMeasure("pNN50", "%", _SHORT),
    "stress_index": VariabilityMeasure("Stress index", "", _SHORT),
}
MEASURES = QUICK | {
    "lf_norm": VariabilityMeasure("LF, normalised", "%", _SPECTRUM),
    "hf_norm": VariabilityMeasure("HF, normalised", "%", _SPECTRUM),
    "lf_hf": VariabilityMeasure("LF/HF", "", _SPECTRUM),
    "apen_15": VariabilityMeasure("Approximate entropy, r 0.15", "", _ENTROPY),
    "apen_20": VariabilityMeasure("Approximate entropy, r 0.2", "", _ENTROPY),
    "sampen_15": VariabilityMeasure("Sample entropy, r 0.15", "", _ENTROPY),
    "sampen_20": VariabilityMeasure("Sample entropy, r 0.2", "", _ENTROPY),
    "sd1": VariabilityMeasure("Poincare SD1", "ms", _SHORT),
    "sd2": VariabilityMeasure("Poincare SD2", "ms", _SHORT),
    "sd1_sd2": VariabilityMeasure("SD1/SD2", "", _SHORT),
    "dfa_alpha1": VariabilityMeasure("DFA alpha1", "", f"{ALPHA1_BEATS} normal beats"),
    "dfa_alpha2": VariabilityMeasure("DFA alpha2", "", f"{ALPHA2_BEATS} normal beats"),
    "dfa_ratio": VariabilityMeasure("DFA alpha1/alpha2", "", f"{ALPHA2_BEATS} normal beats"),
    "triangular_index": VariabilityMeasure("Triangular index", "", _HISTOGRAM),
    "tinn": VariabilityMeasure("TINN", "ms", _HISTOGRAM),
}


def is_irregular(measures: Mapping[str, float | None]) -> bool:
    return (measures.get("ectopic_percent") or 0) > IRREGULAR_PERCENT


def unavailable(measures: Mapping[str, float | None]) -> dict[str, str]:
    """Why each measure that is None is so."""
    sdnn, reason = measures["sdnn"], None
    if is_irregular(measures):
        reason = "the rhythm is irregular"
    elif sdnn is not None and round(sdnn, 3) == 0:
        reason = "the intervals do not vary"
    return {key: reason or f"needs {MEASURES[key].needs}" for key, value in measures.items() if value is None}
