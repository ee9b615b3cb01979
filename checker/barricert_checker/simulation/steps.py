"""The steps that simulated runs have taken, and the states between their ends."""

from dataclasses import dataclass, replace

import numpy as np

FLOWING = -1  # in place of a jump's index


@dataclass(frozen=True, eq=False)
class Steps:
    """One step a row. Those of one run are in order. A jump is a step that takes no time, and so is being blocked."""

    index: np.ndarray  # of the run's start
    time: np.ndarray  # at the step's start
    duration: np.ndarray
    start: np.ndarray
    end: np.ndarray  # outside the domain only on a run's last step
    start_slope: np.ndarray
    end_slope: np.ndarray
    bulge: np.ndarray  # the interpolant's term of degree 4
    disturbance: np.ndarray
    held: np.ndarray  # the outputs of the sampled controllers
    mode: np.ndarray  # at the end
    jump: np.ndarray  # its index, or FLOWING
    leap: np.ndarray  # whether no state lies between the ends, as in a jump or in discrete time
    error: np.ndarray  # the sum of the run's local error estimates so far
    outside: np.ndarray  # the domain's violation at the end
    blocked: np.ndarray  # whether the run ends here, as it can neither flow nor jump
    arrived: np.ndarray  # whether it ends here, in a goal

    def __getitem__(self, rows: np.ndarray | slice) -> "Steps":
        return Steps(*(column[rows] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.index)

    def between(self, share: np.ndarray) -> np.ndarray:
        """[k] or [rows, k] shares of each step to [rows, k, n] states. Of a leap, any share gives the end."""
        s, r = share, 1 - share
        basis = np.stack([s, s * r * r, -s * s * r, (s * r) ** 2], axis=-1)
        states = self.start[:, None] + basis @ np.stack(self._terms(), axis=1)
        return np.where(self.leap[:, None, None], self.end[:, None], states) if self.leap.any() else states

    def times(self, share: np.ndarray) -> np.ndarray:
        """[rows, k]: when the run is at the states that `between` gives."""
        return self.time[:, None] + self.duration[:, None] * np.where(self.leap[:, None], 1, share)

    def cut(self, share: np.ndarray) -> "Steps":
        """The first part of each step. A leap is whole."""
        s, (chord, first, last, bulge) = share[:, None], self._terms()
        short = (s < 1) & ~self.leap[:, None]
        with np.errstate(all="ignore"):
            slope = (
                chord + (1 - s) * (1 - 3 * s) * first - s * (2 - 3 * s) * last + 2 * s * (1 - s) * (1 - 2 * s) * bulge
            )
            end_slope = np.where(short, slope / self.duration[:, None], self.end_slope)
        return replace(
            self,
            duration=self.duration * np.where(self.leap, 1, share),
            end=np.where(short, self.between(s)[:, 0], self.end),
            end_slope=end_slope,
            bulge=bulge * s**4,
        )

    def _terms(self) -> tuple[np.ndarray, ...]:
        """Of Hermite's interpolant: the chord, how far each end's tangent departs from it, and the bulge."""
        chord, h = self.end - self.start, self.duration[:, None]
        return chord, h * self.start_slope - chord, h * self.end_slope - chord, self.bulge


def joined(parts: list[Steps]) -> Steps:
    return Steps(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))
