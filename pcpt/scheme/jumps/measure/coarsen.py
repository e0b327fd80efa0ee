"""Few quadrature points for a cloud of many, with positive weights and the same moments."""

import heapq
import itertools

import numpy as np

from pcpt.scheme.jumps.measure.cloud import Cloud, join


def coarsen(cloud: Cloud, features: np.ndarray, groups: int) -> Cloud:
    """Split the cloud where `features` (F, Q) vary most, and give each group a Gauss rule."""
    if len(cloud.masses) <= 2 * groups:
        return cloud
    order = itertools.count()
    heap: list[tuple[float, int, np.ndarray]] = []

    def push(members: np.ndarray) -> None:
        masses, values = cloud.masses[members], features[:, members]
        mean = values @ masses / masses.sum()
        variance = ((values - mean[:, None]) ** 2).sum(axis=0) @ masses / masses.sum()
        priority = masses.sum() * variance**2 if len(members) > 2 else 0.0
        # Rounded, so that round-off does not decide between the halves of a symmetric measure.
        heapq.heappush(heap, (-float(f"{priority:.5g}"), next(order), members))

    # Sizes often have a kink at 0, so no group crosses it.
    orthants = (cloud.marks > 0).T @ 2 ** np.arange(len(cloud.marks))
    for orthant in np.unique(orthants):
        push(np.flatnonzero(orthants == orthant))
    while len(heap) < groups and heap[0][0] < 0:
        for part in _split(cloud, features, heapq.heappop(heap)[2]):
            push(part)
    return join([_gauss_rule(cloud.select(members)) for _, _, members in sorted(heap)])


def _split(cloud: Cloud, features: np.ndarray, members: np.ndarray) -> list[np.ndarray]:
    """The cut along one coordinate of the marks that separates the features best."""
    best: tuple[float, list[np.ndarray]] = (-1.0, [])
    for coordinate in cloud.marks[:, members]:
        ordered = members[np.argsort(coordinate, kind="stable")]
        masses = cloud.masses[ordered]
        centred = features[:, ordered] - (features[:, ordered] @ masses / masses.sum())[:, None]
        before, after = np.cumsum(masses)[:-1], np.cumsum(masses[::-1])[-2::-1]
        moment = (np.cumsum(centred * masses, axis=1)[:, :-1] ** 2).sum(axis=0)
        gain = moment / np.maximum(before * after / masses.sum(), 1e-12 * masses.sum())
        cut = int(np.argmax(gain))
        if gain[cut] > best[0]:
            best = (gain[cut], [ordered[: cut + 1], ordered[cut + 1 :]])
    return best[1]


def _gauss_rule(group: Cloud) -> Cloud:
    """Two points on each principal axis, which keep mass, mean, covariance and that axis's skew."""
    dimension, mass = len(group.marks), group.masses.sum()
    shares = group.masses / mass
    mean = group.marks @ shares
    centred = group.marks - mean[:, None]
    variances, axes = np.linalg.eigh((centred * shares) @ centred.T)
    marks, masses = [], []
    for variance, axis in zip(variances, axes.T, strict=True):
        deviation = np.sqrt(max(variance, 0) * dimension)
        skew = 0.0
        if deviation > 1e-9 * np.abs(mean).max():
            skew = dimension * (shares @ (axis @ centred / deviation) ** 3)
        roots = skew / 2 + np.array([-1, 1]) * np.sqrt(1 + skew**2 / 4)
        marks.append(mean[:, None] + deviation * np.outer(axis, roots))
        masses.append(mass / dimension / (1 + roots**2))
    return Cloud(np.hstack(marks), np.hstack(masses))
