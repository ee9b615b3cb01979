"""Loading a problem's controllers, and naming their copies in a certificate."""

import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

_UNPORTABLE = re.compile(r"[^\w .+()-]|^[ .]")
_STEM_LENGTH = 60


def load_controller(folder: Path, written: str) -> bytes:
    """The model as one self-contained file. A path written on Windows is found elsewhere too."""
    from barricert_formats.onnx import self_contained

    return self_contained(folder / written.replace("\\", "/"))


def file_names(paths: Sequence[str], designed: bool) -> dict[str, str]:
    """A plain file name for each path. No two are alike, even on a disk that ignores case.

    A path that is such a name already keeps it, so a certificate's own problem reads back unchanged. `designed`
    says that the certificate may hold a controller for the problem's inputs too.
    """
    names: dict[str, str] = {}
    taken = {"barrier.onnx", "controller.onnx"} if designed else {"barrier.onnx"}
    for path in sorted(dict.fromkeys(paths), key=lambda path: path != _plain(path)):
        name, number = _plain(path), 1
        while name.casefold() in taken:
            number += 1
            name = f"{_plain(path)[: -len('.onnx')][: _STEM_LENGTH - 4]}-{number}.onnx"
        names[path] = name
        taken.add(name.casefold())
    return names


def _plain(path: str) -> str:
    stem = re.sub(r"(?i)\.onnx$", "", PureWindowsPath(path).name)
    return (_UNPORTABLE.sub("_", stem)[:_STEM_LENGTH] or "controller") + ".onnx"
