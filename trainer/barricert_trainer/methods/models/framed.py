"""Polynomials in a window's own axes, for runs that fill only a small or slanted part of the domain."""

import numpy as np

from barricert_formats.convert import Writer
from barricert_trainer.methods.fitting.window import Window
from barricert_trainer.methods.models.polynomial import Polynomial


class Framed(Polynomial):
    def __init__(self, powers: np.ndarray, window: Window) -> None:
        super().__init__(powers)
        self._window = window

    def write(self, weights: np.ndarray, writer: Writer, z: str) -> str:
        local = writer.dense(writer.shift_scale(z, self._window.center, 1), self._window.inverse.T)
        return super().write(weights, writer, local)

    def _table(self, z: np.ndarray, v: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        return super()._table(self._window.local(z.T).T, None if v is None else self._window.inverse.T @ v)
