"""Giving a document its meaning as a Problem."""

from collections.abc import Iterator, Mapping

from barricert_formats import limits
from barricert_formats.model.graph import SWITCH, Input, needed
from barricert_formats.model.problem import Jump, Mode, Problem, Sampled
from barricert_formats.problem.document import Document
from barricert_formats.problem.entry import KeyPath
from barricert_formats.problem.expression.names import key_of
from barricert_formats.problem.namespace import CLOCK, COORDINATES, DISTURBANCE, HELD, Namespace
from barricert_formats.problem.regions import Regions
from barricert_formats.wording import quoted


def assemble(names: Namespace, source: str, files: Mapping[str, bytes]) -> Problem:
    document, regions = names.document, Regions(names)
    _check_size(names, len(document.get("modes", ())) + len(document.get("jumps", ())))
    horizon = _duration(names, ("horizon",), document["horizon"]) if "horizon" in document else None
    return Problem(
        name=document["name"],
        states=tuple(document["states"]),
        uncertain=tuple(document.get("uncertain", ())),
        disturbances=tuple(document.get("disturbances", ())),
        inputs=tuple(document.get("inputs", ())),
        clock=document.get("clock"),
        discrete=document["time"] == "discrete",
        modes=tuple(_modes(names, regions)),
        jumps=tuple(_jumps(names, regions)),
        sampled=tuple(_sampled(names, horizon)),
        domain=regions.domain(),
        domain_inequalities=regions.domain_inequalities(),
        disturbance_ranges=regions.ranges("disturbances"),
        input_ranges=regions.ranges("inputs", "An input needs room to choose: widen it, or make this a parameter"),
        initial=regions.union("initial"),
        unsafe=regions.union("unsafe"),
        goals=regions.union("goal"),
        stay="stay" in document,
        horizon=horizon,
        scope=document.get("scope"),
        graph=names.builder.freeze(),  # after all that adds nodes
        files=files,
        document=document,
        source=source,
        warnings=tuple(_warnings(names)),
    )


def _warnings(names: Namespace) -> Iterator[str]:
    """A key that is typed below a table's header belongs to that table."""
    for table in ("parameters", "definitions"):
        for key, home in (("horizon", "above the first table"), ("period", "into its [[controllers]] table")):
            if key in names.document.get(table, ()) and not names.is_used(key):
                yield f"{names.place((table, key))}: here this is only an unused name. For a {key}, move it {home}"


def _check_size(names: Namespace, count: int) -> None:
    if count * len(names.document["states"]) > limits.MODE_ENTRIES:
        cause = f"modes and jumps together, times states, are beyond the limit of {limits.MODE_ENTRIES:,}"
        raise names.error(("modes",), f"{cause}. Use fewer")


def _equations(names: Namespace, regions: Regions, path: KeyPath, table: Document) -> dict[int, int]:
    """The node that a table gives each state, by the state's place."""
    nodes: dict[int, int] = {}
    for key, texts in table.items():
        places = regions.places[key_of(key)]
        nodes.update(zip(places, names.nodes((*path, key), texts, len(places))))
    return nodes


def _modes(names: Namespace, regions: Regions) -> Iterator[Mode]:
    document, places = names.document, range(len(regions.coordinates))
    common = _equations(names, regions, ("dynamics",), document.get("dynamics", {}))
    for place in places[len(document["states"]) :]:
        common[place] = names.builder.input(place) if document["time"] == "discrete" else names.builder.constant(0)
    for name, table in document.get("modes", {"": {}}).items():
        flow = common | _equations(names, regions, ("modes", name, "dynamics"), table.get("dynamics", {}))
        invariant = regions.parts(("modes", name), table, name, whole=True)[0] if table.keys() - {"dynamics"} else None
        yield Mode(name, tuple(flow[place] for place in places), invariant)


def _jumps(names: Namespace, regions: Regions) -> Iterator[Jump]:
    kept, count = [names.builder.input(place) for place in range(len(regions.coordinates))], 0
    for index, table in enumerate(names.document.get("jumps", ())):
        path = ("jumps", index)
        changed = _equations(names, regions, (*path, "reset"), table.get("reset", {}))
        mend = "A reset may use states, uncertain constants, disturbances and the clock"
        names.confine((*path, "reset"), changed.values(), {*COORDINATES, DISTURBANCE, CLOCK, SWITCH}, mend)
        reset = tuple(changed.get(place, old) for place, old in enumerate(kept))
        for guard in regions.parts(path, table, str(index + 1)):
            count += 1
            if count > limits.JUMPS:
                cause = f"with each case of 'or', the jumps are beyond the limit of {limits.JUMPS:,}"
                raise names.error(path, f"{cause}. Join some with min or max")
            yield Jump(regions.modes[table["from"]], regions.modes[table["to"]], guard, reset)


def _sampled(names: Namespace, horizon: int | None) -> Iterator[Sampled]:
    variables = list(names.variables)
    unread = {name for name, role in names.variables.items() if role == HELD}
    for index, table in enumerate(names.document.get("controllers", ())):
        if "period" not in table:
            continue
        path, laws = ("controllers", index), names.outputs(index)
        for node in map(names.builder.nodes.__getitem__, needed(names.builder.nodes, laws)):
            if isinstance(node, Input) and (name := variables[node.index]) in unread:
                mend = "Keep what it remembers in a state" if name in table["outputs"] else "List that controller first"
                raise names.error(path, f"this reads the output {quoted(name)} before it is computed. {mend}")
        unread.difference_update(table["outputs"])
        period = _duration(names, (*path, "period"), table["period"])
        length = names.builder.value(period)
        if length is None:
            raise names.error((*path, "period"), "a period is a fraction or a decimal. Write one, such as 0.1 or 1/30")
        if horizon is not None and names.scope.estimate(horizon) > length * limits.STEPS:
            cause = f"the samples within the horizon are beyond the limit of {limits.STEPS:,}"
            raise names.error((*path, "period"), f"{cause}. Lengthen the period, or shorten the horizon")
        yield Sampled(tuple(table["outputs"]), laws, period)


def _duration(names: Namespace, path: KeyPath, text: str) -> int:
    """A horizon or a period."""
    node, noun = names.constant(path, text), path[-1]
    if not names.exceeds(node, names.constant(path, "0")) or not names.scope.estimate(node):
        without = "for all time" if noun == "horizon" else "for a controller that acts continuously"
        raise names.error(path, f"a {noun} must be above zero. Make it so, or leave it out {without}")
    if names.document["time"] == "discrete":
        steps = names.builder.value(node)
        if steps is None or steps.denominator > 1:
            raise names.error(path, f"in discrete time a {noun} counts steps. Write a whole number")
        if steps > limits.STEPS:
            raise names.error(path, f"this is beyond the limit of {limits.STEPS:,} steps. Shorten it")
    return node
