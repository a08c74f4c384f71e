"""The table of a bedside monitor's alarms that `--monitor-alarms` names."""

from pathlib import Path

from artline.analysis.run import RecordedClaim, recorded_claim
from artline.errors import InputError
from artline.stream.recordings.recording import SUFFIX, record_name
from artline.stream.recordings.search import FoundFile
from artline.stream.tables import parse_number, read_rows

Claims = dict[str, list[RecordedClaim]]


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
        claims.setdefault(SUFFIX.sub("", row["record"].replace("\\", "/")), []).append(claim)
    return claims


def claims_of(file: FoundFile, claims: Claims) -> list[RecordedClaim]:
    """By its place in the results, its path, or its name alone."""
    path = (file.path.parent / (name := record_name(file.path))).as_posix()
    by_name = [
        own
        for key, own in claims.items()
        if key.rpartition("/")[2] == name and ("/" not in key or "/" not in file.name)
    ]
    return claims.get(file.name) or claims.get(path) or [claim for own in by_name for claim in own]
