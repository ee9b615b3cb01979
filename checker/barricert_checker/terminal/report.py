"""A result in words."""

from collections.abc import Iterable, Iterator, Mapping

from barricert_checker.result import Counterexample, Result, Training
from barricert_checker.terminal.streams import remark, say, say_json
from barricert_formats.wording import counted, printable

Row = tuple[str, str]

CLAIMS = {
    "while-in-domain": "no trajectory from the initial set enters the unsafe set before it leaves the domain",
    "all-time": "no trajectory from the initial set ever enters the unsafe set or leaves the domain",
    "until-horizon": "up to the horizon, no trajectory from the initial set enters the unsafe set or leaves the domain",
    "reach": "every trajectory from the initial set enters the goal, and until then is safe and in the domain",
    "reach-and-stay": "every trajectory from the initial set is always safe and in the domain, and ends up in the goal",
}
_HEADLINES = {"refuted": "refuted (this network is no barrier; the system may still be safe)"}


def announce(result: Result, as_json: bool, more: Iterable[Row] = ()) -> int:
    """Print the result and its warnings, and give the exit code."""
    if as_json:
        say_json(result.to_json())
    elif result.verdict != "error":
        say(report(result, more))
    for warning in result.warnings:
        remark(f"warning: {printable(warning)}")
    if result.verdict == "error":
        remark(f"error: {result.reason}")
    return result.exit_code


def report(result: Result, more: Iterable[Row] = ()) -> str:
    headline = f"{printable(result.problem or '')}: {_HEADLINES.get(result.verdict, result.verdict)}"
    return "\n".join(
        [
            headline,
            *table(
                [*rows(result), ("time", _seconds(result.seconds)), *((label, printable(text)) for label, text in more)]
            ),
        ]
    )


def table(entries: Iterable[Row]) -> Iterator[str]:
    for label, text in entries:
        for number, line in enumerate(text.split("\n")):
            yield f"  {'' if number else label:<11} {line}"


def rows(result: Result) -> Iterator[Row]:
    if result.scope:
        yield "scope", f"{result.scope}: {CLAIMS[result.scope]}"
    if result.proved:
        yield "proof", f"{result.proof}, {counted(result.cells, 'cell')}"
    if result.reason:
        yield "reason", result.reason
    if result.counterexample:
        yield from counterexample_rows(result.counterexample)
    if result.training and result.verdict != "unsafe":
        yield "network", training_words(result.training)
    if result.z3:
        yield "z3", ", ".join(f"{condition}: {answer}" for condition, answer in result.z3.items())


def counterexample_rows(found: Counterexample) -> Iterator[Row]:
    if found.condition != "trajectory":
        yield "condition", found.condition
    yield "start" if found.condition == "trajectory" else "state", _numbers(found.state)
    if found.disturbance:
        yield "disturbance", _numbers(found.disturbance)
    if found.values:
        yield "values", _numbers(found.values)


def training_words(training: Training) -> str:
    words = f"{training.network}, {counted(training.steps, 'step')}"
    if training.last_loss is None:
        return words
    if training.first_loss is None or training.first_loss == training.last_loss:
        return f"{words}, set-based loss {training.last_loss:.3g}"
    return f"{words}, set-based loss from {training.first_loss:.3g} to {training.last_loss:.3g}"


def _numbers(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value + 0.0:.10g}" for name, value in values.items())


def _seconds(seconds: Mapping[str, float]) -> str:
    parts = (("train", "training"), ("check", "checking"))
    return ", ".join(f"{seconds[key]:.3f} s {word}" for key, word in parts if seconds.get(key))
