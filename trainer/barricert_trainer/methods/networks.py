"""The attempts at a network of dense layers, for a user who names its shape or wants no warm start."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import cycle

from barricert_trainer.methods.attempt import Attempt
from barricert_trainer.methods.fitting.refinement import Refinement
from barricert_trainer.methods.fitting.samples import Sampler, Slack
from barricert_trainer.methods.models.perceptron import Perceptron
from barricert_trainer.options import Options

_FLAT = 1e-3  # the gain of a network that starts out all but linear, so that one cell can enclose it in many states
_RAMPS = ((1, 0, 2, 8, 16), (0.2, 0, 1, 4, 16), (-0.5, 0, 2, 8, 16))  # a mu, and the kappas that follow with it


def networks(sampler: Callable[[], Sampler], shapes: Sequence[Perceptron], options: Options) -> Iterator[Attempt]:
    """Without end, unless the epochs are limited. Flat networks take turns with curved ones."""
    odd = shapes[0].activation in ("tanh", "sin") and len(shapes[0].widths) > 2
    flat = [replace(shapes[0], gain=_FLAT)] * odd
    if not options.warm_start:
        from barricert_trainer.methods.descent.stepping import Stepping

        lives = max(shapes[0].widths[0] - 2, 1)  # in few states a curved network is cheap to enclose too
        yield from (Stepping(sampler(), [model], options, lives) for model in flat)
        yield Stepping(sampler(), shapes, options)
        return
    for turn, shape in enumerate(cycle(shapes) if options.epochs is None else shapes):
        mu, *kappas = _RAMPS[turn % len(_RAMPS)]
        for model in [*flat * (turn < len(_RAMPS)), shape]:
            yield Refinement(sampler(), model, [Slack(mu, kappa) for kappa in kappas])
        if turn == 2:
            from barricert_trainer.methods.descent.stepping import Stepping

            yield from (Stepping(sampler(), models, options) for models in (shapes, flat) if models)
