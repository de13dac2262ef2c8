"""Every example in the README and the docs runs, and every link leads somewhere.

The blocks of a page run in order, in a scratch folder with two price files. A block that needs more
than that is preceded by `<!-- tested by tests/FILE.py::TEST -->`, naming the test that runs it.
"""

import doctest
import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

import pytest

from monitor.settings import load
from tests.servers import free_port, wait_for

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- tested by (\S+) -->\n)?```(\w*)\n(.*?)^```$", re.M | re.S)
SHOWN_ONLY = {"text", "json"}
BROKER = "kafka://localhost:9092/ticks"

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    from arch.data import nasdaq, sp500

    closes = sp500.load()["Adj Close"].rename("sp500").rename_axis("date")
    closes.rename("close").to_csv(tmp_path / "prices.csv")
    closes.to_frame().assign(nasdaq=nasdaq.load()["Adj Close"]).to_csv(tmp_path / "indices.csv")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return tmp_path


def serve(command):
    """Start a service, wait until it is ready, and stop it."""
    address = f"127.0.0.1:{free_port()}"
    command = re.sub(r"(--listen[ =])\S+", rf"\g<1>{address}", command)
    # The trap keeps the shell of a pipeline alive, to report how the service ended.
    shell = ["bash", "-c", f"trap : TERM; {command}"]
    environment = os.environ | {"VOLSPAN_LISTEN": address}
    with subprocess.Popen(
        shell, env=environment, stdin=subprocess.DEVNULL, start_new_session=True
    ) as service:
        try:
            wait_for(lambda: service.poll() is not None or urlopen(f"http://{address}/-/ready"))
        finally:
            if service.poll() is None:
                os.killpg(service.pid, signal.SIGTERM)
    assert service.returncode == 0, command


def run_shell(code):
    if not re.search(r"volspan (run|demo)\b", code):
        subprocess.run(["bash", "-euo", "pipefail", "-c", code], check=True, timeout=300)
        return
    for command in re.sub(r"\\\n|(?<=\|)\n", "", code).splitlines():
        if re.search(r"volspan (run|demo)\b", command):
            serve(command)
        else:
            run_shell(command)


@each_page
def test_every_example_runs(page, scratch, request):
    names = {}
    for elsewhere, language, code in BLOCK.findall(page.read_text()):
        if elsewhere:
            file, _, test = elsewhere.partition("::")
            assert f"def {test}(" in (ROOT / file).read_text() if test else (ROOT / file).exists()
        elif language == "sh":
            if BROKER in code:
                broker = request.getfixturevalue("broker")
                code = code.replace(BROKER, broker.url(broker.create_topic()))
                code = code.replace("localhost:9092", broker.address)
            run_shell(code)
        elif language == "python":
            exec(code, names)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, page.name, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
            assert not runner.run(example, clear_globs=False).failed
            names = example.globs
        elif language == "toml":
            (scratch / "volspan.toml").write_text(code)
            load(scratch / "volspan.toml").config()
        else:
            assert language in SHOWN_ONLY, f"a block of {language!r} that nothing runs"


def anchors(page):
    titles = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.M)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@each_page
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", page.read_text())):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/([\w-]+\.md)", PAGES[0].read_text()))
    assert listed == {page.name for page in PAGES[1:]}
