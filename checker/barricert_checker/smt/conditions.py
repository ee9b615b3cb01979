"""A claim's obligations, each as a query that is satisfiable just where the obligation fails."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial, reduce
from math import inf

from barricert_checker.kernel.claims.claim import INSIDE, Claim, demanded_scope
from barricert_checker.kernel.claims.obligation import Obligation, oblige
from barricert_checker.kernel.claims.sets import at, inputs_of, limits, region_space, switches
from barricert_checker.smt.script import Script, either
from barricert_checker.smt.terms import Inexpressible, Terms
from barricert_formats import Apply, Input, Network, Node, Pi, Problem, Proof, needed

_BOUNDARY = INSIDE._replace(name="boundary")


@dataclass(frozen=True, eq=False)
class Query:
    name: str  # safe as a file name
    claim: Claim
    obligation: Obligation

    @property
    def condition(self) -> str:
        return self.obligation.condition.name

    @property
    def variables(self) -> dict[str, str]:
        """The names of the problem's variables, by their symbols."""
        problem = self.claim.problem
        kinds = {"x": problem.coordinates, "w": problem.disturbances, "u": problem.inputs, "c": [problem.clock]}
        return {f"{kind}{i}": name for kind, names in kinds.items() for i, name in enumerate(names, 1) if name}

    def text(self, deadline: float = inf) -> str:
        """With inputs to choose: at some state, for every input, some value of what the controller cannot see fails."""
        obligation, b, script = self.obligation, self.claim.builder, Script(deadline)
        script.comment("A query on the problem", self.claim.problem.name)
        script.comment("and its obligation", obligation.name)
        script.comment("unsat: the condition holds. sat: it fails at the model's point.")
        symbols = self._symbols()
        for symbol, name in self.variables.items():
            if symbol in symbols or symbol[0] == "x":
                script.comment(f"{symbol} is", name)
        flowing = not self.claim.time.STEPS and obligation.motion == self.claim.stages[obligation.mode].flow
        terms = Terms(script, b.nodes, symbols.__getitem__, partial(_owner, self.claim), flowing)
        later = {*obligation.inputs, *obligation.hidden}
        inner = {g for g in (*obligation.inequalities, *obligation.equalities) if later & inputs_of(b, [g])}
        for index, symbol in enumerate(symbols):
            if index not in later:
                script.require(self._in_bounds(terms, index, script.declare(symbol=symbol)))
        for index, state in enumerate(obligation.states, 1):
            if f"x{index}" not in symbols:  # as in a zonotope
                script.require(f"(= {script.declare(symbol=f'x{index}')} {terms.value(state)})")
        self._constrain(script, terms, {*obligation.inequalities, *obligation.equalities} - inner)
        if obligation.inputs:
            script.for_all(
                {symbols[index]: self._in_bounds(terms, index, symbols[index]) for index in obligation.inputs}
            )
            terms = terms.afresh()
            for index in obligation.hidden:
                script.require(self._in_bounds(terms, index, script.declare(symbol=symbols[index])))
            self._constrain(script, terms, inner)
        script.require(self._violation(terms, flowing))
        return script.text()

    def _symbols(self) -> list[str]:
        """Of the obligation's variables. Those that the problem has no name for are a zonotope's factors."""
        graph, states = self.claim.graph, self.obligation.states
        own = {node.index: f"x{i}" for i, x in enumerate(states, 1) if isinstance(node := graph[x], Input)}
        named = {name: symbol for symbol, name in self.variables.items() if symbol[0] != "x"}
        return [own.get(i) or named.get(name, f"e{i + 1}") for i, name in enumerate(self.obligation.names)]

    def _in_bounds(self, terms: Terms, index: int, symbol: str) -> str:
        ends = self.obligation.bounds[index]
        lows = [f"(<= {terms.value(low)} {symbol})" for low in ends.lows]
        return f"(and {' '.join([*lows, *[f'(<= {symbol} {terms.value(high)})' for high in ends.highs]])})"

    def _constrain(self, script: Script, terms: Terms, chosen: Collection[int]) -> None:
        obligation = self.obligation
        relations = [("=", h) for h in obligation.equalities]
        relations += [("<" if g in obligation.excluded else "<=", g) for g in obligation.inequalities]
        for relation, node in relations:
            if node in chosen:
                script.require(f"({relation} {terms.value(node)} 0.0)")
        for formula in terms.take_doubts():
            script.require(formula)

    def _violation(self, terms: Terms, flowing: bool) -> str:
        """The rate along the flow of a level that the run is on is differentiated here, and not by the kernel."""
        obligation, claim = self.obligation, self.claim
        if obligation.condition.name == "defined":
            for node in obligation.defined:
                terms.value(node)
            return either(f"(not {formula})" for formula in terms.take_doubts())
        level = obligation.equalities[0] if flowing and obligation.equalities else None
        if level is not None and obligation.goal == claim.time.change(claim.stages[obligation.mode], level):
            goal = terms.rate(level, obligation.motion)
        else:
            goal = terms.value(obligation.goal)
        fails = f"({'>=' if obligation.strict else '>'} {goal} 0.0)"
        return f"(and {' '.join(doubts)} {fails})" if (doubts := terms.take_doubts()) else fails


