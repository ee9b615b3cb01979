"""ONNX's protobuf messages, loaded without the rest of the onnx package, which takes a second to import."""

import importlib
import importlib.util
import sys
from pathlib import Path
from typing import Any

_MODULE = "onnx.onnx_ml_pb2"


def _load() -> Any:
    """Loading it twice is harmless, as protobuf keeps one class per message."""
    package = None if _MODULE in sys.modules else importlib.util.find_spec("onnx")
    if package and package.origin:
        path = Path(package.origin).with_name("onnx_ml_pb2.py")
        spec = importlib.util.spec_from_file_location("_barricert_onnx_ml_pb2", path)
        if path.is_file() and spec and spec.loader:
            module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            return module
    return importlib.import_module(_MODULE)


MESSAGES = _load()
