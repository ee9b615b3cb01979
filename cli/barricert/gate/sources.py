"""Tying certificates to a team's own problem files, and through those to its controllers' files."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from barricert.gate.baseline import Record, differences, record
from barricert.gate.examining import Examined
from barricert_checker import Result, failure
from barricert_formats import InputError, Problem
from barricert_formats.reading import read_problem


@dataclass(frozen=True)
class Tie:
    folder: Path | None  # the certificate that proves the problem, or failing that one of the same name
    objection: Result | None = None


def tie(source: Path, certificates: Mapping[Path, Examined]) -> Tie:
    """Problems are compared by meaning, so a comment, a file's name or its place unties nothing."""
    try:
        problem = read_problem(source)
    except InputError as error:
        return Tie(None, failure(error))
    own = record(problem, "", None)
    gaps = {folder: _gaps(problem, own, found.record) for folder, found in certificates.items() if found.record}
    namesakes = [folder for folder, found in certificates.items() if found.result.problem == problem.name]
    if holders := [folder for folder in (*namesakes, *gaps) if gaps.get(folder) == []]:
        return Tie(holders[0])
    nearest, reason = next(iter(namesakes), None), "no certificate proves this problem as it is now"
    if nearest in gaps:
        reason += f". {nearest.as_posix()} differs in {', '.join(gaps[nearest])}"
    return Tie(nearest, Result(problem=problem.name, verdict="unknown", reason=reason))


def _gaps(problem: Problem, own: Record, proved: Record) -> list[str]:
    """Where what was proved falls short of the problem. Whether a controller is written is no part of a problem."""
    claim = {part: value for part, value in proved.claim.items() if part != "control"}
    gaps = list(differences(own, replace(proved, claim=claim)))
    if own.dynamics != proved.dynamics:
        gaps.append("the dynamics or a controller")
    demands_all = problem.scope == "all-time" or (problem.scope is None and proved.claim.get("control") == "written")
    if demands_all and proved.scope == "while-in-domain":
        gaps.append("the scope")
    return gaps
