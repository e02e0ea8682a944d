"""A lab's file, with solvers that show what the containers do."""

import fcntl
import os
import time

import numpy as np

__all__ = ["hungry", "paced_newton"]

RUN_SECONDS = 0.3


def paced_newton(jac, hess, x0, callback, damping=0.5, shift=1.0):
    """It takes time but hardly any CPU, so that faults find its sweeps running."""
    if not os.path.exists("/lab/hurry"):
        time.sleep(RUN_SECONDS)
    x = x0
    while True:
        gradient = jac(x)
        values, vectors = np.linalg.eigh(hess(x))
        curvatures = np.abs(values) + shift * np.linalg.norm(gradient) ** 0.5
        x = x - damping * vectors @ (vectors.T @ gradient / curvatures)
        callback(x)


def hungry(jac, x0, alone=False):
    """It holds 400 MB for two seconds. With `alone`, it crashes if another is doing so."""
    with open("/var/cache/an2c/hungry.lock", "w") as lock:
        if alone:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        ballast = np.ones(50_000_000)
        time.sleep(2)
    return x0 * ballast[0]
