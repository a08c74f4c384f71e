"""The checks behind `artline.analyze`."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from artline.analysis.run import analyze_blocks, recorded_claim
from artline.errors import InputError
from artline.limits import Limits
from artline.models.classifier import NetworkClassifier
from artline.stream.recordings.recording import Recording
from artline.stream.recordings.source import ChannelSource
from artline.stream.units import check_rate


def analyze_array(
    samples: ArrayLike,
    fs: float,
    unit: str | None,
    limits: Mapping[str, float | bool],
    monitor_alarms: Sequence[tuple[Any, ...]],
    weights: str | PathLike[str] | None,
) -> dict[str, Any]:
    try:
        values: np.ndarray = np.atleast_1d(np.ma.filled(np.ma.asarray(samples, float), np.nan).squeeze())
        rate, claims = float(fs), [recorded_claim(*each) for each in monitor_alarms]
    except (TypeError, ValueError) as error:
        raise InputError(f"give numbers as samples and fs, and (seconds, kind) as monitor alarms: {error}") from None
    if values.ndim != 1:
        raise InputError(f"the samples have shape {values.shape}; give the arterial channel alone")
    recording = Recording(Path("samples"), ChannelSource(check_rate(rate), unit or "", None, lambda: iter([values])))
    classifier = NetworkClassifier(Path(weights) if weights else None)
    analysis = analyze_blocks(recording.blocks(), rate, classifier, Limits().changed(limits), claims)
    return msgspec.to_builtins(analysis.as_json())
