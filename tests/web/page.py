"""A real `dmftd web` on loopback, and a browser for it."""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager

from tests.client.serving import COMMAND

HOSTILE = "</script><img src=x onerror=window.hit=1><a href='/x'>{{7*7}}</a> $x^$ \"\u202e"
HOSTILE_TAG = "<svg onload=window.hit=1>&'\"#?"


@contextmanager
def web(*options, command=COMMAND, **more):
    """Gives the address with its secret."""
    words = [*command, "web", "--json", "--listen", "127.0.0.1:0", *map(str, options)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, **more) as process:
        try:
            yield json.loads(process.stdout.readline())["url"]
        finally:
            process.terminate()
    assert process.returncode == 0


def origin(url):
    return url.partition("/?")[0]


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    program = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert program, "install Chromium, or name it in CHROMIUM"
    no_names = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=[no_names])


@contextmanager
def visiting(browser, url):
    """A page at that address. No script may fail, run from a label, or ask another host."""
    faults = []
    with browser.new_context(base_url=origin(url), viewport={"width": 1366, "height": 800}) as tabs:
        tabs.set_default_timeout(120_000)  # no test may depend on the machine's load
        page = tabs.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda m: "Content Security Policy" in m.text and faults.append(m.text))
        own = (origin(url) + "/", "data:", "blob:")
        page.on("request", lambda r: r.url.startswith(own) or faults.append(r.url))
        page.goto(url)
        yield page
    assert not faults


def plotted(page, holder="#figures"):
    """The traces of each plot, once all are drawn."""
    page.locator(f"{holder}[data-drawn] .main-svg").first.wait_for()
    assert page.evaluate("window.hit") is None
    assert not page.locator("main img, main svg[onload], .plot a[href], a[href='/x']").count()
    return page.locator(f"{holder} .plot").evaluate_all("plots => plots.map(plot => plot.data)")
