"""The conditions of a barrier certificate, each as a query that is satisfiable just where the condition fails."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from math import inf

from barricert_checker.smt.script import Script, either, total
from barricert_checker.smt.terms import Inexpressible, Terms
from barricert_formats.errors import InputError
from barricert_formats.model.graph import PARTIAL_FUNCTIONS, Apply, Network
from barricert_formats.model.problem import Problem, Range, Region


class Setting:
    """A script that knows the states and disturbances, the problem's terms, and the barrier's."""

    def __init__(self, problem: Problem, network: Network, deadline: float) -> None:
        self.problem, self._network = problem, network
        self.script = Script(deadline)
        self.script.comment("A query on the problem", problem.name)
        self.script.comment("unsat: the condition holds. sat: it fails at the model's point.")
        for symbol, name in variables(problem).items():
            self.script.comment(f"{self.script.declare(symbol=symbol)} is", name)
        self.symbols = list(variables(problem))
        self.states = self.symbols[: len(problem.coordinates)]
        self.terms = Terms(self.script, problem.graph, self.symbols.__getitem__)
        self.here = Terms(self.script, network.graph, self.states.__getitem__)
        self.next = Terms(self.script, network.graph, self.flow)

    def flow(self, state: int) -> str:
        return self.terms.value(self.problem.flow[state], "the dynamics")

    def barrier(self, point: Terms) -> str:
        return point.value(self._network.outputs[0], "the barrier")

    def lie(self) -> str:
        return self.here.rate(self._network.outputs[0], "the barrier", self.flow)

    def bounds(self, bounds: Range, owner: str = "the domain") -> tuple[str, str]:
        return self.terms.value(bounds.low, owner), self.terms.value(bounds.high, owner)

    def within(self, symbol: str, bounds: Range, owner: str = "the domain") -> None:
        low, high = self.bounds(bounds, owner)
        self.script.require(f"(<= {low} {symbol} {high})")

    def in_domain(self) -> None:
        for state, bounds in zip(self.states, self.problem.box):
            self.within(state, bounds)
        for inequality in self.problem.domain_inequalities:
            self.script.require(f"(<= {self.terms.value(inequality, 'the domain')} 0.0)")

    def moving(self, relation: str) -> None:
        """A state of the domain at which B has this relation to zero, under any disturbance in range."""
        self.script.require(f"({relation} {self.barrier(self.here)} 0.0)")
        self.in_domain()
        for symbol, bounds in zip(self.symbols[len(self.states) :], self.problem.disturbance_ranges):
            self.within(symbol, bounds, "a disturbance's range")

    def in_region(self, region: Region) -> None:
        script, value = self.script, partial(self.terms.value, owner="a set")
        for state, bounds in zip(self.states, region.box):
            if bounds is not None:
                self.within(state, bounds, "a set")
        if region.ball:
            gaps = [script.define(f"(- {x} {value(center)})") for x, center in zip(self.states, region.ball.center)]
            radius = value(region.ball.radius)
            script.require(f"(<= {total(script.product(gap, gap) for gap in gaps)} {script.product(radius, radius)})")
        if region.zonotope:
            factors = [script.declare() for _ in region.zonotope.generators]
            for factor in factors:
                script.require(f"(<= (- 1.0) {factor} 1.0)")
            for axis, (state, center) in enumerate(zip(self.states, region.zonotope.center)):
                steps = [script.product(value(row[axis]), e) for row, e in zip(region.zonotope.generators, factors)]
                script.require(f"(= {state} {total([value(center), *steps])})")
        for relation, constraints in (("<=", region.inequalities), ("=", region.equalities)):
            for constraint in constraints:
                script.require(f"({relation} {value(constraint)} 0.0)")

    def outside(self, point: Callable[[int], str]) -> str:
        """The formula that the point is not in the domain."""
        there = Terms(self.script, self.problem.graph, point)
        ways = []
        for state, bounds in enumerate(self.problem.box):
            low, high = self.bounds(bounds)
            ways += [f"(< {point(state)} {low})", f"(> {point(state)} {high})"]
        ways += [f"(> {there.value(inequality, 'the domain')} 0.0)" for inequality in self.problem.domain_inequalities]
        return either([*ways, *[f"(not {formula})" for formula in there.defined]])


@dataclass(frozen=True)
class Query:
    name: str  # safe as a file name
    condition: str
    violation: Callable[[Setting], str]  # states what is given, and returns the formula of a failure

    def text(self, problem: Problem, network: Network, deadline: float = inf) -> str:
        setting = Setting(problem, network, deadline)
        violation = self.violation(setting)
        for formula in (*setting.terms.defined, *setting.here.defined, *setting.next.defined, violation):
            setting.script.require(formula)
        return setting.script.text()


def variables(problem: Problem) -> dict[str, str]:
    """The names of the states and then the disturbances, by their symbols in a query."""
    kinds = (("x", problem.coordinates), ("w", problem.disturbances))
    return {f"{letter}{index}": name for letter, names in kinds for index, name in enumerate(names, 1)}


def queries(problem: Problem, network: Network, *, all_time: bool = False) -> dict[str, str]:
    """The SMT-LIB text of each query that can be expressed, by a name that is safe as a file name."""
    texts = {}
    for query in list_queries(problem, network, all_time):
        with suppress(Inexpressible):
            texts[query.name] = query.text(problem, network)
    return texts


def list_queries(problem: Problem, network: Network, all_time: bool) -> Iterator[Query]:
    if (network.inputs, len(network.outputs)) != (len(problem.coordinates), 1):
        raise InputError(f"a barrier for {problem.source} takes {len(problem.coordinates)} inputs and gives one output")
    for condition, regions, relation in (("initial", problem.initial, ">"), ("unsafe", problem.unsafe, "<=")):
        for index, region in enumerate(regions, 1):
            yield Query(f"{condition}-{index}", condition, partial(_wrong_sign, region, relation))
    yield Query("flow", "flow", _jumps_across if problem.discrete else _flows_across)
    if any(isinstance(node, Apply) and node.function in PARTIAL_FUNCTIONS for node in network.graph):
        yield Query("defined", "defined", _undefined)
    if not all_time:
        return
    for index, region in enumerate(problem.initial, 1):
        if region.ball or region.zonotope or any(region.box):
            yield Query(f"boundary-initial-{index}", "boundary", partial(_starts_outside, region))
    if problem.discrete:
        yield Query("boundary", "boundary", _jumps_out)
        return
    for state in range(len(problem.coordinates)):
        for side in ("low", "high"):
            yield Query(f"boundary-x{state + 1}-{side}", "boundary", partial(_leaves_by_face, state, side == "high"))
    for index, inequality in enumerate(problem.domain_inequalities, 1):
        yield Query(f"boundary-where-{index}", "boundary", partial(_leaves_by_constraint, inequality))


def _wrong_sign(region: Region, relation: str, setting: Setting) -> str:
    barrier = setting.barrier(setting.here)
    setting.in_domain()
    setting.in_region(region)
    return f"({relation} {barrier} 0.0)"


def _undefined(setting: Setting) -> str:
    setting.barrier(setting.here)
    setting.in_domain()
    doubts, setting.here.defined = setting.here.defined, []
    return either(f"(not {formula})" for formula in doubts)


def _flows_across(setting: Setting) -> str:
    setting.moving("=")
    return f"(>= {setting.lie()} 0.0)"


def _jumps_across(setting: Setting) -> str:
    setting.moving("<=")
    return f"(> {setting.barrier(setting.next)} 0.0)"


def _starts_outside(region: Region, setting: Setting) -> str:
    """A state that the region does not limit ranges over the domain."""
    setting.in_region(region)
    for state, own, whole in zip(setting.states, region.box, setting.problem.box):
        if not (own or region.ball or region.zonotope):
            setting.within(state, whole)
    return setting.outside(setting.states.__getitem__)


def _jumps_out(setting: Setting) -> str:
    setting.moving("<=")
    return setting.outside(setting.flow)


def _leaves_by_face(state: int, high: bool, setting: Setting) -> str:
    setting.moving("<=")
    setting.script.require(f"(= {setting.states[state]} {setting.bounds(setting.problem.box[state])[high]})")
    return f"({'>=' if high else '<='} {setting.flow(state)} 0.0)"


def _leaves_by_constraint(inequality: int, setting: Setting) -> str:
    setting.moving("<=")
    setting.script.require(f"(= {setting.terms.value(inequality, 'the domain')} 0.0)")
    return f"(>= {setting.terms.rate(inequality, 'the domain', setting.flow)} 0.0)"
