"""Linear algebra on tall, sparse design matrices, in bounded memory."""

import numpy as np
from scipy import linalg, sparse

from bayescr.arrays import Array

TOLERANCE = 1e-9
"""A column is redundant when less than this share of its length is its own."""


def triangle(matrix: Array) -> Array:
    """The R of the QR decomposition."""
    return np.asarray(np.linalg.qr(matrix, "r"))


def compress(matrix: sparse.csr_array) -> Array:
    """A small dense matrix whose columns have the same lengths and angles as those given."""
    n_rows, width = matrix.shape
    step = max(4 * width, 200_000 // max(width, 1))
    result = np.zeros((0, width))
    for start in range(0, n_rows, step):
        result = triangle(np.vstack([result, matrix[start : start + step].toarray()]))
    return result


def independent(matrix: Array) -> list[int]:
    """The columns that are not combinations of those before them."""
    basis = np.zeros((min(matrix.shape), len(matrix)))
    kept: list[int] = []
    for j, column in enumerate(matrix.T):
        known = basis[: len(kept)]
        rest = column - (known @ column) @ known
        rest -= (known @ rest) @ known
        length = np.linalg.norm(rest)
        if length > TOLERANCE * np.linalg.norm(column) and len(kept) < len(basis):
            basis[len(kept)] = rest / length
            kept.append(j)
    return kept


def spans(matrix: Array, others: Array) -> bool:
    """Whether every column of `others` is a combination of the columns of `matrix`."""
    return max(independent(np.hstack([matrix, others])), default=-1) < matrix.shape[1]


def regress(matrix: Array, others: Array) -> Array:
    """Least-squares coefficients of `others` on `matrix`, whatever the columns' units."""
    coefficients = np.zeros((matrix.shape[1], others.shape[1]))
    if kept := independent(matrix):
        q, r = np.linalg.qr(matrix[:, kept])
        coefficients[kept] = linalg.solve_triangular(r, q.T @ others)
    return coefficients


def upper_cholesky(factor: Array) -> Array:
    """The upper-triangular square matrix U, with a positive diagonal, such that UU' = FF'."""
    upper = triangle(factor[::-1].T).T[::-1, ::-1]
    return upper * np.where(np.diag(upper) < 0, -1, 1)


def compress_both(left: sparse.csr_array, right: sparse.csr_array | Array) -> list[Array]:
    """`compress` for two matrices with the same rows, so that they can still be compared."""
    both = compress(sparse.hstack([left, sparse.csr_array(right)], format="csr"))
    return np.hsplit(both, [left.shape[1]])
