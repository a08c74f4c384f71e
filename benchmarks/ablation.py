"""What pretraining, a longer window and the number of labels are worth, cross-validated.

python -m benchmarks.ablation
"""

from functools import cache

import numpy as np
import torch

from artline.measures.vitals import FULL_TRUST, NO_TRUST
from artline.messages.vocabulary import Cause
from artline.models.judgement import judgement_of
from artline.models.network import MEASURES
from artline.models.training.corpus import TargetOrigin
from artline.models.training.labels import UNKNOWN
from artline.models.weights import load_weights
from benchmarks.accuracy import classifiers_of, cross_validated
from benchmarks.folds import DESIGNS, held_out_corpus, weights_without
from benchmarks.reference import FOLDS, row, table

FIGURES = (
    "artifact windows flagged",
    "clean windows passed",
    "real alarms sounded",
    "collapses sounded",
    "false alarms silenced",
)
MADE = (TargetOrigin.MADE_CLEAN, TargetOrigin.MADE_WITH_MEAN, TargetOrigin.MADE_WITHOUT_MEAN)
SLICES = 40_000  # of each fold


class OneAnswer:
    beats = 4

    def __init__(self, trust):
        self._judgement = judgement_of(trust, Cause.MOTION)

    def __call__(self, windows):
        return [self._judgement] * len(windows)


@cache
def held_out(fold, beats):
    corpus = held_out_corpus(fold, beats)
    rows = torch.cat([corpus.rows[source] for source in MADE]).sort().values
    rows = rows[torch.linspace(0, len(rows) - 1, SLICES).long()]
    return corpus.windows(rows), corpus.targets[rows].numpy()


@torch.no_grad()
def errors(design):
    """For each measure, the mean of the error on spoilt slices and on spared ones; then the share of wrong causes."""
    outputs, targets = [], []
    for fold in range(FOLDS):
        network = load_weights(weights_without(fold, design))
        windows, truth = held_out(fold, network.beats)
        outputs.append(network(windows).numpy())
        targets.append(truth)
    output, (*spoilt, cause) = np.concatenate(outputs), np.concatenate(targets).T
    balanced = [
        ((output[truth == 1, place] <= 0).mean() + (output[truth == 0, place] > 0).mean()) / 2
        for place, truth in enumerate(spoilt)
    ]
    return [*balanced, (output[:, len(MEASURES) :].argmax(1) != cause)[cause != UNKNOWN].mean()]


def figures(classifiers):
    results = {each.name: each.results["artline"] for each in cross_validated(classifiers).rows}
    return [results[figure] for figure in FIGURES]


if __name__ == "__main__":
    table("design", *(f"{name} error" for name in (*MEASURES, "cause")), *FIGURES)
    for design in DESIGNS:
        row(design, *(f"{error:.1%}" for error in errors(design)), *figures(classifiers_of(design)))
    for name, trust in (("a network that trusts everything", FULL_TRUST), ("one that trusts nothing", NO_TRUST)):
        row(name, *[""] * (len(MEASURES) + 1), *figures([OneAnswer(trust)] * FOLDS))
