"""The plane of states that a picture shows."""

from dataclasses import dataclass

import numpy as np

from barricert_formats import shortened

_MOST_GROUPS = 6


@dataclass(frozen=True, eq=False)
class Plane:
    """The states `anchor + u * slopes[0] + v * slopes[1]`, where u and v count from the anchor's own coordinates.

    Each state follows at most one of the two axes, so the plane cuts every box in a rectangle.
    """

    across: int | None  # the state on the horizontal axis. A system of one state has time there
    up: int
    anchor: np.ndarray  # [n]
    slopes: np.ndarray  # [2, n]
    purpose: str = ""  # why the slice lies here, such as "through the counterexample"
    chosen: bool = False  # whether the user named the axes

    @property
    def is_slice(self) -> bool:
        return len(self.anchor) > 2

    @property
    def origin(self) -> np.ndarray:
        return self.flatten(self.anchor[None])[0]

    def lift(self, points: np.ndarray) -> np.ndarray:
        """[batch, 2] to [batch, n]."""
        return self.anchor + (points - self.origin) @ self.slopes

    def flatten(self, states: np.ndarray, times: np.ndarray | float = 0.0) -> np.ndarray:
        """[batch, n] to [batch, 2]."""
        across = np.broadcast_to(times, len(states)) if self.across is None else states[:, self.across]
        return np.column_stack([across, states[:, self.up]])

    def cut(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The rectangles in which the plane meets boxes: [boxes, n] twice to [boxes, low or high, u or v].

        A box that it misses gets a low corner beyond its high one.
        """
        corners = np.empty((len(low), 2, 2))
        for axis, slopes in enumerate(self.slopes):
            moving = slopes != 0
            ends = (np.stack([low[:, moving], high[:, moving]]) - self.anchor[moving]) / slopes[moving]
            corners[:, 0, axis] = ends.min(axis=0).max(axis=1, initial=-np.inf)
            corners[:, 1, axis] = ends.max(axis=0).min(axis=1, initial=np.inf)
        fixed = ~self.slopes.any(axis=0)
        corners[((self.anchor < low) | (self.anchor > high))[:, fixed].any(axis=1)] = [[np.inf], [-np.inf]]
        return corners + self.origin

    def equations(self, names: tuple[str, ...], radius: np.ndarray) -> str:
        """Where the states that are on neither axis lie, such as `x3 = x4 = 0, x5 = 2·x1`."""
        groups: dict[str, list[str]] = {}
        for index, name in enumerate(names):
            if index not in (self.across, self.up):
                groups.setdefault(self._value(index, names, radius), []).append(shortened(name))
        parts = [
            " = ".join([*(group if len(group) <= 4 else [*group[:2], "…", group[-1]]), value])
            for value, group in groups.items()
        ]
        rest = sum(map(len, list(groups.values())[_MOST_GROUPS:]))
        return ",  ".join(parts[:_MOST_GROUPS]) + (f",  and {rest} more" if rest else "")

    def _value(self, index: int, names: tuple[str, ...], radius: np.ndarray) -> str:
        axis = int(np.abs(self.slopes[:, index]).argmax())
        slope = self.slopes[axis, index]
        offset = _number(self.anchor[index] - slope * self.origin[axis], radius[index])
        if not slope:
            return offset
        name = shortened(names[self.up if axis or self.across is None else self.across])
        term = {"1": name, "-1": f"-{name}"}.get(f"{slope:.4g}", f"{slope:.4g}·{name}")
        return term if offset == "0" else f"{term} {'-' if offset[0] == '-' else '+'} {offset.lstrip('-')}"


def upright(across: int | None, up: int, anchor: np.ndarray, purpose: str = "") -> Plane:
    """The plane in which all other states keep the anchor's values."""
    slopes = np.zeros((2, len(anchor)))
    slopes[1, up] = 1
    if across is not None:
        slopes[0, across] = 1
    return Plane(across, up, anchor, slopes, purpose)


def _number(value: float, radius: float) -> str:
    return f"{round(float(value), 4 - int(np.floor(np.log10(radius)))) + 0.0:.12g}"
