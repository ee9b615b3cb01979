"""One run of the gate, and what it counts as a regression."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from barricert.gate.baseline import SCOPES, Record, dump_baseline, key, read_baseline
from barricert.gate.examining import Examined, examine_all
from barricert.gate.finding import find_certificates
from barricert_checker.result import FAULT, Result
from barricert_checker.settings import Settings
from barricert_formats.store.output import require_writable, write_file

_CLAIMED = {
    "states": "the states",
    "time": "the kind of time",
    "domain": "the domain",
    "disturbances": "the disturbances' ranges",
    "initial": "the initial set",
    "unsafe": "the unsafe set",
}


@dataclass(frozen=True)
class Entry:
    """One certificate, found or missing."""

    path: str
    result: Result
    changed: bool = False  # since its proof was made, or its dynamics since the baseline
    new: bool = False  # to the baseline
    missing: bool = False
    regressions: tuple[str, ...] = ()
    expected: str | None = None  # the baseline's scope

    @property
    def passed(self) -> bool:
        return self.result.proved and not self.regressions


@dataclass(frozen=True)
class Outcome:
    entries: Sequence[Entry]
    accepted: Sequence[str] = ()  # the regressions that an update wrote into the baseline
    updated: Path | None = None

    @property
    def exit_code(self) -> int:
        if any(entry.result.fault for entry in self.entries):
            return FAULT
        return 0 if all(entry.passed for entry in self.entries) else 1


def run_gate(
    paths: Sequence[Path],
    baseline: Path | None,
    update: bool,
    settings: Settings,
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[str], None] | None,
) -> Outcome:
    folders = find_certificates(paths)
    old = {} if baseline is None else _old_records(baseline, update)
    found: dict[Path, Examined] = {}
    for folder, examined in examine_all(folders, settings, jobs, scheduler):
        found[folder] = examined
        if progress:
            progress(f"checked {len(found):,} of {len(folders):,} certificates")
    if baseline is None:
        return Outcome([Entry(folder.as_posix(), found[folder].result, found[folder].changed) for folder in folders])
    names = {folder: key(folder, baseline) for folder in folders}
    # Unasked, the stronger scope gets only a small budget, which a changed system may need more than.
    weaker = [folder for folder, name in names.items() if _is_weaker(found[folder].record, old.get(name))]
    if weaker:
        again = examine_all(weaker, replace(settings, all_time=True), jobs, scheduler)
        found.update({folder: examined for folder, examined in again if examined.record or examined.result.fault})
    entries = [_compared(folder, found[folder], old.get(names[folder])) for folder in folders]
    entries += [_missing(baseline.parent / name) for name in sorted(old.keys() - names.values())]
    if not update:
        return Outcome(entries)
    # A certificate that fails keeps its old record, or its repair could change the claim unseen.
    records = {name: record for folder, name in names.items() if (record := found[folder].record or old.get(name))}
    write_file(baseline, dump_baseline(records))
    return _accepting(entries, baseline)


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
    if _is_weaker(now, old):
        yield f"its scope fell from {old.scope} to {now.scope}"
    parts = [part for part in {**now.claim, **old.claim} if now.claim.get(part) != old.claim.get(part)]
    if parts:
        yield f"its claim changed: {', '.join(_CLAIMED.get(part, part) for part in parts)}"


def _is_weaker(now: Record | None, old: Record | None) -> bool:
    return now is not None and old is not None and SCOPES.index(now.scope) < SCOPES.index(old.scope)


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
