"""The gate's outcome as text, JSON, JUnit XML and Markdown. In each, users' words stay plain text."""

import re
from collections.abc import Iterator
from typing import Any

from barricert.gate.running import Entry, Outcome
from barricert_checker.terminal import Row, counterexample_rows, escape_words, status, table
from barricert_formats import counted, printable

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}


def text(outcome: Outcome) -> str:
    lines = []
    for entry in outcome.entries:
        lines += [f"{'pass' if entry.passed else 'FAIL'}  {_title(entry)}: {_status(entry)}"]
        lines += [f"    {line}" for line in table(_details(entry))]
    return "\n".join([*lines, *_updates(outcome), _summary(outcome)])


def warnings(outcome: Outcome) -> list[str]:
    own = [f"{entry.path}: {warning}" for entry in outcome.entries for warning in entry.result.warnings]
    return list(map(printable, [*own, *outcome.warnings]))


def json_object(outcome: Outcome) -> dict[str, Any]:
    certificates = [
        {
            "path": entry.path,
            "passed": entry.passed,
            "changed": entry.changed,
            "regressions": list(entry.regressions),
            "sources": list(entry.sources),
            **entry.result.to_json(),
        }
        for entry in outcome.entries
    ]
    return {"format": 1, "passed": outcome.exit_code == 0, "certificates": certificates, "warnings": outcome.warnings}


def junit(outcome: Outcome) -> bytes:
    from xml.etree.ElementTree import Element, SubElement, indent, tostring

    totals = {
        "name": "barricert",
        "tests": str(len(outcome.entries)),
        "failures": str(sum(not entry.passed for entry in outcome.entries)),
        "errors": "0",
        "time": f"{sum(map(_seconds, outcome.entries)):.3f}",
    }
    root = Element("testsuites", totals)
    suite = SubElement(root, "testsuite", totals, skipped="0")
    for entry in outcome.entries:
        case = SubElement(suite, "testcase", name=printable(entry.path), time=f"{_seconds(entry):.3f}")
        case.set("classname", printable(entry.result.problem or "barricert"))
        if not entry.passed:
            kind = "regression" if entry.result.proved or entry.missing else entry.result.verdict
            message = "; ".join([_status(entry), *entry.regressions])
            SubElement(case, "failure", type=kind, message=printable(message)).text = _lines(*table(_details(entry)))
        SubElement(case, "system-out").text = _lines(_status(entry), *entry.result.warnings)
    indent(root)
    return tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"


def markdown(outcome: Outcome) -> str:
    lines = [f"## barricert gate: {_summary(outcome)}", ""]
    lines += ["| gate | certificate | problem | verdict | notes |", "| --- | --- | --- | --- | --- |"]
    for entry in sorted(outcome.entries, key=lambda entry: (entry.passed, not entry.result.remarks)):
        notes = [f"{label}: {words}" for label, words in _details(entry)] + list(entry.result.warnings)
        cells = [_escaped(cell) for cell in (entry.path, entry.result.problem or "", _status(entry))]
        cells.append("<br>".join(_escaped(line) for note in notes for line in note.split("\n")))
        lines.append(f"| {'pass' if entry.passed else '**FAIL**'} | {' | '.join(cells)} |")
    updates = [f"- {_escaped(line)}" for line in (*_updates(outcome), *outcome.warnings)]
    return "\n".join(lines + ([""] if updates else []) + updates) + "\n"


def _title(entry: Entry) -> str:
    name = entry.result.problem
    own = entry.path.rpartition("/")[2].removesuffix(".toml")
    return printable(entry.path if name in (None, own) else f"{entry.path} ({name})")


def _status(entry: Entry) -> str:
    if entry.missing or entry.untied:
        return "missing" if entry.missing else "not certified"
    return status(entry.result, "changed" * entry.changed, "not in the baseline" * entry.new)


def _details(entry: Entry) -> Iterator[Row]:
    result = entry.result
    yield from (("regression", regression) for regression in entry.regressions)
    yield from (("source", printable(source)) for source in entry.sources)
    if result.reason and not result.proved:
        yield "reason", printable(result.reason) if entry.untied else result.reason
    if result.escape and result.remarks:
        yield "escape", escape_words(result.escape)
    if result.counterexample:
        yield from counterexample_rows(result.counterexample)
    if result.verdict == "refuted":
        yield "mend", _repair(f"{entry.path}/problem.toml", entry.path, entry.expected == "all-time")
    elif entry.stale:
        yield "mend", _repair(entry.path, entry.stale, False)
    elif entry.regressions and (result.proved or entry.missing):
        yield "mend", "undo the change, or accept it with --update-baseline"


def _repair(problem: str, folder: str, all_time: bool) -> str:
    from shlex import join

    return printable(join(["barricert", "train", problem, "-o", folder, "--from", folder, *["--all-time"] * all_time]))


def _updates(outcome: Outcome) -> list[str]:
    wrote = [f"wrote {outcome.updated}"] if outcome.updated else []
    return list(map(printable, [f"accepted {regression}" for regression in outcome.accepted] + wrote))


def _summary(outcome: Outcome) -> str:
    passed = sum(entry.passed for entry in outcome.entries)
    doubts = sum(entry.passed and bool(entry.result.remarks) for entry in outcome.entries)
    summary = f"{passed:,} of {counted(len(outcome.entries), 'certificate')} passed"
    return f"{summary}, {doubts:,} with a remark to read" if doubts else summary


def _seconds(entry: Entry) -> float:
    return entry.result.seconds.get("check", 0.0)


def _lines(*lines: str) -> str:
    return "\n".join(map(printable, lines))


def _escaped(words: str) -> str:
    """No markup, mathematics, mention or link can come of it."""
    special = r"[&<>\\`*_\[\]|~$@#]|:(?=\S)|(?<=www)\."
    return re.sub(special, lambda match: _ENTITIES.get(match[0], "\\" + match[0]), printable(words))
