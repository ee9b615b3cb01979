"""The quadratic that the nonlinear part of a flow disturbs least.

With z' = J z + r(z), the quadratic z'Pz changes at the rate 2 z'PJz + 2 z'P r(z). The second term is what an enclosure
must bound, and so what costs cells. Where the nonlinear terms conserve an energy, it vanishes for that energy's P.
"""

import numpy as np

_SMOOTHINGS = np.geomspace(0.5, 0.005, 24)  # one Newton step each


def least_disturbed(slopes: np.ndarray, z: np.ndarray, rest: np.ndarray, price: float, start: np.ndarray) -> np.ndarray:
    """Minimise  mean(max(z'P r, 0) + price z'Pz) - log det(-PJ - J'P) / n,  which is convex and keeps P positive.

    `slopes` is J, `rest` is r at the samples z, and `start` is any P whose quadratic falls along J.
    """
    n = len(slopes)
    rows, columns = np.triu_indices(n)
    units = np.zeros((len(rows), n, n))
    units[np.arange(len(rows)), rows, columns] = units[np.arange(len(rows)), columns, rows] = 1
    decays = -(units @ slopes + slopes.T @ units)
    pushes = (z[:, rows] * rest[:, columns] + z[:, columns] * rest[:, rows]) / (1 + (rows == columns))
    sizes = price * (units * (z.T @ z / len(z))).sum((1, 2))

    def cost(p: np.ndarray, smoothing: float) -> float:
        spectrum, push = np.linalg.eigvalsh(np.tensordot(p, decays, 1)), pushes @ p
        if spectrum[0] <= 0:
            return np.inf
        return float((push + np.hypot(push, smoothing)).mean() / 2 + sizes @ p - np.log(spectrum).mean())

    p = start[rows, columns]
    p = p / (np.maximum(pushes @ p, 0).mean() + sizes @ p)
    for smoothing in _SMOOTHINGS:
        push, turned = pushes @ p, np.linalg.inv(np.tensordot(p, decays, 1)) @ decays
        root = np.hypot(push, smoothing)
        gradient = (1 + push / root) @ pushes / (2 * len(z)) + sizes - np.einsum("kii->k", turned) / n
        hessian = pushes.T * (smoothing**2 / root**3) @ pushes / (2 * len(z))
        hessian += turned.reshape(len(p), -1) @ turned.swapaxes(1, 2).reshape(len(p), -1).T / n
        step, before = np.linalg.lstsq(hessian, -gradient, rcond=None)[0], cost(p, smoothing)
        p = next((q for q in (p + step / 2**k for k in range(12)) if cost(q, smoothing) < before), p)
    return np.tensordot(p, units, 1)
