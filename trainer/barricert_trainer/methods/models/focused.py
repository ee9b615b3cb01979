"""Polynomials in stretched states, for a barrier that needs its detail in one small part of the domain."""

import numpy as np

from barricert_formats.convert import Writer
from barricert_trainer.methods.models.polynomial import Polynomial

_PLAIN = 0.3  # the share of each state that is not stretched, which keeps some detail far away


class Focused(Polynomial):
    """Each state z becomes  gain tanh((z - center) / width) + offset + 0.3 z,  which again runs from -1 to 1."""

    def __init__(self, powers: np.ndarray, center: np.ndarray, width: float) -> None:
        super().__init__(powers)
        self._center, self._width = center, width
        first, last = np.tanh((-1 - center) / width), np.tanh((1 - center) / width)
        self._middle, self._gain = (first + last) / 2, 2 * (1 - _PLAIN) / (last - first)

    @property
    def name(self) -> str:
        return f"{super().name} in tanh"

    def write(self, weights: np.ndarray, writer: Writer, z: str) -> str:
        bent = writer.activate("tanh", writer.shift_scale(z, self._center, 1 / self._width))
        stretched = writer.add(writer.shift_scale(bent, self._middle, self._gain), writer.shift_scale(z, 0, _PLAIN))
        return super().write(weights, writer, stretched)

    def _table(self, z: np.ndarray, v: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        bent, gain = np.tanh((z - self._center[:, None]) / self._width), self._gain[:, None]
        rate = None if v is None else v * (gain * (1 - bent * bent) / self._width + _PLAIN)
        return super()._table(gain * (bent - self._middle[:, None]) + _PLAIN * z, rate)
