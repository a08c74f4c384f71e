"""Log lines with fields, as text or JSON, and with repeats held down."""

import json
import logging
import time
from collections.abc import Callable

from artline.messages.public_json import iso

FIELDS = ("bed", "alarm", "kind", "priority", "cause", "topic", "endpoint", "repeats")
REPEAT_S = 30.0
LINES_PER_CAUSE = 10  # in each such period, however many beds or topics share the cause


class Throttle(logging.Filter):
    """Acts on records with a `throttle` field. The next line that passes says how many were left out."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._clock = clock
        self._causes: dict[str, tuple[float, set[tuple[object, ...]], int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if (cause := getattr(record, "throttle", None)) is None:
            return True
        now, source = self._clock(), tuple(getattr(record, name, None) for name in ("bed", "topic", "endpoint"))
        since, logged, repeats = self._causes.get(cause, (now, set(), 0))
        if now - since >= REPEAT_S:
            since, logged = now, set()
        passes = source not in logged and len(logged) < LINES_PER_CAUSE
        if passes:
            logged.add(source)
            record.repeats = repeats or None
        self._causes[cause] = (since, logged, 0 if passes else repeats + 1)
        return passes


class Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        fields = {name: value for name in FIELDS if (value := getattr(record, name, None)) is not None}
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        head = {"time": iso(record.created), "level": record.levelname.lower(), "message": record.getMessage()}
        if self._as_json:
            return json.dumps(head | fields)
        line = " ".join([*map(str, head.values()), *(f"{name}={json.dumps(value)}" for name, value in fields.items())])
        return line if line.isprintable() else repr(line)[1:-1]


def configure(as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(as_json))
    handler.addFilter(Throttle())
    logging.basicConfig(level=logging.ERROR, handlers=[handler], force=True)
    logging.getLogger("artline").setLevel(logging.INFO)
    # These report what artline reports better itself, and may quote URLs or credentials in doing so.
    for library in ("mqtt", "httpx", "tornado.access"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
