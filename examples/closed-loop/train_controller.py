"""Train the steering network of lane-keeping.toml through a simulation of the car, and write steering.onnx."""

from pathlib import Path

import onnx
import torch
from onnx import TensorProto, helper, numpy_helper

SPEED, WHEELBASE, LOCK = 5.0, 2.5, 0.4  # LOCK is the largest steering angle, in radians
STEP, STEPS = 0.1, 25


def train() -> torch.nn.Sequential:
    """Minimise the offset, the heading and the steering along short drives from random states."""
    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Linear(2, 6), torch.nn.Tanh(), torch.nn.Linear(6, 1), torch.nn.Tanh())
    optimiser = torch.optim.Adam(network.parameters(), lr=0.03)
    for _ in range(200):
        offset, heading = (2 * torch.rand(2, 128) - 1) * torch.tensor([[1.5], [0.6]])
        cost = torch.zeros(())
        for _ in range(STEPS):
            steering = LOCK * network(torch.stack([offset, heading], dim=1))[:, 0]
            heading = heading + STEP * SPEED / WHEELBASE * torch.tan(steering)
            offset = offset + STEP * SPEED * torch.sin(heading)
            cost = cost + (offset**2 + 2 * heading**2 + 4 * steering**2).mean()
        optimiser.zero_grad()
        cost.backward()
        optimiser.step()
    return network


def export(network: torch.nn.Sequential, path: Path) -> None:
    """torch.onnx.export would do as well, but it records the paths of the machine that it runs on."""
    weights = [numpy_helper.from_array(value.numpy(), name) for name, value in network.state_dict().items()]
    nodes = [
        helper.make_node("Gemm", ["state", "0.weight", "0.bias"], ["sums"], transB=1),
        helper.make_node("Tanh", ["sums"], ["hidden"]),
        helper.make_node("Gemm", ["hidden", "2.weight", "2.bias"], ["demand"], transB=1),
        helper.make_node("Tanh", ["demand"], ["share"]),
        helper.make_node("Mul", ["share", "lock"], ["steering"]),
    ]
    state = helper.make_tensor_value_info("state", TensorProto.FLOAT, ["batch", 2])
    steering = helper.make_tensor_value_info("steering", TensorProto.FLOAT, ["batch", 1])
    lock = helper.make_tensor("lock", TensorProto.FLOAT, [], [LOCK])
    graph = helper.make_graph(nodes, "steering", [state], [steering], [*weights, lock])
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), path)


if __name__ == "__main__":
    export(train(), Path(__file__).with_name("steering.onnx"))
