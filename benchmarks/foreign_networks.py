"""Barriers that barricert did not train: fit one with plain torch for each activation, export it, and check it.

The fit knows nothing of enclosures. It minimises hinge losses on random samples, until a fine grid shows no violation.
"""

import sys
import warnings
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import torch
from torch import nn

from harness import figure, hardware, open_log, parser, run_process, table

PROBLEM = """\
name = "damped pendulum"
states = ["theta", "omega"]

[dynamics]
theta = "omega"
omega = "-sin(theta) - 0.5*omega"

[domain]
theta = [-3, 3]
omega = [-3, 3]

[[initial]]
ball = { center = [0, 0], radius = 0.5 }

[[unsafe]]
where = ["theta^2 + omega^2 >= 2.5^2"]
"""
NETWORKS = {
    "tanh": (nn.Tanh, 64),
    "relu": (nn.ReLU, 32),
    "sigmoid": (nn.Sigmoid, 32),
    "leaky-relu": (nn.LeakyReLU, 32),
    "elu": (nn.ELU, 32),
    "gelu": (nn.GELU, 32),
    "gelu-tanh": (partial(nn.GELU, "tanh"), 32),
    "silu": (nn.SiLU, 32),
    "softplus": (nn.Softplus, 32),
    "hardtanh": (nn.Hardtanh, 32),
    "selu": (nn.SELU, 32),
    "mish": (nn.Mish, 32),
}
_MARGIN = 0.2
_ROUNDS, _STEPS = 40, 100


def excesses(network: nn.Module, x: torch.Tensor, margin: float) -> list[torch.Tensor]:
    """By how much the samples miss each of the three conditions."""
    x = x.requires_grad_()
    barrier = network(x)[:, 0]
    (gradient,) = torch.autograd.grad(barrier.sum(), x, create_graph=True)
    lie = gradient[:, 0] * x[:, 1] - gradient[:, 1] * (torch.sin(x[:, 0]) + 0.5 * x[:, 1])
    radius = x.norm(dim=1)
    misses = barrier[radius <= 0.5], -barrier[radius >= 2.5], lie[barrier.abs() <= margin]
    return [torch.relu(miss + margin) for miss in misses]


def fit(name: str, seed: int) -> nn.Module | None:
    torch.manual_seed(seed)
    activation, width = NETWORKS[name]
    network = nn.Sequential(
        nn.Linear(2, width), activation(), nn.Linear(width, width), activation(), nn.Linear(width, 1)
    )
    optimiser = torch.optim.Adam(network.parameters(), lr=0.005)
    grid = torch.cartesian_prod(*[torch.linspace(-3, 3, 200)] * 2)
    for _ in range(_ROUNDS):
        for _ in range(_STEPS):
            x = torch.cat([6 * torch.rand(400, 2) - 3, torch.rand(50, 2) - 0.5])
            optimiser.zero_grad()
            torch.stack([excess.sum() for excess in excesses(network, x, _MARGIN)]).sum().backward()
            optimiser.step()
        if not any(excess.any() for excess in excesses(network, grid, _MARGIN / 4)):
            return network.eval()
    return None


def export(network: nn.Module, path: Path) -> None:
    with warnings.catch_warnings(action="ignore"), redirect_stdout(sys.stderr):
        torch.onnx.export(network, (torch.zeros(1, 2),), path, verbose=False)


def main() -> None:
    arguments = parser(__doc__, seeds=1, time_limit=600)
    arguments.add_argument("--fit-only", action="store_true", help="write the networks and check none")
    options = arguments.parse_args()
    if unknown := set(options.only or ()) - set(NETWORKS):
        arguments.error(f"--only: no network {min(unknown)!r}. Choose from {', '.join(NETWORKS)}")
    torch.set_num_threads(1)
    log, folder = open_log(options, "foreign_networks"), options.results / "foreign_networks"
    folder.mkdir(exist_ok=True)
    problem = folder / "problem.toml"
    problem.write_text(PROBLEM)
    rows = []
    for name in options.only or NETWORKS:
        for seed in range(options.seeds):
            path, label = folder / f"{name}-{seed}.onnx", f"{name} {NETWORKS[name][1]}x{NETWORKS[name][1]}"
            if not (options.resume and path.exists()):
                network = fit(name, seed)
                if network is None:
                    rows.append([label, seed, "no fit", *[figure(None)] * 3])
                    continue
                export(network, path)
            if not options.fit_only:
                check = partial(run_process, ["check", problem, path], options.time_limit)
                run = log.run(f"{name}/{seed}/{options.time_limit}", check)
                cells = f"{run.report.get('cells', 0):,}"
                rows.append([label, seed, run.verdict, cells, figure(run.seconds), figure(run.cpu_seconds)])
    print(table(["network", "seed", "verdict", "cells", "seconds", "CPU seconds"], rows), hardware(), sep="\n\n")


if __name__ == "__main__":
    main()
