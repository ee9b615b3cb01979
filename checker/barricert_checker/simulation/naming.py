"""States and modes in words."""

from collections.abc import Sequence

import numpy as np

from barricert_formats import Problem, quoted


def named(names: Sequence[str], values: np.ndarray, scale: np.ndarray | None = None, most: int = 8) -> str:
    """Such as `(x, y) = (0.5, -1)`. With a scale, each value is rounded to a millionth of it."""
    if scale is None:
        numbers = [_faithful(float(value)) for value in values[:most]]
    else:
        places = 6 - np.floor(np.log10(scale)).astype(int)
        numbers = [f"{round(float(value), int(place)) + 0.0:.15g}" for value, place in zip(values[:most], places)]
    if len(names) == 1:
        return f"{names[0]} = {numbers[0]}"
    rest = ", ..." if len(names) > most else ""
    return f"({', '.join(names[:most])}{rest}) = ({', '.join(numbers)}{rest})"


def in_mode(problem: Problem, mode: int) -> str:
    """Words to append, which are none if the problem names no mode."""
    name = problem.modes[mode].name
    return f" in mode {quoted(name)}" if name else ""


def _faithful(value: float) -> str:
    """Ten digits, or all of them if ten would pass for a round number, such as the edge of a set, that it is not."""
    text = f"{value:.10g}"
    return repr(value) if float(text) != value and text == f"{value:.6g}" else text
