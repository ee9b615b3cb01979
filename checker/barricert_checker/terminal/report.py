"""A result in words."""

from collections.abc import Iterable, Iterator, Mapping
from decimal import ROUND_DOWN, Context

from barricert_checker.result import Counterexample, Escape, Result, Training
from barricert_checker.terminal.streams import remark, say, say_json
from barricert_formats import counted, printable

Row = tuple[str, str]

CLAIMS = {
    "while-in-domain": "no trajectory from the initial set enters the unsafe set before it leaves the domain",
    "all-time": "no trajectory from the initial set ever enters the unsafe set or leaves the domain",
    "until-horizon": "up to the horizon, no trajectory from the initial set enters the unsafe set or leaves the domain",
    "reach": "every trajectory from the initial set enters the goal, and until then is safe and in the domain",
    "reach-and-stay": "every trajectory from the initial set is always safe and in the domain, and ends up in the goal",
}
_CONTROLS = {
    "exists": "inputs in range exist that keep the claim. It holds only for a controller that chooses such inputs",
    "written": "the claim is about the loop that controller.onnx closes, whose outputs stay in range",
}
_CONFIRMED = {
    True: "yes: the kernel has shown that this run is unsafe",
    False: "no: only a simulation in floats shows it",
}
_SHORT_FORMULA = 320  # characters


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
    paths = [(label, printable(text)) for label, text in more]
    lines = table([*rows(result), ("time", _seconds(result.seconds)), *paths])
    return "\n".join([f"{printable(result.problem or '')}: {qualified(result, _verdict(result))}", *lines])


def status(result: Result, *marks: str) -> str:
    """The verdict and the scope in one line, with these marks."""
    inputs = "for inputs that exist" * (result.proved and result.control == "exists")
    return qualified(result, ", ".join(filter(None, [result.verdict, result.scope, times(result), inputs, *marks])))


def qualified(result: Result, words: str) -> str:
    """Words for the verdict, and then whatever a reader has to know who reads no further."""
    remarks = "; ".join(printable(remark).rstrip(".") for remark in result.remarks)
    return f"{words}, {'but' if result.proved else 'and'} {remarks}" if remarks else words


def _verdict(result: Result) -> str:
    if result.verdict == "refuted":
        return "refuted (this network is no barrier; the system may still be safe)"
    inputs = " that safe inputs exist" if result.proved and result.control == "exists" else ""
    return ", ".join(filter(None, [result.verdict + inputs, times(result)]))


def times(result: Result) -> str:
    """What the result says of time, if it is not for ever."""
    if result.proved and result.time_bound is not None:
        return f"with every run in the goal by t = {_number(result.time_bound)}"
    if result.proved and result.horizon is not None:
        return f"up to t = {_number(result.horizon)}"
    if result.verdict == "unknown" and result.safe_until:
        return f"though safe up to t = {float(Context(4, ROUND_DOWN).create_decimal(repr(float(result.safe_until)))):g}"
    return ""


def table(entries: Iterable[Row]) -> Iterator[str]:
    for label, text in entries:
        for number, line in enumerate(text.split("\n")):
            yield f"  {'' if number else label:<11} {line}"


def rows(result: Result, longest: float = _SHORT_FORMULA) -> Iterator[Row]:
    if result.scope:
        yield "scope", f"{result.scope}: {CLAIMS[result.scope]}"
    if result.proved:
        yield "proof", f"{result.proof}, {extent(result)}"
    if result.proved and result.control:
        yield "control", _CONTROLS[result.control]
    if result.escape:
        yield "escape", escape_words(result.escape)
    if result.reason:
        yield "reason", result.reason
    if result.counterexample:
        yield from counterexample_rows(result.counterexample)
    if result.proved:
        yield from _formula_rows(result, longest)
    if result.training and result.verdict != "unsafe":
        yield "network", training_words(result.training)
    if result.z3:
        yield "z3", ", ".join(f"{condition}: {answer}" for condition, answer in result.z3.items())


def extent(result: Result) -> str:
    """The size of the proof, and its kind wherever there is a choice."""
    if result.kind == "tube":
        return f"a tube in {counted(result.cells, 'piece')}"
    return "a barrier with " * (result.horizon is not None) + counted(result.cells, "cell")


def _formula_rows(result: Result, longest: float) -> Iterator[Row]:
    if result.formula and len(result.formula) <= longest:
        yield "barrier", result.formula
    if result.laws and all(len(law) <= longest for law in result.laws.values()):
        yield "controller", "\n".join(f"{name} = {law}" for name, law in result.laws.items())


def escape_words(escape: Escape) -> str:
    start = ", ".join(f"{name} = {value + 0.0:.4g}" for name, value in escape.state.items())
    words = f"the run from {start} leaves the domain at t = {escape.time:.3g}"
    return words + f" through {escape.through}" * bool(escape.through) + ", and is unsafe later" * escape.then_unsafe


def counterexample_rows(found: Counterexample) -> Iterator[Row]:
    if found.condition != "trajectory":
        yield "condition", found.condition
    if found.mode:
        yield "mode", printable(found.mode)
    yield "start" if found.condition == "trajectory" else "state", _numbers(found.state)
    if found.disturbance:
        yield "disturbance", _numbers(found.disturbance)
    if found.values:
        yield "values", _numbers(found.values)
    if found.confirmed is not None:
        yield "confirmed", _CONFIRMED[found.confirmed]


def training_words(training: Training) -> str:
    words = f"{training.network}, {counted(training.steps, 'step')}"
    if training.last_loss is None:
        return words
    if training.first_loss is None or training.first_loss == training.last_loss:
        return f"{words}, set-based loss {training.last_loss:.3g}"
    return f"{words}, set-based loss from {training.first_loss:.3g} to {training.last_loss:.3g}"


def _numbers(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {_number(value)}" for name, value in values.items())


def _number(value: float) -> str:
    """Ten digits, unless they would pass it off as a round number, which may be the very bound that it breaks."""
    text = f"{value + 0.0:.10g}"
    return repr(float(value)) if float(text) == float(f"{value:.6g}") != float(f"{value:.15g}") else text


def _seconds(seconds: Mapping[str, float]) -> str:
    parts = (("train", "training"), ("check", "checking"))
    return ", ".join(f"{seconds[key]:.3f} s {word}" for key, word in parts if seconds.get(key))
