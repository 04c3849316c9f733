"""One step of the Radau IIA collocation method with seven stages, for stiff equations.

The increments Z at the nodes solve A⁻¹Z = hF(Z), by a simplified Newton iteration. With A⁻¹ = TΛT⁻¹ its matrix
is Λ ⊗ I - I ⊗ hJ, which is block diagonal. The error is estimated from the defect of the collocation
polynomial, which is also the dense output. See ``state`` and ``native``.
"""

from __future__ import annotations

import functools
from math import inf

import numpy as np
from numpy.polynomial import Legendre

from epiproof.numeric.simulation.state import (
    FLOOR,
    TERMS,
    UNDEFINED,
    Count,
    Matrix,
    Run,
    Vector,
    allowed_error,
    basis,
    can_extrapolate,
    evaluate,
    note_error,
    polynomial,
    resolution,
)

STAGES = 7
INVERSE, TO_EIGEN, FROM_EIGEN, EIGEN, DENSE, PROBE_SLOPES, NODES, PROBES = 0, 7, 14, 21, 28, 35, 37, 38
"""The first row of each part of the tableau: A⁻¹, T⁻¹, T, Λ, and so on."""
SCALE, NOISE, WORK, INCREMENTS, RESIDUALS, CORRECTIONS, ROWS = 1, 2, 3, 4, 11, 18, 22
"""The first row of each part of ``run.stages``, and their number."""
MAX_ITERATIONS = 12
PERTURBATION = 1e-8
"""The relative change of a state in the difference quotients of the Jacobian."""


@functools.cache
def tableau() -> Matrix:
    """The coefficients, worked out from the nodes. In Λ three complex pairs precede the real eigenvalue."""
    radau = Legendre.basis(STAGES, [0, 1]) - Legendre.basis(STAGES - 1, [0, 1])
    nodes = np.append(np.sort(radau.roots().real)[:-1], 1.0)
    probes = np.array([0.0, (nodes[2] + nodes[3]) / 2])
    dense = np.linalg.inv(basis(nodes)[:, 1:])

    def slopes(s: Vector) -> Matrix:
        by_complex_step: Matrix = basis(np.add(s, 1e-30j))[:, 1:].imag / 1e-30 @ dense
        return by_complex_step

    inverse = slopes(nodes)
    values, vectors = np.linalg.eig(inverse)
    pairs = [part for vector in vectors.T[values.imag > 0] for part in (vector.real, vector.imag)]
    from_eigen = np.column_stack([*pairs, vectors[:, values.imag == 0].real])
    to_eigen = np.linalg.inv(from_eigen)
    eigen = to_eigen @ inverse @ from_eigen
    parts = [inverse, to_eigen, from_eigen, eigen, dense, slopes(probes), nodes, np.resize(probes, STAGES)]
    return np.vstack(parts)


def workspace(n: int) -> Matrix:
    """The array ``run.stages``. A row of corrections holds a pair of stages."""
    return np.zeros((ROWS, 2 * n))


def implicit_step(run: Run) -> None:
    """Attempt a step."""
    run.newest = run.last
    predict(run)
    build_newton_matrix(run)
    factorise(run)
    damp_noise(run)
    before = inf
    for _ in range(MAX_ITERATIONS):
        change = newton_iteration(run)
        if change <= 0.3:
            estimate_defect(run)
            return
        if not change < 2 * before:
            break
        before = change
    # A shortest step may be forgiven its error, but not an iteration that has failed.
    run.error = UNDEFINED if run.step < 2 * resolution(run) else 1000.0


def predict(run: Run) -> None:
    """Start from the polynomial of the step before, or else from a constant."""
    before = max(run.last - 1, 0)
    for stage in range(STAGES):
        for i in range(run.n):
            run.stages[INCREMENTS + stage, i] = 0.0
            if can_extrapolate(run):
                share = 1 + run.tableau[NODES, stage] * run.step / run.lengths[before]
                run.stages[INCREMENTS + stage, i] = polynomial(run.pieces[before], i, share) - run.y[i]
    collocate(run)


def combination(run: Run, row: Count, first: Count, i: Count) -> float:
    """Seven rows of ``run.stages`` for state ``i``, weighted by a row of the tableau."""
    total = 0.0
    for stage in range(STAGES):
        total += run.tableau[row, stage] * run.stages[first + stage, i]
    return total


def collocate(run: Run) -> None:
    """The polynomial through the increments."""
    for i in range(run.n):
        run.y_new[i] = run.y[i] + run.stages[INCREMENTS + STAGES - 1, i]
        for term in range(STAGES):
            run.pieces[run.last, TERMS * i + term + 1] = combination(run, DENSE + term, INCREMENTS, i)


def column_of(run: Run, stage: Count, i: Count) -> int:
    """The place of state ``i`` of a stage within its diagonal block, which holds a pair of stages."""
    return stage % 2 * run.n + i


