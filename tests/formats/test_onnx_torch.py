"""Files from both of torch's exporters are read as torch itself computes."""

import numpy as np
import onnx
import pytest
import torch
from torch import nn

from barricert_formats.onnx import read_network
from onnx_models import evaluate

pytestmark = pytest.mark.filterwarnings("ignore")


class Everything(nn.Module):
    """One model for all, since the newer exporter takes seconds for each."""

    def __init__(self):
        super().__init__()
        self.first, self.wide, self.last = nn.Linear(3, 4), nn.Linear(4, 80), nn.Linear(80, 1, bias=False)
        self.norm, self.form = nn.BatchNorm1d(4), nn.Parameter(torch.randn(3, 3))
        self.norm.running_mean.normal_()
        self.activations = nn.ModuleList(
            [nn.Tanh(), nn.Sigmoid(), nn.ReLU(), nn.LeakyReLU(0.2), nn.ELU(0.7), nn.GELU(), nn.GELU("tanh"), nn.SiLU()]
        )
        self.activations.extend([nn.Softplus(), nn.Softplus(2), nn.Hardtanh(), nn.ReLU6(), nn.PReLU(), nn.SELU()])
        self.activations.extend([nn.Mish(), nn.Softsign(), nn.Hardswish(), nn.Hardsigmoid()])
        self.activations.extend([nn.Tanhshrink(), nn.Dropout()])

    def forward(self, x):
        h = 3 * self.norm(self.first((x - 0.5) / 2))
        parts = [activation(h) for activation in self.activations]
        assigned = x.clone()
        assigned[:, 0], assigned[:, 1:] = h[:, 1], 2 * h[:, 2:]
        parts += [
            assigned,
            x[:, [0]] + x[:, [2, -1]].clamp(0.0, torch.inf),
            nn.functional.pad(x, (1, 2), value=0.5).cumsum(1),
            x.log_softmax(1) + (x @ self.form.tril()).softmax(1),
            self.last(torch.tanh(self.wide(h + torch.sin(h)))),
            ((x @ self.form) * x).sum(dim=1, keepdim=True),
            torch.stack([x[:, 0] ** 2 - x[:, -1], -x[:, 1].clamp(min=0)], dim=1),
            x[:, 1:].unsqueeze(2).flatten(1),
            x.view(x.shape[0], 3, 1).squeeze(-1).abs().mean(1, keepdim=True),
            torch.maximum(*h.chunk(2, dim=1)),
        ]
        return torch.cat(parts, dim=1)


@pytest.mark.parametrize("dynamo", [False, True])
@pytest.mark.parametrize(("dtype", "rows", "dynamic"), [(torch.float32, 2, True), (torch.float64, 1, False)])
def test_export_is_read_as_torch_computes(tmp_path, dynamo, dtype, rows, dynamic):
    torch.manual_seed(0)
    module, path = Everything().to(dtype).eval(), tmp_path / "net.onnx"
    batch = {"dynamic_shapes": ({0: "batch"},)} if dynamo else {"dynamic_axes": {"x": {0: "batch"}}}
    example = (torch.zeros(rows, 3, dtype=dtype),)
    torch.onnx.export(module, example, path, input_names=["x"], dynamo=dynamo, **(batch if dynamic else {}))
    assert any(t.external_data for t in onnx.load(path, load_external_data=False).graph.initializer) == dynamo
    x = 2 * torch.randn(20, 3, dtype=dtype)
    np.testing.assert_allclose(evaluate(read_network(path), x.numpy()), module(x).detach(), rtol=1e-5, atol=1e-5)


def test_fixed_batch_of_several_rows_is_read_as_one_row(tmp_path):
    torch.manual_seed(0)
    module = Everything().eval()
    torch.onnx.export(module, (torch.zeros(3, 3),), tmp_path / "net.onnx", dynamo=False, opset_version=14)
    x = torch.randn(5, 3)
    values = evaluate(read_network(tmp_path / "net.onnx"), x.numpy())
    np.testing.assert_allclose(values, module(x).detach(), rtol=1e-5, atol=1e-5)
