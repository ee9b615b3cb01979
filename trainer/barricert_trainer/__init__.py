"""The trainer. It has no public names of its own: use `barricert.train`."""

from typing import TYPE_CHECKING

from barricert_formats import deferred

__all__: list[str] = []

if TYPE_CHECKING:
    from barricert_trainer.export_check import difference, domain_samples
    from barricert_trainer.options import ACTIVATIONS, METHODS, Options, parse_hidden
    from barricert_trainer.simulation.falsify import Trajectory, falsify
    from barricert_trainer.simulation.stored import simulate_again
    from barricert_trainer.training import train
else:
    __all__, __getattr__ = deferred(
        __package__,
        options="ACTIVATIONS METHODS Options parse_hidden",
        simulation__falsify="Trajectory falsify",
        export_check="difference domain_samples",
        simulation__stored="simulate_again",
        training="train",
    )
