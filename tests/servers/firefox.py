"""The system's Firefox, driven by WebDriver BiDi. Playwright can drive only its own build."""

import base64
import json
import shutil
import subprocess
from itertools import count

from websockets.sync.client import connect

from tests.servers import free_port, missing, wait_for

# With its remote agent on, Firefox itself turns off updates and telemetry.
_PREFERENCES = """
user_pref("network.dns.disabled", true);
user_pref("network.captive-portal-service.enabled", false);
user_pref("network.connectivity-service.enabled", false);
"""


def text_in_firefox(file, selector, folder):
    """The text of a page, once it has an element that matches. It leaves `firefox.png` too."""
    program = shutil.which("firefox-esr") or shutil.which("firefox") or missing("Firefox")
    profile, port, numbers = folder / "profile", free_port(), count()
    profile.mkdir()
    (profile / "user.js").write_text(_PREFERENCES)
    command = [program, "--headless", "--profile", profile, f"--remote-debugging-port={port}"]

    def ask(method, **params):
        socket.send(json.dumps({"id": next(numbers), "method": method, "params": params}))
        answer = json.loads(socket.recv(120))
        assert answer["type"] == "success", answer
        return answer["result"]

    def value(expression):
        asked = {"expression": expression, "target": {"context": tab}, "awaitPromise": False}
        return ask("script.evaluate", **asked)["result"]["value"]

    with subprocess.Popen([*command, "about:blank"], stderr=subprocess.DEVNULL) as firefox:
        try:
            with wait_for(
                lambda: connect(f"ws://127.0.0.1:{port}/session", max_size=None, proxy=None)
            ) as socket:
                ask("session.new", capabilities={})
                tab = ask("browsingContext.create", type="tab")["context"]
                ask("browsingContext.navigate", context=tab, url=file.as_uri(), wait="complete")
                wait_for(lambda: value(f"!!document.querySelector({json.dumps(selector)})"))
                picture = ask("browsingContext.captureScreenshot", context=tab)["data"]
                (folder / "firefox.png").write_bytes(base64.b64decode(picture))
                return value("document.querySelector('main').textContent")
        finally:
            firefox.terminate()
