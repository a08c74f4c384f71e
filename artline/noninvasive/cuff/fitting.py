"""Learn the ratios from measurements with reference pressures, and grade them on people left out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from artline.errors import InputError
from artline.noninvasive.cuff.grades import Agreement
from artline.noninvasive.cuff.model import INPUTS, RatioModel
from artline.noninvasive.cuff.reading import CuffMeasurement
from artline.noninvasive.cuff.shape import GaussianEnvelope

CLUSTERS = (4, 5, 6)
FOLDS = 5
FEWEST_PEOPLE, FEWEST_TRACES = 10, 40  # with fewer, a component is one person
RIDGE = 0.2  # on the normalised covariances: keeps a small component from fitting its few members exactly


@dataclass(frozen=True)
class ReferenceMeasurement:
    person: str
    reading: CuffMeasurement  # by fixed ratios
    bell: GaussianEnvelope
    systolic: float  # the reference
    diastolic: float

    @property
    def ratios(self) -> np.ndarray:
        """A reference on the wrong side of the maximum is nearest to the maximum itself."""
        envelope = self.bell.continuing(self.reading.envelope)
        mmhg = max(self.systolic, envelope.mean), min(self.diastolic, envelope.mean)
        return np.array([envelope.ratio_at(each) for each in mmhg])


def fit_model(examples: Sequence[ReferenceMeasurement]) -> RatioModel:
    """K-means on the features, with K by silhouette, starts a Gaussian mixture over features and ratios."""
    try:
        from sklearn.cluster import KMeans
        from sklearn.metrics import silhouette_score
        from sklearn.mixture import GaussianMixture
    except ModuleNotFoundError:
        raise InputError("fitting needs another package; run: pip install 'artline[cuff]'") from None
    rows = np.array([np.r_[example.bell.features, example.ratios] for example in examples])
    if len(np.unique(rows[:, :INPUTS], axis=0)) <= max(CLUSTERS):
        raise InputError("the traces are copies of a few; give each measurement once")
    centre, scale = rows.mean(axis=0), np.maximum(rows.std(axis=0), 1e-6)
    rows = (rows - centre) / scale
    clusterings = [KMeans(count, n_init=10, random_state=0).fit_predict(rows[:, :INPUTS]) for count in CLUSTERS]
    labels = max(clusterings, key=lambda labels: silhouette_score(rows[:, :INPUTS], labels))
    clusters = [rows[labels == label] for label in np.unique(labels)]
    ridge = RIDGE * np.eye(len(centre))
    mixture = GaussianMixture(
        len(clusters),
        reg_covar=RIDGE,
        max_iter=500,
        weights_init=[len(cluster) / len(rows) for cluster in clusters],
        means_init=[cluster.mean(axis=0) for cluster in clusters],
        precisions_init=[np.linalg.inv(np.cov(cluster, rowvar=False, ddof=0) + ridge) for cluster in clusters],
        random_state=0,
    ).fit(rows)
    parts = (centre, scale, mixture.weights_, mixture.means_, mixture.covariances_)
    return RatioModel(*(part.tolist() for part in parts))


def held_out(examples: Sequence[ReferenceMeasurement]) -> Iterator[tuple[list[ReferenceMeasurement], RatioModel]]:
    """Each person's examples, with a model that has seen none of them."""
    people = sorted({example.person for example in examples})
    if len(people) < FEWEST_PEOPLE or len(examples) < FEWEST_TRACES:
        raise InputError(
            f"{len(examples)} traces of {len(people)} people are usable, "
            f"and a fit needs {FEWEST_TRACES} of {FEWEST_PEOPLE}; collect more"
        )
    for fold in range(FOLDS):
        left_out = people[fold::FOLDS]
        model = fit_model([example for example in examples if example.person not in left_out])
        for person in left_out:
            yield [example for example in examples if example.person == person], model


def cross_validate(examples: Sequence[ReferenceMeasurement]) -> dict[tuple[str, str], Agreement]:
    """By (fixed or learned, systolic or diastolic), for single measurements."""
    errors: dict[str, list[np.ndarray]] = {"fixed": [], "learned": []}
    for own, model in held_out(examples):
        for example in own:
            reference = np.array([example.systolic, example.diastolic])
            errors["fixed"].append(np.array([example.reading.systolic, example.reading.diastolic]) - reference)
            errors["learned"].append(np.array(model.pressures(example.reading.envelope)) - reference)
    return {
        (ratios, pressure): Agreement.of(np.array(rows)[:, column])
        for ratios, rows in errors.items()
        for column, pressure in enumerate(("systolic", "diastolic"))
    }
