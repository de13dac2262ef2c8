"""Reads the web UI's files and the chart library, to serve them or to make one HTML file."""

import json
from base64 import b64encode
from importlib.resources import files
from pathlib import Path
from string import Template

from monitor.service.web.serializers import Json

_STATIC = Path(__file__).with_name("static")
# Not from `mimetypes`: the Windows registry often calls a script plain text.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def names() -> list[str]:
    """The files that the web UI links to."""
    own = (file.name for file in _STATIC.iterdir() if file.name.endswith((".css", ".js", ".svg")))
    return [*sorted(own), "plotly.js"]


def path(name: str) -> Path:
    if name == "plotly.js":
        return Path(str(files("plotly")), "package_data", "plotly.min.js")
    return _STATIC / name


def read(name: str) -> str:
    return path(name).read_text(encoding="utf-8")


def media_type(name: str) -> str:
    return _TYPES[Path(name).suffix]


def standalone(data: Json) -> str:
    """One HTML document that shows the data of a plot with no server and no network."""
    # A module that is given as a data URL has no folder, so it imports the others by bare name.
    modules = {
        name: _data_url(name, read(name).replace('from "./', 'from "'))
        for name in names()
        if name.endswith(".js") and name != "plotly.js"
    }
    return Template(read("report.html")).substitute(
        icon=_data_url("icon.svg", read("icon.svg")),
        style=read("page.css"),
        modules=json.dumps({"imports": modules}),
        plotly=read("plotly.js"),
        # A name from a file must not be able to close the element that holds it.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    )


def _data_url(name: str, text: str) -> str:
    return f"data:{media_type(name)};base64,{b64encode(text.encode()).decode()}"
