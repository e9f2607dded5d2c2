"""Times LAPACK through SciPy, in f64, for the (case, order) pairs given as JSON. Prints JSON."""
import json
import statistics
import sys
import time

import numpy as np
import scipy.linalg as sl


def problem(name, n):
    """The call, and the two sides of the equation that its result must satisfy."""
    a, b = np.random.default_rng(1).uniform(-1, 1, (2, n, n))
    a, symmetric = np.asfortranarray(a), np.asfortranarray(a + a.T)
    definite = symmetric + 4 * np.sqrt(n) * np.eye(n, order="F")
    return {
        "matmul": (lambda: a @ b, lambda c: (c @ b[0], a @ (b @ b[0]))),
        "lu": (lambda: sl.lu(a, permute_l=True), lambda f: (f[0] @ f[1], a)),
        "solve": (lambda: sl.solve(a, a[:, 0]), lambda x: (a @ x, a[:, 0])),
        "cholesky": (lambda: sl.cholesky(definite), lambda r: (r.T @ r, definite)),
        "qr": (lambda: sl.qr(a), lambda f: (f[0] @ f[1], a)),
        "eigh": (lambda: sl.eigh(symmetric, driver="evd"), lambda f: (f[1] * f[0], symmetric @ f[1])),
        "svd": (lambda: sl.svd(a), lambda f: (f[0] * f[1] @ f[2], a)),
        "eig": (lambda: sl.eig(a), lambda f: (f[1] * f[0], a @ f[1])),
    }.get(name)


def measure(name, order, flops):
    call, sides = problem(name, order)
    times = []
    for _ in range(4):
        start = time.perf_counter()
        result = call()
        times.append(1000 * (time.perf_counter() - start))
    left, right = sides(result)
    residual = float(np.linalg.norm(left - right) / np.linalg.norm(right))
    median = statistics.median(times[1:])
    timing = dict(firstMs=times[0], medianMs=median, gflops=flops / median / 1e6, residual=residual)
    timing.update(spread=(max(times[1:]) - min(times[1:])) / median, isRight=residual < 10 * order * 2**-52)
    return dict(name=name, order=order, contender="openblas", timing=timing)


print(json.dumps([measure(*trial) for trial in json.loads(sys.argv[1]) if problem(trial[0], 1)]))
