"""Analyse many files, spread over the cores, and write each one's results."""

import csv
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import astuple
from rich.console import Console
from rich.progress import Progress

from artline.analysis.result import Analysis, BeatRow
from artline.analysis.run import Channel, RecordedClaim, analyze_blocks, recorded_claim
from artline.cli.options import DISCLAIMER, complain
from artline.cli.summary import summary
from artline.errors import InputError
from artline.messages.events import Vitals
from artline.messages.vocabulary import Wave
from artline.models.classifier import NetworkClassifier
from artline.monitor.cross_check_models import load_cross_check_models
from artline.settings import Settings
from artline.stream.recordings.recording import Recording, distinct_names, open_others, open_recording, record_name
from artline.stream.tables import parse_number, read_rows

Claims = dict[str, list[RecordedClaim]]


class BatchJob(NamedTuple):
    settings: Settings
    out: Path
    channels: Sequence[str]
    fs: float | None
    claims: Claims
    report: bool
    csv: bool


def read_claims(path: Path) -> Claims:
    claims: Claims = {}
    for line, row in read_rows(path, ("record", "time", "kind")):
        where, kind = f"{path}, line {line}", "_".join(row["kind"].lower().split())
        limit = parse_number(row["limit"], where) if row.get("limit") else None
        try:
            claim = recorded_claim(
                parse_number(row["time"], where), kind, limit, row.get("measure", "").lower() or None
            )
        except ValueError as error:
            raise InputError(str(error) if isinstance(error, InputError) else f"{where}: {error}") from None
        claims.setdefault(record_name(Path(row["record"])), []).append(claim)
    return claims


_classifier = cache(NetworkClassifier)  # one for each process


def run_batch(files: Sequence[Path], job: BatchJob, jobs: int | None = None) -> bool:
    """One bad file stops no other. Returns whether all were analysed."""
    _classifier(job.settings.weights)  # bad weights or models are no fault of any file
    load_cross_check_models(job.settings.checks)
    job.out.mkdir(parents=True, exist_ok=True)
    if job.claims and not job.claims.keys() & set(map(record_name, files)):
        complain("--monitor-alarms names none of these recordings; its record column holds file names without endings")
    names, done = distinct_names([record_name(path) for path in files]), 0
    workers = min(len(files), jobs or _cores())
    for outcome in _spread(job, files, names, workers) if workers > 1 else _in_turn(job, files, names):
        if isinstance(outcome, InputError):
            complain(outcome)
        else:
            print(outcome, flush=True)
            done += 1
    if done:
        print(f"Analysed {done} of {len(files)}. {DISCLAIMER}")
    return done == len(files)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _progress() -> Progress:
    console = Console(stderr=True)
    return Progress(
        console=console, transient=True, disable=not console.is_terminal, redirect_stdout=sys.stdout.isatty()
    )


def _in_turn(job: BatchJob, files: Sequence[Path], names: Sequence[str]) -> Iterator[str | InputError]:
    return map(partial(_try_file, job, _with_progress), files, names)


def _spread(job: BatchJob, files: Sequence[Path], names: Sequence[str], workers: int) -> Iterator[str | InputError]:
    pool = ProcessPoolExecutor(workers, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_DFL))
    try:
        outcomes = pool.map(partial(_try_file, job, Recording.blocks), files, names)
        with _progress() as progress:
            yield from progress.track(outcomes, len(files), description="Analysing")
    except BrokenExecutor:
        raise InputError("a worker was killed, perhaps for want of memory; try again with --jobs 1") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _with_progress(recording: Recording) -> Iterator[Wave]:
    with _progress() as progress:
        task = progress.add_task("Analysing", total=recording.source.seconds)
        for block in recording.blocks():
            yield block
            progress.advance(task, len(block) / recording.fs)


def _try_file(job: BatchJob, read: Callable[[Recording], Iterator[Wave]], path: Path, name: str) -> str | InputError:
    try:
        recording, skipped = open_recording(path, job.channels, job.fs), list[str]()
        others = open_others(recording, job.channels, job.fs, skipped.append)
        analysis = analyze_blocks(
            read(recording),
            recording.fs,
            _classifier(job.settings.weights),
            job.settings.limits_for(recording.name),
            job.claims.get(recording.name, []),
            keep_trace=job.report,
            others=[Channel(each.signal, each.fs, _while_readable(each, skipped.append)) for each in others],
            models=load_cross_check_models(job.settings.checks),
        )
    except InputError as error:
        return error
    lines = _write(analysis, path, job, name) + skipped
    return "\n  ".join([f"{path} -> {job.out / name}.json", *lines]) + "\n"


def _while_readable(recording: Recording, skipped: Callable[[str], None]) -> Iterator[Wave]:
    try:
        yield from recording.blocks()
    except InputError as error:
        skipped(f"the rest of the {recording.signal.upper()} is left out: {error}")


def _write(analysis: Analysis, path: Path, job: BatchJob, name: str) -> list[str]:
    """Returns the summary's lines."""
    with (job.out / f"{name}.json").open("wb") as file:
        findings = analysis.write_json(file)
    if job.csv:
        beats = (astuple(row) for rows in analysis.beat_rows() for row in rows)
        _write_csv(job.out / f"{name}.beats.csv", BeatRow.__struct_fields__, beats)
        trends = ((each.time, each.seconds, each.artifact_s, *astuple(each.vitals)) for each in analysis.minutes)
        columns = ("start", "seconds", "artifact_s", *Vitals.__struct_fields__)
        _write_csv(job.out / f"{name}.trends.csv", columns, trends)
    if job.report:
        from artline.dashboard.report import recording_report

        parts = (analysis.minutes, analysis.alarms, analysis.trace, analysis.artifacts, analysis.perfusion)
        (job.out / f"{name}.html").write_text(recording_report(path.name, *parts), encoding="utf-8")
    return list(summary(analysis, findings))


def _write_csv(path: Path, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerow(columns)
        csv.writer(file).writerows(rows)
