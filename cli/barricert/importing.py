"""Converting another tool's file to a problem file."""

from collections.abc import Sequence
from pathlib import Path

from barricert_formats import InputError, printable
from barricert_formats.convert import draft_spaceex, import_fossil


def convert_file(
    path: Path, config: Path | None = None, input_range: Sequence[object] | None = None
) -> tuple[str, tuple[str, ...]]:
    """The problem file's text, and notes on what was chosen or left out."""
    if config is None and path.suffix.lower() not in (".xml", ".cfg"):
        return import_fossil(path, input_range)
    if input_range is not None:
        raise InputError("--input-range is for FOSSIL's inputs. A SpaceEx model bounds its own in its invariants")
    model, config = _pair(path, config)
    draft = draft_spaceex(model, config)
    from barricert.domain_choice import with_domain

    return with_domain(draft, f"{printable(str(model))} (as converted)")


def _pair(path: Path, other: Path | None) -> tuple[Path, Path]:
    """The model and its settings, from either of them or from both in any order."""
    is_config = path.suffix.lower() == ".cfg"
    if other is None:
        suffix = ".xml" if is_config else ".cfg"
        other = next(filter(Path.exists, map(path.with_suffix, (suffix, suffix.upper()))), path.with_suffix(suffix))
        if path.exists() and not other.exists():
            raise InputError(
                f"{printable(str(path))}: a SpaceEx model is an .xml with its .cfg, and there is no "
                f"{printable(other.name)} beside this. Name both files: barricert import MODEL.xml SETTINGS.cfg"
            )
    return (other, path) if is_config else (path, other)
