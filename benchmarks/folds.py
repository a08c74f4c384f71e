"""Train a network for each fold without that fold's recordings, for every design that is compared.

python -m benchmarks.folds [FOLD...]    # all designs; one process for each fold is the quick way
"""

import copy
import sys
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import torch

from artline.models.training.corpus import TargetOrigin
from artline.models.training.recipe import TrainingPlan, gather, train
from artline.models.weights import save_weights
from benchmarks.reference import FOLDS, data_folder, fold_of

WORK = Path("build/folds")
BLOCK = 64  # slices whose labels are kept or dropped together, since neighbours tell much the same


class Design(NamedTuple):
    recipe: TrainingPlan
    label_share: float = 1.0


DESIGNS = {
    "shipped": Design(TrainingPlan()),
    "no-pretraining": Design(TrainingPlan(pretrain=False)),
    "tenth": Design(TrainingPlan(tuning_effort=0.25), 0.1),
    "tenth-no-pretraining": Design(TrainingPlan(tuning_effort=0.25, pretrain=False), 0.1),
    "hundredth": Design(TrainingPlan(tuning_effort=0.125), 0.01),
    "hundredth-no-pretraining": Design(TrainingPlan(tuning_effort=0.125, pretrain=False), 0.01),
    "n-1": Design(TrainingPlan(beats=1)),
}


def records(fold, inside):
    return [path for path in sorted(data_folder().glob("*/*.hea")) if (fold_of(path) == fold) == inside]


@lru_cache(1)
def _corpus_without(fold, beats):
    return gather(records(fold, inside=False), TrainingPlan(beats))


def held_out_corpus(fold, beats):
    """The fold's own patients, made sick and disturbed from another seed, with few simulated ones."""
    return gather(records(fold, inside=True), TrainingPlan(beats, seed=99, effort=0.01))


def _with_share_of_labels(corpus, share):
    """The other windows stay, unlabelled, for pretraining."""
    kept = torch.rand(len(corpus.codes) // BLOCK + 1, generator=torch.Generator().manual_seed(0)) < share
    fewer = copy.copy(corpus)
    fewer.rows = {source: rows[kept[rows // BLOCK]] for source, rows in corpus.rows.items()}
    fewer.rows[TargetOrigin.UNLABELLED] = torch.cat(list(corpus.rows.values()))
    fewer.bags = corpus.bags[:: round(1 / share)]
    return fewer


def weights_without(fold, design):
    """Kept in build/folds. Delete that folder after changing segmentation, the encoding or training."""
    path, (recipe, share) = WORK / f"{design}-{fold}.safetensors", DESIGNS[design]
    if not path.exists():
        print(f"training {path}", file=sys.stderr, flush=True)
        WORK.mkdir(parents=True, exist_ok=True)
        corpus = _corpus_without(fold, recipe.beats)
        save_weights(train(corpus if share == 1 else _with_share_of_labels(corpus, share), recipe), path)
    return path


if __name__ == "__main__":
    for fold in map(int, sys.argv[1:] or range(FOLDS)):
        for design in DESIGNS:
            weights_without(fold, design)
