"""One HTML page for a reviewer. It runs no script and loads nothing, and all text is escaped."""

import math
from base64 import b64encode
from collections.abc import Iterable, Iterator
from html import escape
from importlib.metadata import version

from barricert.plots import style
from barricert.plots.curves import is_stepwise
from barricert.plots.figure import colour, headline, notes, picture
from barricert.plots.plane import Plane
from barricert.plots.subject import Subject
from barricert_checker.kernel import demanded_scope
from barricert_checker.terminal import CLAIMS, Row, extent, qualified, rows
from barricert_formats import printable
from barricert_formats.convert import describe

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = f"""
body {{ font: 16px/1.5 system-ui, sans-serif; color: {style.INK}; background: white; margin: 0 }}
main {{ max-width: 46rem; margin: 0 auto; padding: 2rem 1rem; overflow-wrap: anywhere }}
h1 {{ font-size: 1.9rem; line-height: 1.2; margin: 0 0 1rem }}
h2 {{ font-size: 1.15rem; margin: 2rem 0 .5rem; break-after: avoid }}
#verdict {{ border-left: 5px solid; padding: .6rem 1rem; background: #f5f7f9; font-size: 1.1rem; font-weight: 600 }}
.warning {{ border-left: 5px solid {style.CELL}; padding: .5rem 1rem; background: #fdf7e8 }}
img {{ display: block; width: 100% }}
table {{ border-collapse: collapse; width: 100% }}
th, td {{ text-align: left; vertical-align: top; padding: .35rem 1rem .35rem 0; border-top: 1px solid #dde2e7 }}
th {{ font-weight: 600; width: 22%; overflow-wrap: normal }}
td {{ white-space: pre-line }}
pre, .hashes td {{ font: .82rem/1.5 ui-monospace, monospace }}
pre {{ background: #f5f7f9; padding: 1rem; white-space: pre-wrap }}
footer, .aside {{ color: {style.MUTED}; font-size: .9rem }}
footer {{ margin-top: 2rem }}
"""


def report(subject: Subject, plane: Plane) -> str:
    name = escape(printable(subject.files.problem.name))
    verdict = escape(qualified(subject.result, subject.result.verdict))
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{name}: {verdict}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<main>",
            f"<h1>{name}</h1>",
            *_body(subject, plane),
            "</main>\n</body>\n</html>\n",
        ]
    )


def _body(subject: Subject, plane: Plane) -> Iterator[str]:
    result, problem, certificate = subject.result, subject.files.problem, subject.files.certificate
    yield f'<p id="verdict" style="color: {colour(subject)}">{escape(headline(subject))}</p>'
    for warning in result.warnings:
        yield f'<p class="warning">Warning: {_text(warning)}</p>'
    yield "<h2>The claim</h2>" if result.proved else "<h2>The claim, which is not proved</h2>"
    yield f"<p>{escape(_claim(subject))}</p>"
    yield _table(_findings(subject))

    image = b64encode(picture(subject, plane, "svg", titled=False)).decode()
    description = " ".join(["The sets and the flow.", *notes(subject, plane)])
    yield f'<h2>Picture</h2>\n<img alt="{escape(description)}" src="data:image/svg+xml;base64,{image}">'
    yield '<p class="aside">The picture is drawn in floating point, and is no part of any proof.</p>'

    if result.margins:
        yield "<h2>Margins</h2>"
        yield _table((name, f"{margin:.3g}") for name, margin in result.margins.items())
        yield '<p class="aside">A margin is the least room that any cell had. It scales with B.</p>'
    yield f"<h2>The problem, as it was read</h2>\n<pre>{escape(describe(problem))}</pre>"
    yield f'<h2>SHA-256 of the files</h2>\n<div class="hashes">{_table(certificate.digests().items())}</div>'
    means = (
        "a simulation run"
        if result.verdict == "unsafe" or not (subject.has_barrier or subject.proof)
        else "a check run"
    )
    yield (
        f"<footer>The verdict comes from {means} by barricert {escape(version('barricert'))} as it wrote this page. "
        "A page can be edited: to be sure of a proof, run <code>barricert check</code> on the certificate.</footer>"
    )


def _claim(subject: Subject) -> str:
    problem, result = subject.files.problem, subject.result
    scope = result.scope or demanded_scope(problem, written=bool(problem.inputs))
    given = "inputs in range exist with which " if problem.inputs and result.control != "written" else ""
    claim = f"In the model below, {given}{CLAIMS[scope]}"
    if problem.uncertain:
        claim += ", for each value of the uncertain constants"
    if problem.disturbances:
        claim += ", whatever values in their ranges the disturbances take at each moment"
    if problem.sampled:
        claim += ". A controller with a period reads without delay, and holds its outputs until it reads again"
    elif (problem.document.get("controllers") or result.control) and not is_stepwise(subject.system):
        claim += ". Controllers are taken to act continuously"
    return f"{claim}."


def _findings(subject: Subject) -> Iterator[Row]:
    result = subject.result
    if subject.proof:
        demands = dict.fromkeys(obligation.condition.demand for obligation, _ in subject.cells)
        yield "conditions", "\n".join(demands) or "the tube holds every run, and meets no unsafe set"
        how = "The stored proof was replayed" if result.proof == "replayed" else "A new proof was found and checked"
        yield "proof", f"{how}: {extent(result)}, in outward-rounded arithmetic"
    yield from (row for row in rows(result, math.inf) if row[0] != "proof")


def _table(rows: Iterable[Row]) -> str:
    lines = (f"<tr><th>{_text(label)}</th><td>{_text(value)}</td></tr>" for label, value in rows)
    return "\n".join(["<table>", *lines, "</table>"])


def _text(text: str) -> str:
    """Text as markup that shows just that text, with its control characters spelled out."""
    return escape("\n".join(map(printable, text.split("\n"))))
