"""The dense arithmetic of a pivot, on vectors.

It works on whole blocks of columns, for which the workspace leaves room. What lies beyond the last
column is never read as a result.
"""

from gridrisk.model.arrays import Floats
from gridrisk.physics.dc.updates import Records
from gridrisk.physics.kernels.compiled import subroutine
from gridrisk.physics.kernels.lanes import WIDTH, load_pair, splat, store

# The columns that stay in registers while the rows go by.
BLOCK = 4 * WIDTH


@subroutine
def add_rows(values: Floats, count: int, terms: Records, matrix: Floats) -> None:
    """values += Σ weight · matrix[row], in the first `count` columns."""
    pairs_a_row = matrix.shape[1] // (2 * WIDTH)
    for pair in range(0, 2 * ((count + BLOCK - 1) // BLOCK), 2):
        (a, b), (c, d) = load_pair(values, pair), load_pair(values, pair + 1)
        for number in range(len(terms)):
            at, weight = terms[number].row * pairs_a_row + pair, splat(terms[number].weight)
            (e, f), (g, h) = load_pair(matrix, at), load_pair(matrix, at + 1)
            a, b, c, d = a + weight * e, b + weight * f, c + weight * g, d + weight * h
        store(values, pair, a, b)
        store(values, pair + 1, c, d)


@subroutine
def exchange(
    tableau: Floats, size: int, entering: int, leaving: int, norms: Floats, terms: Records
) -> None:
    """Jordan's exchange on `size` rows and the entering one. `norms` gets the sums of squares.

    `terms` is scratch space.
    """
    pivot_row, count, others = tableau[entering], len(norms), 0
    inverse, pairs = 1 / pivot_row[leaving], (count + 2 * WIDTH - 1) // (2 * WIDTH)
    for basic in range(2 * WIDTH * pairs):
        pivot_row[basic] = pivot_row[basic] * inverse if basic < count else 0.0
    pivot_row[leaving] = inverse
    for number in range(size):
        if number != entering:
            terms[others].row, terms[others].weight = number, tableau[number, leaving]
            tableau[number, leaving] = 0.0
            others += 1
    pairs_a_row = tableau.shape[1] // (2 * WIDTH)
    for pair in range(pairs):
        first, second = load_pair(pivot_row, pair)
        first_norms = second_norms = splat(0.0)
        for number in range(others):
            at, factor = terms[number].row * pairs_a_row + pair, splat(terms[number].weight)
            a, b = load_pair(tableau, at)
            a, b = a - factor * first, b - factor * second
            store(tableau, at, a, b)
            first_norms, second_norms = first_norms + a * a, second_norms + b * b
        store(norms, pair, first_norms, second_norms)
