"""Public names whose modules are loaded on first use, so that a command pays only for what it needs."""

from collections.abc import Callable
from importlib import import_module


def deferred(package: str, **modules: str) -> tuple[list[str], Callable[[str], object]]:
    """A face's `__all__` and `__getattr__`, from the names that each module gives it. `__` stands for a dot."""
    homes = {name: module.replace("__", ".") for module, names in modules.items() for name in names.split()}

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(name)
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return list(homes), find
