"""A sparse matrix's entries as plain arrays.

Each SciPy matrix costs tens of microseconds to make, which would be most of a small solve.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching


def entries_of(
    matrix: sparse.csr_array, rows: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, column and value of each entry of `matrix`, or of `matrix[rows]`."""
    starts = matrix.indptr
    if rows is None:
        return np.repeat(np.arange(len(starts) - 1), np.diff(starts)), matrix.indices, matrix.data
    lengths = starts[rows + 1] - starts[rows]
    row = np.repeat(np.arange(len(rows)), lengths)
    at = np.arange(len(row)) + (starts[rows] - np.cumsum(lengths) + lengths)[row]
    return row, matrix.indices[at], matrix.data[at]


def from_sorted(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, shape: tuple[int, int]
) -> sparse.csr_array:
    """The matrix of entries that are in the order of their rows, and distinct."""
    starts = np.searchsorted(rows, np.arange(shape[0] + 1))
    return sparse.csr_array((values, columns, starts), shape=shape)


def least_terms(matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The least value of each row `a·v`, for `v` within these bounds."""
    row, column, value = entries_of(matrix)
    ends = np.where(value > 0, lower[column], np.where(value < 0, upper[column], 0.0))
    return np.bincount(row, value * ends, matrix.shape[0]).astype(float)


def triangular_inverse(matrix: sparse.csr_array) -> sparse.csr_array | None:
    """Of a square matrix that is triangular in some order of its rows and columns.

    With the diagonal scaled to 1 it is `I − N`, whose inverse is `(I + N)(I + N²)(I + N⁴)…`.
    """
    count, column = matrix.shape[0], maximum_bipartite_matching(matrix, perm_type="column")
    if (column < 0).any():
        return None
    entries = (1 / matrix[np.arange(count), column], (column, np.arange(count)))
    inverse = sparse.csr_array(entries, matrix.shape)
    row, at, value = entries_of(inverse @ matrix)
    rest = sparse.csr_array((-value[row != at], (row[row != at], at[row != at])), matrix.shape)
    if connected_components(rest, connection="strong")[0] < count:
        return None
    while rest.nnz:
        inverse, rest = inverse + rest @ inverse, rest @ rest
    return inverse
