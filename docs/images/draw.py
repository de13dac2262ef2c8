"""Takes the manual's pictures: `python docs/images/draw.py`. It needs Chromium and the dev extra.

crisis.png is `volspan span sp500.csv --to 2008-09-29 --plot FILE`, on the S&P 500 that the `arch`
package ships. web.png is the overview of `volspan demo`.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from arch.data import sp500
from playwright.sync_api import Page, sync_playwright

HERE = Path(__file__).parent
VOLSPAN = Path(sys.executable).with_name("volspan")
WIDTH = 1240


def crisis(tab: Page) -> None:
    with tempfile.TemporaryDirectory() as folder:
        prices, plot = Path(folder, "S&P 500.csv"), Path(folder, "plot.html")
        sp500.load().to_csv(prices)
        subprocess.run([VOLSPAN, "span", prices, "--to", "2008-09-29", "--plot", plot], check=True)
        tab.goto(plot.as_uri())
        tab.locator("#evidence .scatterlayer .trace").first.wait_for(state="attached")
        save(tab, "#history", "crisis.png")


def demo(tab: Page) -> None:
    command: list[str | Path] = [VOLSPAN, "demo", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service:
        try:
            lines = service.stdout or ()
            tab.goto(next(line.split()[-1] for line in lines if "web UI:" in line))
            tab.locator("#risk").get_by_text("Over a limit").wait_for(timeout=300_000)
            tab.wait_for_timeout(15_000)
            save(tab, "#heat", "web.png")
        finally:
            service.terminate()


def save(tab: Page, last: str, name: str) -> None:
    """The top of the page, down to the element `last`."""
    height = tab.locator(last).evaluate("card => card.getBoundingClientRect().bottom + 8")
    tab.screenshot(path=HERE / name, clip={"x": 0, "y": 0, "width": WIDTH, "height": height})


if __name__ == "__main__":
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for take in crisis, demo:
            take(browser.new_page(viewport={"width": WIDTH, "height": 1200}))
