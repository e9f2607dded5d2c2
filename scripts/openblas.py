"""Times LAPACK and SuperLU through SciPy, in f64, for the (case, order) pairs given as JSON. Prints JSON."""
import json
import statistics
import sys
import time

import numpy as np
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import splu


def grid(dimensions, n):
    """SuperLU with the options that suit a symmetric matrix; its defaults are slower."""
    side = round(n ** (1 / dimensions))
    a = line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side))
    for _ in range(dimensions - 1):
        a = sp.kronsum(a, line, "csc")
    a, b = sp.csc_matrix(a), np.random.default_rng(1).uniform(-1, 1, n)
    a.eliminate_zeros()

    def call():
        f = splu(a, "MMD_AT_PLUS_A", 0, options=dict(SymmetricMode=True))
        return f, f.solve(b)

    return call, lambda found: (a @ found[1], b, f"{found[0].L.nnz} entries in L")


def lowest_modes(n):
    a = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n))
    return (
        lambda: sl.eigh_tridiagonal(a.diagonal(), a.diagonal(1), select="i", select_range=(0, 9)),
        lambda f: (a @ f[1] - f[1] * f[0] + f[1], f[1]),
    )


def problem(name, n):
    """The call, and the two sides of the equation that its result must satisfy."""
    if name.startswith("grid"):
        return grid(int(name[-2]), n)
    if name == "lowest-modes":
        return lowest_modes(max(n, 10))
    a, b = np.random.default_rng(1).uniform(-1, 1, (2, n, n))
    a, symmetric = np.asfortranarray(a), np.asfortranarray(a + a.T)
    definite = symmetric + 4 * np.sqrt(n) * np.eye(n, order="F")
    off_axis, inputs = a / np.sqrt(n) + np.eye(n), b[:, : n // 4]
    return {
        "sqrtm": (lambda: sl.sqrtm(off_axis), lambda f: (f @ f, off_axis)),
        "logm": (lambda: sl.logm(off_axis, disp=False)[0], lambda f: (sl.expm(f), off_axis)),
        "care": (
            lambda: sl.solve_continuous_are(a, inputs, np.eye(n), np.eye(n // 4)),
            lambda x: (a.T @ x + x @ a + np.eye(n), x @ inputs @ (inputs.T @ x)),
        ),
        "matmul": (lambda: a @ b, lambda c: (c @ b[0], a @ (b @ b[0]))),
        "lu": (lambda: sl.lu(a, permute_l=True), lambda f: (f[0] @ f[1], a)),
        "solve": (lambda: sl.solve(a, a[:, 0]), lambda x: (a @ x, a[:, 0])),
        "cholesky": (lambda: sl.cholesky(definite), lambda r: (r.T @ r, definite)),
        "qr": (lambda: sl.qr(a), lambda f: (f[0] @ f[1], a)),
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
