"""What a training method hands over."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from barricert_checker.result import Training
from barricert_formats.model.proof import Tree


@dataclass(frozen=True)
class Candidate:
    """A network. Only one whose last loss is zero is worth checking; the others mark progress."""

    onnx: bytes
    evaluate: Callable[[np.ndarray], np.ndarray]  # the trainer's own B, [batch, n] to [batch], to test the export
    training: Training
    trees: Mapping[str, Tree] = field(default_factory=dict)  # the partition on which the loss is zero, as a hint
