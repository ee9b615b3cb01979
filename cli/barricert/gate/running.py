"""One run of the gate, and what it counts as a regression."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from barricert.gate.baseline import Record, differences, dump_baseline, key, read_baseline
from barricert.gate.examining import Examined, examine_all
from barricert.gate.finding import Found
from barricert.gate.sources import tie
from barricert_checker import FAULT, Result, Settings, covers
from barricert_formats.store import require_writable, write_file


@dataclass(frozen=True)
class Entry:
    """One certificate, found or missing, or a problem file that none proves."""

    path: str
    result: Result
    changed: bool = False  # since its proof was made, or its dynamics since the baseline
    new: bool = False  # to the baseline
    missing: bool = False
    regressions: tuple[str, ...] = ()
    expected: str | None = None  # the baseline's scope
    sources: tuple[str, ...] = ()  # the problem files that it proves
    untied: bool = False  # whether this is such a file, with no certificate
    stale: str | None = None  # that file's outdated certificate

    @property
    def passed(self) -> bool:
        return self.result.proved and not self.regressions


@dataclass(frozen=True)
class Outcome:
    entries: Sequence[Entry]
    accepted: Sequence[str] = ()  # the regressions that an update wrote into the baseline
    updated: Path | None = None
    warnings: Sequence[str] = ()  # of no one certificate

    @property
    def exit_code(self) -> int:
        if any(entry.result.fault for entry in self.entries):
            return FAULT
        return 0 if all(entry.passed for entry in self.entries) else 1


def run_gate(
    found: Found,
    baseline: Path | None,
    update: bool,
    settings: Settings,
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[str], None] | None,
) -> Outcome:
    old = {} if baseline is None else _old_records(baseline, update)
    names = {folder: key(folder, baseline) for folder in found.folders} if baseline else {}
    checked: dict[Path, Examined] = {}
    for folder, examined in examine_all(found.folders, settings, jobs, scheduler):
        checked[folder] = examined
        if progress:
            progress(f"checked {len(checked):,} of {len(found.folders):,} certificates")
    # Unasked, the stronger scope gets only a small budget, which a changed system may need more than.
    weaker = [folder for folder, name in names.items() if _lost_all_time(checked[folder].record, old.get(name))]
    if weaker:
        again = examine_all(weaker, replace(settings, all_time=True), jobs, scheduler)
        checked.update({folder: examined for folder, examined in again if examined.record or examined.result.fault})
    checked = dict(sorted(checked.items()))
    if baseline is None:
        outcome = Outcome([Entry(folder.as_posix(), each.result, each.changed) for folder, each in checked.items()])
    else:
        entries = [_compared(folder, each, old.get(names[folder])) for folder, each in checked.items()]
        entries += [_missing(baseline.parent / name) for name in sorted(old.keys() - names.values())]
        outcome = _accepting(entries, baseline) if update else Outcome(entries)
    if baseline and update:
        # A certificate that fails keeps its old record, or its repair could change the claim unseen.
        records = {name: held for folder, name in names.items() if (held := checked[folder].record or old.get(name))}
        write_file(baseline, dump_baseline(records))
    return replace(outcome, entries=_tied(outcome.entries, found.sources, checked), warnings=found.warnings)


def _tied(entries: Sequence[Entry], sources: Sequence[Path], checked: Mapping[Path, Examined]) -> list[Entry]:
    """Each certificate with the sources that it proves, and then an entry for each source that none does."""
    held: dict[str | None, list[str]] = {}
    untied = []
    for source in sources:
        found = tie(source, checked)
        folder = found.folder.as_posix() if found.folder else None
        if found.objection is None:
            held.setdefault(folder, []).append(source.as_posix())
        else:
            untied.append(Entry(source.as_posix(), found.objection, untied=True, stale=folder))
    return [replace(entry, sources=tuple(held.get(entry.path, ()))) for entry in entries] + untied


def _old_records(baseline: Path, update: bool) -> dict[str, Record]:
    if update:
        require_writable(baseline)
        if not os.path.exists(baseline) or not os.path.getsize(baseline):
            return {}
    return read_baseline(baseline)


def _compared(folder: Path, examined: Examined, old: Record | None) -> Entry:
    if old is None:
        return Entry(folder.as_posix(), examined.result, examined.changed, new=True)
    changed = examined.changed or (examined.record is not None and examined.record.dynamics != old.dynamics)
    regressions = tuple(_regressions(examined.record, old))
    return Entry(folder.as_posix(), examined.result, changed, regressions=regressions, expected=old.scope)


def _regressions(now: Record | None, old: Record) -> Iterator[str]:
    if now is None:
        yield "it is no longer proved"
        return
    if not covers(now.scope, old.scope):
        yield f"its scope {'fell' if covers(old.scope, now.scope) else 'changed'} from {old.scope} to {now.scope}"
    if parts := ", ".join(differences(now, old)):
        yield f"its claim changed: {parts}"


def _lost_all_time(now: Record | None, old: Record | None) -> bool:
    return now is not None and old is not None and (now.scope, old.scope) == ("while-in-domain", "all-time")


def _missing(folder: Path) -> Entry:
    reason = "the baseline lists this certificate, and it was not found below the paths"
    result = Result(problem=None, verdict="error", reason=reason)
    return Entry(Path(os.path.normpath(folder)).as_posix(), result, missing=True, regressions=("it is missing",))


def _accepting(entries: Sequence[Entry], baseline: Path) -> Outcome:
    accepted, kept = [], []
    for entry in entries:
        if entry.missing or entry.result.proved:
            accepted += [f"{entry.path}: {regression}" for regression in entry.regressions]
        if not entry.missing:
            kept.append(Entry(entry.path, entry.result, entry.changed) if entry.result.proved else entry)
    return Outcome(kept, accepted, baseline)
