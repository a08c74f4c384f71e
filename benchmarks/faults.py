"""A mix of faults, against the same run without them.

python -m benchmarks.faults [COUNT [SEED]]
"""

import logging
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.reference import row, table
from tests.conftest import program
from tests.mixed_faults import with_and_without_faults

if __name__ == "__main__":
    logging.disable()  # paho complains after every clean disconnection
    count, seed = [*map(int, sys.argv[1:]), *(200, 0)[len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as folder:
        faulty, calm = with_and_without_faults(Path(folder), program("mosquitto"), count, seed)
    table(f"{count} faults: endpoint, bed, kind", "alarms without faults", "with", "stories that differ")
    for key in sorted(faulty.keys() | calm.keys()):
        own, expected = faulty.get(key, Counter()), calm.get(key, Counter())
        row(", ".join(key), expected.total(), own.total(), dict(own - expected) or dict(expected - own) or "none")
    raise SystemExit(faulty != calm)
