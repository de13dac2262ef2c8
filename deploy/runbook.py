"""The runbook as the page that alerts link to. `python -m deploy.runbook` writes it."""

import re
from pathlib import Path

from markdown_it import MarkdownIt

_ROOT = Path(__file__).parents[1]
SOURCE = _ROOT / "docs" / "runbook.md"
PAGE = _ROOT / "monitor" / "service" / "web" / "static" / "runbook.html"

_FRAME = """<!doctype html>
<!-- `python -m deploy.runbook` writes this file from docs/runbook.md. -->
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Runbook · volspan</title>
<link rel="icon" href="static/icon.svg">
<link rel="stylesheet" href="static/page.css">
<header class="masthead"><a class="brand" href="."><img src="static/icon.svg" alt="">volspan</a>
</header>
<main class="prose">
{}</main>
</html>
"""


def page() -> str:
    """A worker serves no other page of the manual, so links to those become plain text."""
    text = re.sub(r"\[([^]]+)\]\([^)]+\)", r"\1", SOURCE.read_text(encoding="utf-8"))
    body = MarkdownIt().enable("table").render(text)
    body = re.sub(r"<h3>(\w+)", lambda found: f'<h3 id="{found[1].lower()}">{found[1]}', body)
    return _FRAME.format(body)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