def queries(
    problem: Problem,
    network: Network,
    *,
    controller: Network | None = None,
    proof: Proof | None = None,
    all_time: bool = False,
) -> dict[str, str]:
    """The SMT-LIB text of each query that can be expressed, by a name that is safe as a file name."""
    texts = {}
    for query in list_queries(problem, network, controller, proof, all_time):
        with suppress(Inexpressible):
            texts[query.name] = query.text()
    return texts


def list_queries(
    problem: Problem, network: Network, controller: Network | None, proof: Proof | None, all_time: bool
) -> Iterator[Query]:
    """A proof supplies the rate at which runs arrive, and says which edges runs may touch."""
    claim = Claim(problem, network, controller, proof.descent if proof else None)
    obligations = [*claim.safety]
    if demanded_scope(problem, all_time, controller is not None) != "while-in-domain":
        obligations += _starts_inside(claim)
        obligations += [other for other in (*claim.confinement, *claim.progress) if other.condition != INSIDE]
    seen: Counter[str] = Counter()
    for obligation in obligations:
        name = _file_name(claim.problem, obligation.name)
        seen[name] += 1
        yield Query(name + f"--{seen[name]}" * (seen[name] > 1), claim, _as_proved(claim, obligation, proof))


def _as_proved(claim: Claim, obligation: Obligation, proof: Proof | None) -> Obligation:
    """Where the proof shows an alternative, the obligation with ties allowed, so that z3 checks the kernel's algebra.

    That follows from each alternative, unless a switch lets the flow on an edge differ from the flow beside it.
    """
    stated = claim.stated(obligation, proof.trees) if proof else obligation
    if stated is not obligation and switches(claim.builder, obligation.goal):
        return replace(stated, motion=obligation.motion)
    return replace(obligation, strict=obligation.strict and stated.strict)


def _starts_inside(claim: Claim) -> Iterator[Obligation]:
    """That each initial set lies in the domain. A state that the set does not limit ranges over the domain."""
    b, problem = claim.builder, claim.problem
    for number, region in enumerate(problem.initial, 1):
        spanned = len(problem.states) if region.zonotope else 0
        limited = [bool(own) or index < spanned for index, own in enumerate(limits(b, region))]
        if any(limited):
            domain = tuple(None if own else whole for own, whole in zip(limited, problem.domain))
            space = region_space(b, replace(problem, domain=domain, domain_inequalities=()), region)
            levels = at(b, [face.level for face in claim.stages[0].faces()], space.states)
            name = f"boundary[initial {region.label or number}]"
            yield oblige(b, name, _BOUNDARY, space, reduce(b.maximum, levels), strict=False)


def _file_name(problem: Problem, name: str) -> str:
    """Such as boundary-x2-low-mode1, with symbols in place of the user's names."""
    kind, _, labels = name.removesuffix("]").partition("[")
    symbols = {mode.name: f"mode{index}" for index, mode in enumerate(problem.modes, 1) if mode.name}
    for letter, names in (("x", problem.states), ("u", problem.inputs)):
        for index, own in enumerate(names, 1):
            symbols |= {f"{own} {side}": f"{letter}{index} {side}" for side in ("low", "high")}
    words = " ".join([kind, *[symbols.get(label, label) for label in labels.split(", ")]])
    return "-".join(re.findall("[a-z0-9]+", words))


def _owner(claim: Claim, position: int) -> str:
    """The part of the claim that has this node, or else, since it may be a copy at another point, its function."""
    problem, graph = claim.problem, claim.graph
    ends = [end for bounds in problem.box for end in (bounds.low, bounds.high)]
    parts = {
        "the barrier": [node for stage in claim.stages for node in (stage.barrier, stage.height)],
        "the domain": [*ends, *problem.domain_inequalities],
        "the dynamics": [node for mode in problem.modes for node in mode.flow],
        "a jump": [node for jump in problem.jumps for node in jump.reset],
    }
    nodes = {owner: needed(graph, outputs) for owner, outputs in parts.items()}
    owners = [owner for owner in parts if position in nodes[owner]]
    if position >= len(problem.graph):
        owners += [owner for owner in parts if any(_alike(graph[other], graph[position]) for other in nodes[owner])]
    return owners[0] if owners else "a set or a range"


def _alike(a: Node, b: Node) -> bool:
    return a.function == b.function if isinstance(a, Apply) and isinstance(b, Apply) else a == b == Pi()
