"""Reports on a shift or a recording, as a printable page or as CSV."""

import csv
import io
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from tornado.template import Loader

from artline.dashboard import words
from artline.dashboard.charts import recording_chart
from artline.dashboard.comparison import Agreement
from artline.dashboard.report_sections import MEASURES, ReportSection
from artline.messages.events import Alarm, Minute, PerfusionMinute, Trace
from artline.messages.spreadsheet import inert
from artline.messages.totals import duration
from artline.messages.vocabulary import LIMIT_KINDS, Cause

HERE = Path(__file__).parent


def report_csv(sections: Sequence[ReportSection]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(ReportSection("").row())
    csv.writer(text).writerows(inert(section.row().values()) for section in sections)
    return text.getvalue()


def shift_report(
    sections: Sequence[ReportSection],
    start: float,
    end: float,
    bed: str,
    care_unit: str,
    beds: Sequence[str],
    shadow: bool,
) -> str:
    first, last = (datetime.fromtimestamp(time).astimezone() for time in (start, end))
    form = {"bed": bed, "unit": care_unit, "start": f"{first:%Y-%m-%dT%H:%M}", "end": f"{last:%Y-%m-%dT%H:%M}"}

    def clock(time: float, exact: bool = True) -> str:
        moment = datetime.fromtimestamp(time)
        return f"{moment:%d %b }" * (moment.date() != last.date()) + f"{moment:%H:%M}" + f"{moment::%S}" * exact

    return _page(
        title=f"Shift report: {bed or care_unit or 'all beds'}",
        period=f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M %Z}",
        sections=sections,
        form=form | {"beds": beds, "csv": "/report.csv?" + urlencode(form)},
        chart=None,
        shadow=shadow,
        clock=clock,
    )


def recording_report(
    name: str,
    minutes: Sequence[Minute],
    alarms: Sequence[Alarm],
    trace: Sequence[Trace],
    artifacts: Sequence[tuple[float, float, Cause]],
    perfusion: Sequence[PerfusionMinute],
) -> str:
    """One file that needs no network."""
    section = ReportSection(name, minutes=minutes, alarms=alarms, perfusion=perfusion)
    chart = recording_chart(trace, artifacts, alarms)
    return _page(
        title=f"Report: {name}",
        period="Times count from the recording's start",
        sections=[section],
        form=None,
        chart=chart,
        shadow=False,
        clock=lambda time, exact=True: duration(time),
    )


def _page(**values: Any) -> str:
    style = (HERE / "static" / "report.css").read_text()
    page = Loader(str(HERE / "templates")).load("report.html")
    helpers = {"duration": duration, "words": words, "kinds": LIMIT_KINDS, "measures": MEASURES, "Agreement": Agreement}
    return page.generate(style=style, **helpers, **values).decode()
