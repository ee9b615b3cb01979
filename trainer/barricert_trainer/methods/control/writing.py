"""A design as the two networks of a certificate, with as few digits as its margins allow."""

from dataclasses import dataclass, replace

import numpy as np

from barricert_formats.convert import Writer
from barricert_trainer.methods.control.conditions import Conditions
from barricert_trainer.methods.control.design import Design, Function
from barricert_trainer.methods.control.monomials import Monomials, decimal_dense, rounded

_STEPS = (0.1, 0.02, 3e-3, 3e-4, 1e-5, 1e-7)  # of a rounding, in the frame's units


@dataclass(frozen=True)
class Barrier:
    """The column H - 1 for each mode, and then V - 1 for each, if V is a function of its own."""

    design: Design

    @property
    def name(self) -> str:
        return " and ".join(function.model.name for function in self.design.functions)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        columns = np.column_stack([function(self.design.scaled(x)) - 1 for function in self.design.functions])
        return columns.repeat(len(self.design.plant.problem.modes), axis=1)

    def onnx(self) -> bytes:
        design, columns = self.design, []
        writer, shifted = _shifted(design, design.plant.coordinates)
        for function in design.functions:
            model, weights = function.model, function.raised(-1).weights
            if isinstance(model, Monomials):
                column = model.write(weights / _sizes(design, model), writer, shifted)
            else:
                column = model.write(weights, writer, writer.operate("Mul", shifted, 1 / design.frame.unit))
            columns += [column] * len(design.plant.problem.modes)
        return writer.finish(writer.concat(columns) if columns[1:] else columns[0])


@dataclass(frozen=True)
class Controller:
    design: Design

    @property
    def name(self) -> str:
        return self.design.laws.name

    def __call__(self, x: np.ndarray) -> np.ndarray:
        design = self.design
        return design.inputs(design.scaled(x)).clip(design.plant.input_low, design.plant.input_high)

    def onnx(self) -> bytes:
        design, plant = self.design, self.design.plant
        writer, shifted = _shifted(design, plant.states)
        weights = design.gains * plant.input_radius[:, None] / _sizes(design, design.laws)
        return writer.finish(
            writer.clip(design.laws.write(weights, writer, shifted, design.frame.inputs), plant.ranges)
        )


def controller_of(design: Design) -> Controller | None:
    return Controller(design) if design.plant.ranges else None


def shortened(design: Design, conditions: Conditions, most: float) -> Design:
    """The design with the coarsest coefficients that leave no residual above `most`: the controller's first."""
    for shorten in (_short_controller, _short_functions)[not design.plant.ranges :]:
        tries = (shorten(design, step) for step in _STEPS)
        design = next((short for short in tries if conditions.at(short).max() <= most), design)
    return design


def _short_controller(design: Design, step: float) -> Design:
    radius, constant = design.plant.input_radius, design.laws.powers.sum(1) == 0
    units = radius[:, None] / _sizes(design, design.laws)
    size = abs(design.gains[:, ~constant]).max(initial=0.0) or 1.0
    inputs = design.frame.inputs + design.gains @ constant * radius
    frame = replace(design.frame, inputs=rounded(inputs, step * size * radius))
    return replace(design, frame=frame, gains=rounded(design.gains * ~constant * units, step * size * units) / units)


def _short_functions(design: Design, step: float) -> Design:
    def short(function: Function) -> Function:
        """The constant has digits of its own, so that a tiny goal does not make the other coefficients long."""
        if not isinstance(function.model, Monomials):
            return function
        sizes, steps = _sizes(design, function.model), np.full(function.model.size, step)
        steps[0] *= np.clip(abs(function.weights[0]), 1e-9, 1)
        return replace(function, weights=rounded(function.weights / sizes, steps / sizes) * sizes)

    return replace(design, functions=tuple(map(short, design.functions)))


def _shifted(design: Design, inputs: int) -> tuple[Writer, str]:
    """A new file, and its tensor of the states less the frame's center."""
    writer, center = Writer(inputs), design.frame.center
    if not center.any() and inputs == len(center):
        return writer, writer.input
    return writer, decimal_dense(writer, writer.input, np.eye(len(center), inputs), -center)


def _sizes(design: Design, monomials: Monomials) -> np.ndarray:
    """Of each monomial, one unit from the frame's center."""
    return (design.frame.unit**monomials.powers).prod(1)