def build_newton_matrix(run: Run) -> None:
    """Each state is measured in its own scale, so that pivoting does not drown the small ones."""
    n = run.n
    scale = run.stages[SCALE]
    for i in range(n):
        scale[i] = max(max(abs(run.y[i]), abs(run.y_new[i])), 1e20 * FLOOR)
        run.x[i] = run.y[i]
    evaluate(run, 0.0, run.stages[0])
    for stage in range(STAGES):
        pair = 2 * (stage // 2)
        for i in range(n):
            for column in range(2 * n):
                run.matrix[stage * n + i, column] = 0.0
            for other in range(pair, min(pair + 2, STAGES)):
                run.matrix[stage * n + i, column_of(run, other, i)] = run.tableau[EIGEN + stage, other]
    for j in range(n):
        perturb(run, j, PERTURBATION * scale[j])
        run.rates(run.t0 + run.now, run.x, run.p, run.sides, run.stages[WORK])
        perturb(run, j, -PERTURBATION * scale[j])
        run.x[j] = run.y[j]
        for i in range(n):
            entry = run.step * (run.stages[WORK, i] - run.stages[0, i]) / (PERTURBATION * scale[i])
            for stage in range(STAGES):
                run.matrix[stage * n + i, column_of(run, stage, j)] -= entry


def perturb(run: Run, j: Count, amount: float) -> None:
    """Move state ``j``, and with it its delayed terms whose delay is short beside the step."""
    run.x[j] += amount
    for k in range(run.lag_count):
        if run.lagged[k] == j and run.delays[k] < 0.05 * run.step:
            run.x[run.n + k] += amount


def factorise(run: Run) -> None:
    """LU factors with partial pivoting. The diagonal blocks are stored one below the other."""
    for block in range(4):
        top = run.block_size * block
        size = run.block_size if block < 3 else run.n
        for k in range(size):
            best = k
            for row in range(k + 1, size):
                if abs(run.matrix[top + row, k]) > abs(run.matrix[top + best, k]):
                    best = row
            run.pivots[top + k] = best
            pivot_row = run.matrix[top + k]
            for column in range(k, size):
                swapped = run.matrix[top + best, column]
                run.matrix[top + best, column] = pivot_row[column]
                pivot_row[column] = swapped
            for row in range(k + 1, size):
                below = run.matrix[top + row]
                if below[k] != 0:
                    multiplier = below[k] / pivot_row[k]
                    below[k] = multiplier
                    for column in range(k + 1, size):
                        below[column] -= multiplier * pivot_row[column]


def solve_block(run: Run, block: Count, b: Vector) -> None:
    """Solve in place with one diagonal block."""
    top = run.block_size * block
    size = run.block_size if block < 3 else run.n
    for k in range(size):
        swapped = b[run.pivots[top + k]]
        b[run.pivots[top + k]] = b[k]
        b[k] = swapped
        for row in range(k + 1, size):
            b[row] -= run.matrix[top + row, k] * swapped
    for k in range(size - 1, -1, -1):
        total = b[k]
        for column in range(k + 1, size):
            total -= run.matrix[top + k, column] * b[column]
        b[k] = total / run.matrix[top + k, k]


def damp(run: Run, b: Vector) -> None:
    """Turn an error in the increments into the error that it leaves in the states: (γI - hJ)⁻¹b."""
    for i in range(run.n):
        b[i] /= run.stages[SCALE, i]
    solve_block(run, 3, b)
    for i in range(run.n):
        b[i] = abs(b[i]) * run.stages[SCALE, i]


def damp_noise(run: Run) -> None:
    """The error that the round-off in the rates causes in this step."""
    for i in range(run.n):
        run.stages[NOISE, i] = 10 * run.step * run.noise[i]
    damp(run, run.stages[NOISE])


def newton_iteration(run: Run) -> float:
    """Correct the increments. Returns the size of the correction, in units of the allowed error."""
    for stage in range(STAGES):
        for i in range(run.n):
            run.x[i] = run.y[i] + run.stages[INCREMENTS + stage, i]
        residual = run.stages[RESIDUALS + stage]
        evaluate(run, run.tableau[NODES, stage] * run.step, residual)
        for i in range(run.n):
            defect = run.step * residual[i] - combination(run, INVERSE + stage, INCREMENTS, i)
            residual[i] = defect / run.stages[SCALE, i]
    for stage in range(STAGES):
        for i in range(run.n):
            transformed = combination(run, TO_EIGEN + stage, RESIDUALS, i)
            run.stages[CORRECTIONS + stage // 2, column_of(run, stage, i)] = transformed
    for block in range(4):
        solve_block(run, block, run.stages[CORRECTIONS + block])
    for stage in range(STAGES):
        for i in range(run.n):
            run.stages[RESIDUALS + stage, i] = run.stages[CORRECTIONS + stage // 2, column_of(run, stage, i)]
    run.error = 0.0
    for stage in range(STAGES):
        for i in range(run.n):
            correction = run.stages[SCALE, i] * combination(run, FROM_EIGEN + stage, RESIDUALS, i)
            run.stages[INCREMENTS + stage, i] += correction
            note_error(run, i, abs(correction) / (allowed_error(run, i) + run.stages[NOISE, i]))
    collocate(run)
    return run.error


def estimate_defect(run: Run) -> None:
    """The defect at the start of the step, and between two nodes, where it tests the dense output."""
    defect = run.stages[WORK]
    run.error = 0.0
    for probe in range(2):
        share = run.tableau[PROBES, probe]
        for i in range(run.n):
            run.x[i] = polynomial(run.pieces[run.last], i, share)
        evaluate(run, share * run.step, defect)
        for i in range(run.n):
            defect[i] = run.step * defect[i] - combination(run, PROBE_SLOPES + probe, INCREMENTS, i)
        damp(run, defect)
        for i in range(run.n):
            note_error(run, i, defect[i] / (allowed_error(run, i) + run.stages[NOISE, i]))
    for i in range(run.n):
        run.x[i] = run.y_new[i]
    evaluate(run, run.step, run.stages[0])
