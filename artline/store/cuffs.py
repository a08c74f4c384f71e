"""The ward's pairs of cuff trace and trusted arterial pressure, as a training set for learned ratios."""

from collections.abc import Iterator

from artline.messages.vocabulary import FS
from artline.store.reader import StoreReader


def cuff_training_files(store: StoreReader) -> Iterator[tuple[str, str]]:
    """(name, text) of each trace, and last, `references.csv`. A person is one admission, under a number."""
    people: dict[tuple[str, float], int] = {}
    references = ["file,person,systolic,diastolic\n"]
    for reading, admitted in store.cuff_traces():
        line = reading.line
        if reading.trace and reading.cuff.mean and line.systolic and line.diastolic and not reading.same_arm:
            name, person = f"cuff-{len(references):05}.csv", people.setdefault((reading.bed, admitted), len(people) + 1)
            rows = (f"{index / FS:.3f},{value:.2f}\n" for index, value in enumerate(reading.trace.values.tolist()))
            yield name, "time,pressure\n" + "".join(rows)
            references.append(f"{name},{person},{line.systolic},{line.diastolic}\n")
    yield "references.csv", "".join(references)
