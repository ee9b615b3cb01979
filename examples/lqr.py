"""From python-control's `lqr` to a proof for all time: python lqr.py FOLDER, after `pip install control`.

LQR is designed on a linear model. The proof is about the real loop: a pendulum whose motor lags and saturates.
"""

import sys

import numpy as np

import barricert
import control

GRAVITY, FRICTION, LAG, LIMIT = 9.81, 0.1, 0.05, 8

A = np.array([[0, 1, 0], [GRAVITY, -FRICTION, 1], [0, 0, -1 / LAG]])
B = np.array([[0], [0], [1 / LAG]])
K, _, _ = control.lqr(A, B, np.diag([10, 1, 0]), 1)

states = ["theta", "omega", "torque"]
problem = barricert.build_problem(
    name="lqr-pendulum",
    states=states,
    scope="all-time",
    vectors={"x": states},
    parameters={"K": K.round(2), "g": GRAVITY, "friction": FRICTION, "lag": LAG, "limit": LIMIT},  # K as it is deployed
    definitions={"demand": "clip(-K*x, -limit, limit)"},
    dynamics={"theta": "omega", "omega": "g*sin(theta) - friction*omega + torque", "torque": "(demand - torque)/lag"},
    domain={"theta": [-1, 1], "omega": [-3, 3], "torque": [-12, 12]},
    initial={"box": {"theta": [-0.1, 0.1], "omega": [-0.2, 0.2], "torque": [-0.5, 0.5]}},
    unsafe="abs(theta) >= 0.6",
)

result = barricert.train(problem, sys.argv[1] if len(sys.argv) > 1 else "out/lqr-pendulum")
print(f"{result.problem}: {result.verdict}, {result.scope or result.reason}")
sys.exit(result.exit_code)
