"""CSV that is safe to open in a spreadsheet."""

from collections.abc import Iterable


def inert(cells: Iterable[object]) -> list[object]:
    """A spreadsheet would run text that starts like a formula."""
    return [f"'{cell}" if isinstance(cell, str) and _could_run(cell) else cell for cell in cells]


def _could_run(text: str) -> bool:
    return text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
