"""Barriers that are sums of given functions of the states, and so read as formulas."""

from collections.abc import Sequence

import numpy as np

from barricert_checker.search import compile_graph
from barricert_checker.simulation import System
from barricert_formats import Graph
from barricert_formats.convert import Writer, write_nodes
from barricert_trainer.methods.models import weighed

_STEP = 1e-6  # of scaled time, for the rates
_DEPENDENT = 1e-7  # a term adds nothing if no more than this share of it is new


class Terms:
    """The features are the rows of `mixing` times the nodes, which take the states in the problem's own units."""

    degree = 2

    def __init__(self, system: System, graph: Graph, nodes: Sequence[int], mixing: np.ndarray | None = None) -> None:
        self.graph, self.nodes, self.size = graph, tuple(nodes), len(nodes)
        self.mixing = np.eye(self.size) if mixing is None else mixing
        self.costs = np.ones(self.size)
        self._center, self._radius = system.center, system.radius
        self._program = compile_graph(graph, nodes, len(system.center))

    @property
    def name(self) -> str:
        return f"{len(self._center)}-{self.size - 1}-1 formula"

    def features(self, z: np.ndarray) -> np.ndarray:
        return self.mixing @ self._program.values(z * self._radius + self._center).T

    def feature_rates(self, z: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.features(z), (self.features(z + _STEP * v) - self.features(z - _STEP * v)) / (2 * _STEP)

    def values(self, weights: np.ndarray, z: np.ndarray) -> np.ndarray:
        return weighed(weights, self.features(z))

    def rates(self, weights: np.ndarray, z: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, rates = self.feature_rates(z, v)
        return weighed(weights, values), weighed(weights, rates)

    def write(self, weights: np.ndarray, writer: Writer, z: str) -> str:
        return writer.dense(write_nodes(writer, self.graph, self.nodes), (weights @ self.mixing)[None])


def orthonormal(system: System, graph: Graph, nodes: Sequence[int], z: np.ndarray) -> Terms:
    """Features that are orthonormal on the points, from the nodes that are defined on the domain and add to them."""
    program, kept, basis = compile_graph(graph, nodes, z.shape[1]), [], np.empty((0, len(z)))
    defined = np.isfinite(program.values(system.sample_domain(np.random.default_rng(0), 256))).all(0)
    columns = program.values(z * system.radius + system.center).T
    for index in np.flatnonzero(defined & np.isfinite(columns).all(1)).tolist():
        new = columns[index] - (basis @ columns[index]) @ basis
        new -= (basis @ new) @ basis
        if np.linalg.norm(new) > _DEPENDENT * np.linalg.norm(columns[index]):
            kept.append(index)
            basis = np.vstack([basis, new / np.linalg.norm(new)])
    mixing = np.linalg.inv(columns[kept] @ basis.T) * np.sqrt(len(z) / 2)
    return Terms(system, graph, [nodes[index] for index in kept], mixing)
