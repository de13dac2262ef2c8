"""Every example in the README and the docs runs, and every link leads somewhere.

The blocks of a page run in order, in a scratch folder with the files that the first run writes. A
`text` block is what the block before it prints, with `...` for what is left out. A block with no
language is a formula or a diagram. One that needs more than this is preceded by
`<!-- tested by tests/FILE.py::TEST -->`, naming the test that runs it.
"""

import doctest
import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.request import urlopen

import pytest

from monitor.settings import load
from tests.servers import free_port, wait_for

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- tested by (\S+) -->\n)?```(\w*)\n(.*?)^```$", re.M | re.S)
SHOWN_ONLY = {"", "json"}
TOPIC = "localhost:9092/ticks"
SERVICE = re.compile(r"volspan (run|demo)\b(?!.*--once)| &$", re.M)


def case_of(page):
    """A page whose examples start a service or need a broker is a system test."""
    blocks = BLOCK.findall(text := page.read_text())
    run_here = (code for elsewhere, language, code in blocks if language == "sh" and not elsewhere)
    serves = TOPIC in text or any(map(SERVICE.search, run_here))
    return pytest.param(page, id=page.name, marks=[pytest.mark.system] * serves)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    blocks = BLOCK.findall((ROOT / "docs" / "first-run.md").read_text())
    exec(next(code for _, language, code in blocks if language == "python"), {})
    return tmp_path


@contextmanager
def started(command, **variables):
    """A command that runs until it is stopped, and must then end well."""
    # The trap keeps the shell of a pipeline alive, to report how the service ended.
    shell = ["bash", "-c", f"trap : TERM; {command}"]
    with subprocess.Popen(
        shell, env=os.environ | variables, stdin=subprocess.DEVNULL, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGTERM)
    assert process.returncode == 0, command


def serve(command):
    """Start a service, wait until it is ready, and stop it."""
    address = f"127.0.0.1:{free_port()}"
    command = re.sub(r"(--listen[ =])\S+", rf"\g<1>{address}", command)
    with started(command, VOLSPAN_LISTEN=address) as service:
        wait_for(lambda: service.poll() is not None or urlopen(f"http://{address}/-/ready"))


def run_shell(code, background):
    """What the commands print. One that ends in `&` runs until `background` is closed."""
    if not SERVICE.search(code):
        shell = ["bash", "-euo", "pipefail", "-c", code]
        return subprocess.check_output(shell, text=True, timeout=300)
    printed = ""
    for command in re.sub(r"\\\n|(?<=\|)\n", "", code).splitlines():
        if command.endswith(" &"):
            background.enter_context(started(command.removesuffix(" &")))
        elif SERVICE.search(command):
            serve(command)
        else:
            printed += run_shell(command, background)
    return printed


def on_test_servers(text, request):
    """A page's text, with a broker, a topic and ports of its own for the usual ones."""
    for port in set(re.findall(r"--listen (\d+)\b(?!\.)", text)):
        text = re.sub(rf"(?<=[ :]){port}\b", str(free_port()), text)
    if TOPIC in text:
        broker = request.getfixturevalue("broker")
        topic = broker.create_topic(partitions=4)
        text = re.sub(r"localhost:9092/(volspan-)?ticks", rf"{broker.address}/\g<1>{topic}", text)
    return text


def shows(shown, printed):
    return doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS)


@pytest.mark.parametrize("page", list(map(case_of, PAGES)))
def test_every_example_runs_and_prints_what_is_shown(page, scratch, request):
    names, printed = {}, ""
    with ExitStack() as background:
        for elsewhere, language, code in BLOCK.findall(on_test_servers(page.read_text(), request)):
            if elsewhere:
                file, _, test = elsewhere.partition("::")
                assert (f"def {test}(" if test else "def test_") in (ROOT / file).read_text()
            elif language == "sh":
                printed = run_shell(code, background)
            elif language == "text":
                assert shows(code, printed), printed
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


@pytest.mark.parametrize("guide", ["nightly.md", "desk.md", "trading.md"])
def test_no_step_of_a_guide_is_left_to_another_test(guide):
    blocks = BLOCK.findall((ROOT / "docs" / guide).read_text())
    assert blocks
    assert not any(elsewhere or language in SHOWN_ONLY for elsewhere, language, _ in blocks)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.M)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", page.read_text())):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/([\w-]+\.md)", PAGES[0].read_text()))
    assert listed == {page.name for page in PAGES[1:]}
