"""Asking z3 about each condition within one time limit, and holding its answers against the kernel's."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from time import monotonic

from barricert_checker.result import Result
from barricert_checker.smt.conditions import Query, list_queries
from barricert_checker.smt.script import OutOfTime
from barricert_checker.smt.terms import Inexpressible
from barricert_checker.workers.z3_process import Solver
from barricert_formats import Network, Problem, Proof, listed

_FIRST_TURN = 0.5  # seconds
_TURNS = 60  # the last lasts for days, so only a solver that keeps giving up uses them all
_ANSWERS = ("fails", "inexpressible", "timeout", "holds")  # a condition gets the first that any of its queries got


@dataclass(frozen=True)
class Opinion:
    answer: str  # holds, fails, timeout or inexpressible
    detail: str = ""  # where it fails, or why it is inexpressible


@dataclass(frozen=True)
class Comparison:
    statuses: dict[str, str]  # by condition: agrees, timeout, inexpressible or contradiction
    notes: tuple[str, ...]  # why a condition is inexpressible, and what z3 found where the kernel decided nothing
    contradiction: str | None


def cross_check(
    problem: Problem,
    network: Network,
    *,
    controller: Network | None = None,
    proof: Proof | None = None,
    all_time: bool = False,
    time_limit: float = 60.0,
) -> dict[str, Opinion]:
    """z3's opinion of each condition. The queries take turns of growing length, so that a hard one starves no other.

    Give the proof that the kernel accepted, if there is one.
    """
    deadline = monotonic() + time_limit
    found = dict.fromkeys(list_queries(problem, network, controller, proof, all_time), Opinion("timeout"))
    with closing(Solver(deadline)) as solver:
        for attempt in range(_TURNS):
            waiting = [query for query, opinion in found.items() if opinion.answer == "timeout"]
            failed = {query.condition for query, opinion in found.items() if opinion.answer == "fails"}
            waiting = [query for query in waiting if query.condition not in failed]
            if not waiting or monotonic() >= deadline:
                break
            for index, query in enumerate(waiting):
                share = (deadline - monotonic()) / (len(waiting) - index)
                seconds = min(_FIRST_TURN * 2 ** (attempt // 3), max(share, _FIRST_TURN))
                if query.condition not in failed and share > 0:
                    found[query] = _ask(solver, query, deadline, seconds, attempt)
                    failed.update([query.condition] if found[query].answer == "fails" else [])
    opinions = dict.fromkeys([query.condition for query in found], Opinion("holds"))
    for query, opinion in found.items():
        opinions[query.condition] = min(opinions[query.condition], opinion, key=lambda o: _ANSWERS.index(o.answer))
    return opinions


def _ask(solver: Solver, query: Query, deadline: float, seconds: float, attempt: int) -> Opinion:
    try:
        reply = solver.ask(query.text(deadline), seconds, attempt)
    except OutOfTime:
        return Opinion("timeout")
    except Inexpressible as error:
        return Opinion("inexpressible", str(error))
    if reply.answer != "sat":
        return Opinion("holds" if reply.answer == "unsat" else "timeout")
    point = reply.point
    return Opinion("fails", listed(f"{name} = {point[x]:.9g}" for x, name in query.variables.items() if x in point))


def compare(opinions: Mapping[str, Opinion], result: Result) -> Comparison:
    """Where the kernel has decided nothing there is nothing to agree with, and z3's answer becomes a note."""
    decided = {condition: "holds" for condition in opinions if result.proved}
    if result.scope == "while-in-domain":
        decided.pop("boundary", None)
    if result.verdict == "refuted" and result.counterexample:
        decided[result.counterexample.condition] = "fails"
    statuses, notes, conflicts = {}, [], []
    for condition, opinion in opinions.items():
        finding = f"z3 finds that the condition '{condition}' {opinion.answer}"
        finding += f" at {opinion.detail}" if opinion.detail else ""
        if opinion.answer in ("timeout", "inexpressible"):
            statuses[condition] = opinion.answer
            notes += [f"z3 cannot express the condition '{condition}': {opinion.detail}"] if opinion.detail else []
        elif condition not in decided:
            notes.append(finding)
        elif decided[condition] == opinion.answer:
            statuses[condition] = "agrees"
        else:
            statuses[condition] = "contradiction"
            conflicts.append(f"{finding}, and the kernel that it {decided[condition]}")
    return Comparison(statuses, tuple(notes), "; ".join(conflicts) or None)
