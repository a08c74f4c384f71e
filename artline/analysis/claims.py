"""Tables of a bedside monitor's own alarms."""

from pathlib import Path
from typing import get_args

from artline.analysis.run import RecordedClaim, recorded_claim
from artline.messages.vocabulary import Claim, PressureMeasure
from artline.stream.recordings.label_tables import LabelRow, label_rows
from artline.stream.recordings.recording import record_name
from artline.stream.recordings.search import FoundFile

Claims = dict[str, list[RecordedClaim]]


def read_claims(path: Path) -> Claims:
    claims: Claims = {}
    for row in label_rows(path, "time", "kind", optional=False):
        claims.setdefault(row.record, []).append(claim_in(row, row.number("time")))
    return claims


def claim_in(row: LabelRow, time: float) -> RecordedClaim:
    limit = row.number("limit") if row.cells.get("limit") else None
    measure = row.one_of(get_args(PressureMeasure), "measure") if row.cells.get("measure") else None
    return recorded_claim(time, row.one_of(list(Claim), "kind"), limit, measure)


def claims_of(file: FoundFile, claims: Claims) -> list[RecordedClaim]:
    """By its place in the results, its path, or its name alone."""
    path = (file.path.parent / (name := record_name(file.path))).as_posix()
    by_name = [
        own
        for key, own in claims.items()
        if key.rpartition("/")[2] == name and ("/" not in key or "/" not in file.name)
    ]
    return claims.get(file.name) or claims.get(path) or [claim for own in by_name for claim in own]
