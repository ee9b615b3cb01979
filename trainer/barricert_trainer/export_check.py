"""Testing an exported barrier or controller in onnxruntime, which shares no code with the writer or the checker."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from barricert_formats import Problem, approximate

_SAMPLES = 32
_TOLERANCE = 1e-5  # of the largest value. A wrong export is off by far more, and rounding by far less


def disagreement(path: Path, evaluate: Callable[[np.ndarray], np.ndarray], problem: Problem) -> str | None:
    """How the file's values on the domain differ from the trainer's own, or None if they do not."""
    session = _session(path)
    (given,) = session.get_inputs()
    points = domain_samples(problem, _SAMPLES)[:, : given.shape[1]]  # a controller takes the states alone
    with np.errstate(all="ignore"):
        expected = np.asarray(evaluate(points)).reshape(len(points), -1)
    return difference(np.asarray(session.run(None, {given.name: points})[0]), expected, _TOLERANCE)


def domain_samples(problem: Problem, count: int) -> np.ndarray:
    """[count, n] points of the domain's box, the same each time."""
    low = np.array(approximate(problem.graph, [bounds.low for bounds in problem.box]))
    high = np.array(approximate(problem.graph, [bounds.high for bounds in problem.box]))
    share = np.random.default_rng(0).random((count, len(low)))
    return low * (1 - share) + high * share


def difference(found: np.ndarray, expected: np.ndarray, tolerance: float) -> str | None:
    if found.shape != expected.shape:
        return f"it gives an array of shape {[*found.shape]}, not {[*expected.shape]}"
    if not np.isfinite(found).all():
        return "it is not finite everywhere on the domain"
    error, size = np.abs(found - expected).max(), np.abs(expected).max()
    return None if error <= tolerance * size else f"it is off by {error:.3g}, where values reach {size:.3g}"


def _session(path: Path) -> Any:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # or loading onnxruntime starts to upload usage data
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(path.read_bytes(), options, providers=["CPUExecutionProvider"])
