"""Times LAPACK and SuperLU through SciPy, in f64, for the (case, order) pairs given as JSON. Prints JSON."""
import json
import statistics
import sys
import time

import numpy as np
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import splu

# The public logm goes on to check its result with an expm, which Trilith's does not.
from scipy.linalg._matfuncs_inv_ssq import _logm

FLOW = 0.25  # As in bench/sparse-cases.ts.
PIVOT_THRESHOLD = 0.05  # That of Trilith's sparse LU.


def flow(dimensions, n):
    """SuperLU with the options that suit a symmetric pattern; its defaults are slower. It has no Cholesky."""
    side = round(n ** (1 / dimensions))
    a = line = sp.diags([-1 - FLOW, 2.0, -1 + FLOW], [-1, 0, 1], (side, side))
    for _ in range(dimensions - 1):
        a = sp.kronsum(a, line, "csc")
    a, b = sp.csc_matrix(a), np.random.default_rng(1).uniform(-1, 1, a.shape[0])
    a.eliminate_zeros()

    def call():
        f = splu(a, "MMD_AT_PLUS_A", PIVOT_THRESHOLD, options=dict(SymmetricMode=True))
        return f, f.solve(b)

    def sides(found):
        f, x = found
        return a @ x, b, f"{f.L.nnz + f.U.nnz - len(b)} entries in L and U"

    return call, sides


def lowest_modes(n):
    a = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n))
    d, e = a.diagonal(), a.diagonal(1)
    return (
        lambda: sl.eigh_tridiagonal(d, e, select="i", select_range=(0, 9)),
        lambda f: (a @ f[1] - f[1] * f[0] + f[1], f[1]),
    )


def problem(name, n):
    """The call, and the two sides of the equation that its result must satisfy."""
    if name.startswith("flow"):
        return flow(int(name[-2]), n)
    if name == "lowest-modes":
        return lowest_modes(max(n, 10))
    # All by columns, so that no call has to transpose its input.
    a, b = (drawn.T for drawn in np.random.default_rng(1).uniform(-1, 1, (2, n, n)))
    identity = np.eye(n, order="F")
    symmetric = np.asfortranarray(np.tril(a) + np.tril(a, -1).T)
    definite = symmetric + 2 * np.sqrt(n) * identity
    off_axis, inputs, side = a / np.sqrt(n) + identity, b[:, : n // 4], b[:, 0]
    # Its residual is measured against ‖A‖·‖x‖, as the page does.
    solve = (lambda: sl.solve(a, side), lambda x: (a @ x - side + np.sqrt(n) * x, np.sqrt(n) * x))
    return {
        "sqrtm": (lambda: sl.sqrtm(off_axis), lambda f: (f @ f, off_axis)),
        "logm": (lambda: _logm(off_axis), lambda f: (sl.expm(f), off_axis)),
        "care": (
            lambda: sl.solve_continuous_are(a, inputs, identity, np.eye(n // 4)),
            lambda x: (a.T @ x + x @ a + identity, x @ inputs @ (inputs.T @ x)),
        ),
        "matmul": (lambda: a @ b, lambda c: (c @ b[0], a @ (b @ b[0]))),
        "lu": (lambda: sl.lu(a, p_indices=True), lambda f: (f[1][f[0]] @ f[2], a)),
        "solve": solve,
        "lu-solve": solve,
        "cholesky": (lambda: sl.cholesky(definite, lower=True), lambda f: (f @ f.T, definite)),
        "qr": (lambda: sl.qr(a), lambda f: (f[0] @ f[1], a)),
        "qr-pivoted": (lambda: sl.qr(a, pivoting=True), lambda f: (f[0] @ f[1], a[:, f[2]])),
        "eigh": (lambda: sl.eigh(symmetric, driver="evd"), lambda f: (f[1] * f[0], symmetric @ f[1])),
        "svd": (lambda: sl.svd(a), lambda f: (f[0] * f[1] @ f[2], a)),
        "eig": (lambda: sl.eig(a), lambda f: (f[1] * f[0], a @ f[1])),
        "schur": (lambda: sl.schur(a), lambda f: (f[1] @ f[0] @ f[1].T, a)),
        "qz": (lambda: sl.qz(a, b), lambda f: (f[2] @ f[0] @ f[3].T, a)),
        "eig-pencil": (lambda: sl.eig(a, b), lambda f: (a @ f[1], b @ f[1] * f[0])),
    }.get(name)


def measure(name, order, flops):
    call, sides = problem(name, order)
    times = []
    for _ in range(4):
        start = time.perf_counter()
        result = call()
        times.append(1000 * (time.perf_counter() - start))
    left, right, *note = sides(result)
    residual = float(np.linalg.norm(left - right) / np.linalg.norm(right))
    median = statistics.median(times[1:])
    timing = dict(firstMs=times[0], medianMs=median, gflops=flops / median / 1e6, residual=residual)
    timing.update(spread=(max(times[1:]) - min(times[1:])) / median, isRight=residual < 10 * order * 2**-52)
    timing.update(note="".join(note))
    return dict(name=name, order=order, contender="superlu" if note else "openblas", timing=timing)


print(json.dumps([measure(*trial) for trial in json.loads(sys.argv[1]) if trial[1] < 10**6 and problem(trial[0], 8)]))
