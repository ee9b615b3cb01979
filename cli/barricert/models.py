"""A barrier in any of the forms that Python users hold one."""

import copy
import io
import os
import sys
import warnings
from inspect import signature
from pathlib import Path
from typing import Any

from barricert.barrier import Barrier
from barricert_formats import InputError, Network, Problem
from barricert_formats.reading import parse_network, read_network, self_contained
from barricert_formats.store import barrier_path

_SAMPLES = 256
_TOLERANCE = 1e-3  # of the largest value, with room for a module that computes in float32


def read_model(model: Any, problem: Problem) -> tuple[Network, Barrier]:
    if isinstance(model, str | os.PathLike):
        path = barrier_path(Path(model))
        return read_network(path), Barrier(self_contained(path), str(path))
    if "torch" in sys.modules and isinstance(model, sys.modules["torch"].nn.Module):
        data = _exported(model, problem)
    elif isinstance(model, Barrier):
        data = model.onnx
    elif isinstance(model, bytes | bytearray):
        data = bytes(model)
    elif hasattr(model, "SerializeToString"):
        data = model.SerializeToString()
    else:
        raise InputError(
            f"barrier: a {type(model).__name__} cannot be checked. "
            "Give a torch.nn.Module, an ONNX model, its bytes or its path"
        )
    return parse_network(data, "barrier"), Barrier(data)


def _exported(original: Any, problem: Problem) -> bytes:
    """The module in evaluation mode, with its weights as they are. The caller's own is left as it was."""
    import torch

    from barricert_trainer import difference, domain_samples

    file = io.BytesIO()
    try:
        module = _private_copy(original).cpu().eval()
        kinds = [tensor.dtype for tensor in (*module.parameters(), *module.buffers()) if tensor.is_floating_point()]
        states = torch.tensor(domain_samples(problem, _SAMPLES), dtype=kinds[0] if kinds else torch.float64)
        if problem.uncertain and not _runs(module, states):  # a barrier may take the states alone
            states = states[:, : len(problem.states)]
        with torch.no_grad(), warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            expected = module(states).double().numpy().reshape(_SAMPLES, -1)
            torch.onnx.export(module, (states[:1],), file, **_export_options(torch))
    except Exception as error:  # whatever the user's own forward raises
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"barrier: the module cannot be run and exported on an input [batch, {len(problem.coordinates)}]: {cause}"
        ) from error
    # A trace follows one branch of a test on the input, and would make a proof about that branch alone.
    if any(str(remark.message).startswith("Converting a tensor to") for remark in remarks):
        raise InputError(
            "barrier: the module turns a tensor into a Python value, as `if` does, so its export may be another "
            "function. Compute with tensors throughout, or export it yourself and check that"
        )
    found = Barrier(file.getvalue())(states.double().numpy()).reshape(_SAMPLES, -1)
    if mismatch := difference(found, expected, _TOLERANCE):
        raise InputError(f"barrier: the module's ONNX export is not the module: {mismatch}. Export it yourself")
    return file.getvalue()


def _runs(module: Any, states: Any) -> bool:
    try:
        module(states)
    except (RuntimeError, ValueError):
        return False
    return True


def _private_copy(module: Any) -> Any:
    """Weight normalisation leaves computed tensors on a module, which deepcopy refuses unless they are detached."""
    values = [value for part in module.modules() for value in vars(part).values()]
    computed = {id(value): value.detach().clone() for value in values if getattr(value, "grad_fn", None) is not None}
    return copy.deepcopy(module, computed)


def _export_options(torch: Any) -> dict[str, Any]:
    """The tracing exporter, since the other one drops tiny constants. Folding constants would round them."""
    options = {"opset_version": 17, "do_constant_folding": False}
    return options | ({"dynamo": False} if "dynamo" in signature(torch.onnx.export).parameters else {})
