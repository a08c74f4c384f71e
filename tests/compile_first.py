"""Compile the signal processing once, so that the tests' many processes do not each do it at the same time."""

from artline.analysis.rehearsal import rehearse
from artline.compiled import telling_of_compilation
from artline.models.classifier import NetworkClassifier

with telling_of_compilation(print):
    rehearse(NetworkClassifier(), with_side_signals=True)
