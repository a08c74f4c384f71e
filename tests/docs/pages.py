import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", ROOT / "labels/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def commands(page, program):
    """The lines of code blocks that start with it, each without its comment."""
    lines = re.findall(
        rf"(?m)^ *({program} .*)", "".join(re.findall(r"(?ms)^```sh.*?^```|^ {4}[^\n]*\n", page.read_text()))
    )
    return [re.sub(r" +#.*", "", line) for line in lines]
