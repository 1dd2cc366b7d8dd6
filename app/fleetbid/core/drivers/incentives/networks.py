"""Three radial-basis networks that teach each other (Wang et al., sections IV-A and V-B)."""

import math

import numpy as np
from scipy.spatial.distance import cdist, pdist

from fleetbid.core.arrays import Floats

NETWORKS = 3


class RadialBasisNetwork:
    """Gaussians on k-means centres and a constant, weighted by least squares."""

    def __init__(self, points: Floats, labels: Floats, centres: int, seed: int) -> None:
        count = min(centres, len(np.unique(points, axis=0)))
        from sklearn.cluster import KMeans  # Slow to import, and every process loads this module.

        self._centres = KMeans(count, random_state=seed).fit(points).cluster_centers_
        self._width = 2 * pdist(self._centres).mean() if count > 1 else 1.0
        self._features, self._labels = np.empty((0, count + 1)), np.empty(0)
        self.learn(points, labels)

    def learn(self, points: Floats, labels: Floats) -> None:
        """Add examples and fit the weights again. The centres stay."""
        self._features = np.vstack([self._features, self._activations(points)])
        self._labels = np.r_[self._labels, labels]
        self._weights = np.linalg.lstsq(self._features, self._labels)[0]

    def predict(self, points: Floats) -> Floats:
        predicted: Floats = self._activations(points) @ self._weights
        return predicted

    def _activations(self, points: Floats) -> Floats:
        bells = np.exp(-cdist(points, self._centres, "sqeuclidean") / self._width**2)
        return np.column_stack([bells, np.ones(len(points))])


class Ensemble:
    """Each network learns from a third of the examples; a prediction is their mean."""

    def __init__(self, points: Floats, labels: Floats, random: np.random.Generator) -> None:
        centres = round(math.sqrt(len(points)))
        self.networks = [
            RadialBasisNetwork(points[part], labels[part], centres, int(random.integers(2**31)))
            for part in np.array_split(random.permutation(len(points)), NETWORKS)
        ]

    def predict(self, points: Floats) -> Floats:
        predicted: Floats = np.mean([net.predict(points) for net in self.networks], axis=0)
        return predicted

    def tri_train(self, points: Floats) -> None:
        """Teach each network the point on which the other two agree best, at their mean."""
        predictions = np.array([network.predict(points) for network in self.networks])
        for number, network in enumerate(self.networks):
            others = np.delete(predictions, number, axis=0)
            surest = [np.abs(others[0] - others[1]).argmin()]
            network.learn(points[surest], others[:, surest].mean(axis=0))
