"""Polynomial interpolation along z, as matrices."""

import numpy as np
from scipy import sparse

from nearfield.arrays import Floats, Indices


def lagrange_weights(stencils: Floats, at: Floats) -> Floats:
    """The weights (N, K) that interpolate at N points, each from its own K nodes."""
    weights = np.ones(stencils.shape)
    for node in range(stencils.shape[1]):
        for other in range(stencils.shape[1]):
            if other != node:
                weights[:, node] *= (at - stencils[:, other]) / (stencils[:, node] - stencils[:, other])
    return weights


def local_polynomial(nodes: Floats, at: Floats, points: int) -> sparse.csr_array:
    """The (len(at), len(nodes)) matrix that interpolates from the nearest `points` rising nodes."""
    points = min(points, len(nodes))
    first = np.clip(np.searchsorted(nodes, at) - points // 2, 0, len(nodes) - points)
    columns = first[:, None] + np.arange(points)
    return rows_to_matrix(lagrange_weights(nodes[columns], at), columns, len(nodes))


def rows_to_matrix(weights: Floats, columns: Indices, width: int) -> sparse.csr_array:
    starts = np.arange(len(weights) + 1) * weights.shape[1]
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(weights), width))


def merge_heights(z: Floats, k: float) -> tuple[Floats, sparse.csr_array]:
    """Few heights from which a field can be interpolated to all of `z`, and the matrix that does it.

    Exact rings keep their own height. Jittered samples share three nodes that span them.
    """
    distinct, index = np.unique(z, return_inverse=True)
    nodes: list[float] = []
    columns = np.empty((len(distinct), 3), np.intp)
    weights = np.zeros((len(distinct), 3))
    first = 0
    while first < len(distinct):
        end = int(np.searchsorted(distinct, distinct[first] + 0.25 / k))
        group = distinct[first:end]
        if group[-1] - group[0] < 1e-5 / k:
            columns[first:end], weights[first:end, 0] = len(nodes), 1
            nodes.append(group[0])
        elif len(group) <= 3:
            columns[first:end], weights[first:end, 0] = len(nodes) + np.arange(len(group))[:, None], 1
            nodes.extend(group)
        else:
            spanning = np.linspace(group[0], group[-1], 3)
            columns[first:end] = len(nodes) + np.arange(3)
            weights[first:end] = lagrange_weights(np.tile(spanning, (len(group), 1)), group)
            nodes.extend(spanning)
        first = end
    matrix = rows_to_matrix(weights[index], columns[index], len(nodes))
    matrix.eliminate_zeros()
    return np.array(nodes), matrix
