"""The label files that lie beside recordings. docs/evaluation.md gives their columns."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar

from artline.analysis.run import RecordedClaim, recorded_claim
from artline.errors import InputError
from artline.limits import Limits
from artline.messages.vocabulary import LIMIT_KINDS, Claim, Kind
from artline.stream.recordings.recording import SUFFIX
from artline.stream.recordings.search import CLAIM_FILE, EPISODE_FILE, LABEL_FILE, PATIENT_FILE
from artline.stream.tables import parse_number, read_rows

T = TypeVar("T", bound=str)
YES, NO = ("true", "yes", "1", "real"), ("false", "no", "0")
LIMIT_NAMES = {
    (Kind.HYPOTENSION, "systolic"): "systolic_low",
    (Kind.HYPOTENSION, "mean"): "mean_low",
    (Kind.HYPERTENSION, "systolic"): "systolic_high",
    (Kind.HYPERTENSION, "mean"): "mean_high",
    (Kind.BRADYCARDIA, "rate"): "rate_low",
    (Kind.TACHYCARDIA, "rate"): "rate_high",
}


class Episode(NamedTuple):
    kind: Kind
    start: float
    label: str  # "real", "false" or "collapse"
    cause: str


class Window(NamedTuple):
    start: float
    end: float
    label: str  # "clean", "artifact" or "collapse"
    cause: str


@dataclass
class Labels:
    """Those of one recording."""

    episodes: list[Episode] = field(default_factory=list)
    windows: list[Window] = field(default_factory=list)
    claims: list[tuple[RecordedClaim, bool]] = field(default_factory=list)  # each with whether it was real
    limit_changes: dict[str, float] = field(default_factory=dict)
    patient: str = ""

    @property
    def starts(self) -> list[float]:
        return [
            *(episode.start for episode in self.episodes),
            *(window.start for window in self.windows),
            *(claim.time for claim, _ in self.claims),
        ]

    def joined(self, other: "Labels") -> "Labels":
        lists = (self.episodes + other.episodes, self.windows + other.windows, self.claims + other.claims)
        return Labels(*lists, self.limit_changes | other.limit_changes, self.patient or other.patient)

    def limits(self, usual: Limits) -> Limits:
        """Unchecked, since a bed's own limit may lie beyond the ward's urgent one."""
        return usual.model_copy(update=self.limit_changes)


def read_labels(folder: Path) -> dict[str, Labels]:
    """By the recording's name without its ending."""
    labels = defaultdict[str, Labels](Labels)
    for record, row, where in _rows(folder / EPISODE_FILE, "kind", "start", "label"):
        kind = _one_of((*LIMIT_KINDS, Kind.PULSELESS), row, "kind", where)
        label = _one_of(("real", "false", "collapse"), row, "label", where)
        labels[record].episodes.append(Episode(kind, _time(row, "start", where), label, row.get("cause", "")))
        if row.get("limit") and kind is not Kind.PULSELESS:
            measure = _one_of([measure for own, measure in LIMIT_NAMES if own is kind], row, "measure", where)
            labels[record].limit_changes[LIMIT_NAMES[kind, measure]] = parse_number(row["limit"], where)
    for record, row, where in _rows(folder / LABEL_FILE, "start", "end", "label"):
        if (start := _time(row, "start", where)) >= (end := _time(row, "end", where)):
            raise InputError(f"{where}: give a start before the end")
        label = _one_of(("clean", "artifact", "collapse"), row, "label", where)
        labels[record].windows.append(Window(start, end, label, row.get("cause", "")))
    for record, row, where in _rows(folder / CLAIM_FILE, "time", "kind", "real"):
        limit = parse_number(row["limit"], where) if row.get("limit") else None
        vital = _one_of(("systolic", "diastolic", "mean"), row, "measure", where) if row.get("measure") else None
        claim = recorded_claim(_time(row, "time", where), _one_of(list(Claim), row, "kind", where), limit, vital)
        labels[record].claims.append((claim, _one_of((*YES, *NO), row, "real", where) in YES))
    for record, row, _ in _rows(folder / PATIENT_FILE, "patient"):
        labels[record].patient = row["patient"]
    return dict(labels)


def _rows(path: Path, *columns: str) -> Iterator[tuple[str, dict[str, str], str]]:
    for line, row in read_rows(path, ("record", *columns)) if path.exists() else ():
        yield SUFFIX.sub("", row["record"].replace("\\", "/")), row, f"{path}, line {line}"


def _one_of(choices: Sequence[T], row: dict[str, str], column: str, where: str) -> T:
    if (word := "_".join(row.get(column, "").lower().split())) not in choices:
        raise InputError(f"{where}: the {column} {row.get(column, '')!r} is not one of {', '.join(choices)}")
    return choices[choices.index(word)]


def _time(row: dict[str, str], column: str, where: str) -> float:
    if (seconds := parse_number(row[column], where)) < 0:
        raise InputError(f"{where}: the {column} is negative; give seconds from the recording's start")
    return seconds
