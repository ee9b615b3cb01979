"""The quadratic that the nonlinear part of a flow disturbs least.

With z' = J z + r(z), the quadratic z'Pz changes at the rate 2 z'PJz + 2 z'P r(z). The second term is what an enclosure
must bound, and so what costs cells. Where the nonlinear terms conserve an energy, it vanishes for that energy's P.
"""

import numpy as np
from scipy.optimize import minimize


def least_disturbed(slopes: np.ndarray, z: np.ndarray, rest: np.ndarray, price: float) -> np.ndarray:
    """Minimise  mean(max(z'P r, 0) + price z'Pz) - log det Q  over Q = -PJ - J'P = LL'. `rest` is r at the samples."""
    identity = np.eye(len(slopes))
    to_shape = -np.linalg.inv(np.kron(slopes.T, identity) + np.kron(identity, slopes.T))  # from Q to P

    def cost(flat: np.ndarray, smoothing: float) -> tuple[float, np.ndarray]:
        root = flat.reshape(slopes.shape)
        turned = z @ (to_shape @ (root @ root.T).ravel()).reshape(slopes.shape)
        push = (turned * rest).sum(1)
        soft = np.hypot(push, smoothing)
        pull = ((z.T @ (rest * (1 + push / soft)[:, None] / 2 + price * z)).ravel() @ to_shape).reshape(slopes.shape)
        value = ((push + soft).sum() / 2 + price * (turned * z).sum()) / len(z)
        slope = (pull + pull.T) @ root / len(z) - 2 * np.linalg.inv(root).T / len(root)
        return value - 2 * np.linalg.slogdet(root)[1] / len(root), slope.ravel()

    root = identity
    for smoothing in (0.5, 0.05, 0.005):
        root = minimize(cost, root.ravel(), (smoothing,), "L-BFGS-B", True).x.reshape(slopes.shape)
    return (to_shape @ (root @ root.T).ravel()).reshape(slopes.shape)
