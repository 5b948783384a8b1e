"""Newton's method from many starts at once, damped in the manner of Levenberg and Marquardt.

SciPy's solvers take one start at a time, which is too slow for a search. Unknowns and residuals
are logarithms wherever this is used, so each tolerance is a relative error, whatever the units.
"""

from collections.abc import Callable

import numpy as np

from drinkdyn.analysis.system import ROUNDING, STEP, Array

MAX_STEPS = 80  # enough to come from a far start, and then creep up on a double root
SOLVED = 1e-12  # a residual that is only rounding
CLOSE = 1e-7  # a residual that will do if met twice running, since a rate can be noisy
STILL = 1e-6  # the last step to a root; at a double root, the error is the square root of SOLVED
STUCK = 1e-3  # a step that can remove only this share of the residual has met a false minimum
FLAT = 1e-11  # a singular value this small at a root marks a direction along a continuum
DAMPING = 1 / 50  # of the squared residual; it keeps a step to √50/2, a factor of 34 in a size


def newton(
    residual: Callable[[Array, Array], Array], z: Array, steps: int = MAX_STEPS
) -> tuple[Array, Array]:
    """From each row of `z`, a root (or NaN), and the dimension of the continuum that it lies in.

    `residual(points, rows)` takes an array with the axes (row, shift, unknown).
    """
    z, size = z.copy(), z.shape[1]
    roots, nullity, rows = np.full_like(z, np.nan), np.zeros(len(z), int), np.arange(len(z))
    if not size:
        return z, nullity
    was_close = np.zeros(len(z), dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(steps):
            values = residual(z[rows, None] + 1j * STEP * np.eye(size), rows)
            finite = np.isfinite(values).all(axis=(1, 2))
            rows, values = rows[finite], values[finite]
            error, jacobian = values[:, 0].real, values.imag.swapaxes(1, 2) / STEP
            left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
            norm = np.linalg.norm(error, axis=1)
            inverse = singular / (singular**2 + DAMPING * norm[:, None] ** 2)
            inverse[singular <= ROUNDING] = 0
            step = ((error[:, None] @ left * inverse[:, None]) @ right)[:, 0]
            z[rows] -= step
            length = abs(step).max(axis=1)
            done = (norm < np.where(was_close[rows], CLOSE, SOLVED)) & (length < STILL)
            was_close[rows] = norm < CLOSE
            roots[rows[done]] = z[rows[done]]
            nullity[rows[done]] = size - (singular[done] > FLAT).sum(axis=1)
            stuck = (norm > CLOSE) & (
                length * singular[:, 0].clip(min=1) < STUCK * norm.clip(max=1)
            )
            rows = rows[~done & ~stuck]
            if not len(rows):
                break
    return roots, nullity
