"""A server of the test's own, on loopback, and a browser that may reach nothing else."""

import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
expect.set_options(timeout=240_000)  # The first answer may have to compile.


class Server:
    """Phones reach it at a second loopback address."""

    def __init__(self, home):
        with socket.create_server(("127.0.0.1", 0)) as free:  # Not the usual one, which others try.
            self.home, self.port = home, free.getsockname()[1]
        self.start()

    def start(self):
        variables = {"SELLBY_HOME": str(self.home), "PYTHONPATH": str(Path(__file__).parents[2])}
        keys = ["browser=false", "share=true", "address=127.0.0.2", f"port={self.port}"]
        keys.append("solver.policy_dir=null")  # A saved one would leave no work to cancel.
        self.process = subprocess.Popen(
            [sys.executable, "-m", "sim.cli", "app", *keys],
            cwd=self.home,
            env=os.environ | variables,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.port = re.search(r"127\.0\.0\.1:(\d+)/", self.process.stdout.readline())[1]
        self.address = f"http://127.0.0.1:{self.port}/"

    def stop(self):
        self.process.terminate()
        self.process.communicate()


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    yield (server := Server(tmp_path_factory.mktemp("shops")))
    server.stop()


@pytest.fixture
def visit(served):
    """Opens a page as a new visitor. No page may fetch from elsewhere, or run a user's script."""
    if BROWSER is None:
        pytest.skip("Chromium is not installed")
    strays, own = [], (served.address, f"http://127.0.0.2:{served.port}/", "data:", "blob:")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=BROWSER, args=["--disable-quic"])

        def open_page(path="", width=1200):
            page = browser.new_context(viewport={"width": width, "height": 900}).new_page()
            page.set_default_timeout(240_000)
            page.on("request", lambda it: it.url.startswith(own) or strays.append(it.url))
            page.on("dialog", lambda it: strays.append(it.message))
            page.on("pageerror", strays.append)
            page.goto(path if path.startswith("http") else served.address + path)
            return page

        yield open_page
        browser.close()
    assert strays == []
