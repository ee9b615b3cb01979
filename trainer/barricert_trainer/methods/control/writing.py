"""A design as the two networks of a certificate, with as few digits as its margins allow."""

from dataclasses import dataclass, replace

import numpy as np

from barricert_formats.convert.network_writer import Writer
from barricert_trainer.methods.attempt import Proposal
from barricert_trainer.methods.control.conditions import Conditions, Design
from barricert_trainer.methods.control.monomials import Monomials, Polynomials, rounded

_STEPS = (0.1, 0.02, 3e-3, 3e-4, 1e-5, 1e-7)  # of a rounding, in the frame's units


@dataclass(frozen=True)
class _Layers:
    """A perceptron's B, with a column for each mode."""

    design: Design

    @property
    def name(self) -> str:
        return self.design.model.name

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.tile(self.design.height(x)[:, None] - 1, len(self.design.plant.problem.modes))

    def onnx(self) -> bytes:
        design, plant = self.design, self.design.plant
        writer = Writer(plant.coordinates)
        states = writer.gather(writer.input, np.arange(plant.states))
        y = writer.shift_scale(states, design.frame.center, 1 / design.frame.unit)
        barrier = writer.operate("Sub", design.model.write(design.weights, writer, y), 1)
        return writer.finish(writer.concat([barrier] * len(plant.problem.modes)))


def barrier_of(design: Design) -> Proposal:
    if not isinstance(design.model, Monomials):
        return _Layers(design)
    columns, weights = len(design.plant.problem.modes), design.weights / _sizes(design, design.model)
    weights[0] -= 1
    tiled = np.tile(weights, (columns, 1))
    return Polynomials(design.model, design.frame.center, tiled, np.zeros(columns), design.plant.coordinates)


def controller_of(design: Design) -> Proposal | None:
    plant, frame = design.plant, design.frame
    if not plant.ranges:
        return None
    weights = design.gains * plant.input_radius[:, None] / _sizes(design, design.laws)
    return Polynomials(design.laws, frame.center, weights, frame.inputs, plant.states, plant.ranges)


def shortened(design: Design, conditions: Conditions, most: float) -> Design:
    """The design with the coarsest coefficients that leave no residual above `most`: the controller's, then V's."""
    for shorten in (_short_controller, _short_barrier):
        tries = (shorten(design, step) for step in _STEPS)
        design = next((short for short in tries if conditions.at(short).max() <= most), design)
    return design


def _short_controller(design: Design, step: float) -> Design:
    radius, constant = design.plant.input_radius, design.laws.powers.sum(1) == 0
    if not len(radius):
        return design
    units = radius[:, None] / _sizes(design, design.laws)
    size = abs(design.gains[:, ~constant]).max(initial=0.0) or 1.0
    inputs = design.frame.inputs + design.gains @ constant * radius
    frame = replace(design.frame, inputs=rounded(inputs, step * size * radius))
    return replace(design, frame=frame, gains=rounded(design.gains * ~constant * units, step * size * units) / units)


def _short_barrier(design: Design, step: float) -> Design:
    """The constant only sets the levels, and so a tiny goal does not make the other coefficients long."""
    if not isinstance(design.model, Monomials):
        return design
    sizes, steps = _sizes(design, design.model), np.full(design.model.size, step)
    steps[0] *= min(abs(design.weights[0]), 1) or 1
    return replace(design, weights=rounded(design.weights / sizes, steps / sizes) * sizes)


def _sizes(design: Design, monomials: Monomials) -> np.ndarray:
    """Of each monomial, one unit from the frame's center."""
    return (design.frame.unit**monomials.powers).prod(1)
