"""Loading a problem's controllers, and naming their copies in a certificate."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.model.graph import Network
from barricert_formats.problem.entry import KeyPath

_UNPORTABLE = re.compile(r"[^\w .+()-]|^[ .]")
_STEM_LENGTH = 60


def load_controller(folder: Path, written: str) -> bytes:
    """The model as one self-contained file. A path written on Windows is found elsewhere too."""
    from barricert_formats.onnx import self_contained

    return self_contained(folder / written.replace("\\", "/"))


def read_networks(
    document: Mapping[str, Any], load: Callable[[str], bytes], place: Callable[[KeyPath], str], stored: bool = False
) -> tuple[dict[str, bytes], dict[int, Network]]:
    """The models by their names in a certificate, and each controller's network by its index.

    `load` takes a path as written, or if `stored` that name. Each file is loaded once, so the network that is proved
    and the copy that is kept are the same bytes.
    """
    names, models, networks = file_names(document), dict[str, bytes](), dict[int, Network]()
    parsed: dict[tuple[str, str | None], Network] = {}
    for index, table in enumerate(document.get("controllers", ())):
        if "onnx" not in table:
            continue
        from barricert_formats.onnx import parse_network

        path, output = table["onnx"], table.get("onnx_output")
        try:
            if not path.strip() or not path.isprintable():
                raise InputError("this is no path. Give that of an ONNX file, with / between folders")
            if names[path] not in models:
                models[names[path]] = load(names[path] if stored else path)
            if sum(map(len, models.values())) > limits.CONTROLLER_BYTES:
                raise InputError(f"the controllers are beyond the limit of {limits.CONTROLLER_BYTES:,} bytes in all")
            if (path, output) not in parsed:
                parsed[path, output] = parse_network(models[names[path]], path, output=output)
        except InputError as error:
            raise InputError(f"{place(('controllers', index, 'onnx'))}: {error}") from None
        networks[index] = parsed[path, output]
    return models, networks


def file_names(document: Mapping[str, Any]) -> dict[str, str]:
    """A plain file name for each controller's path. No two are alike, even on a disk that ignores case.

    A path that is such a name already keeps it, so a certificate's own problem reads back unchanged.
    """
    paths = [table["onnx"] for table in document.get("controllers", ()) if "onnx" in table]
    names: dict[str, str] = {}
    taken = {"barrier.onnx", "controller.onnx"} if "inputs" in document else {"barrier.onnx"}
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
