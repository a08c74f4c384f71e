"""The evaluation as one page that needs no network."""

from collections.abc import Sequence
from pathlib import Path

from tornado.template import Loader

from artline.analysis.provenance import VERSION
from artline.evaluation.scores import PLAIN
from artline.evaluation.summary import Summary

HERE = Path(__file__).parent


def report_html(summary: Summary, title: str, notes: Sequence[str], conclusion: str | None) -> str:
    style = (HERE.parent / "dashboard" / "static" / "report.css").read_text()
    values = {"summary": summary, "title": title, "notes": notes, "conclusion": conclusion}
    return Loader(str(HERE)).load("report.html").generate(style=style, version=VERSION, plain=PLAIN, **values).decode()
