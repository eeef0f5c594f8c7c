"""The shipped Node-RED folder, run on loopback, and a browser to look at it with."""

import json
import os
import shutil
import subprocess
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.support.programs import ROOT, eventually, free_port, missing, program

SHIPPED = ROOT / "deploy" / "node-red"


def node_modules():
    """Where `npm install` put the packages of deploy/node-red/package.json."""
    folder = Path(os.environ.get("CYLSCAN_NODE_RED", SHIPPED)).resolve() / "node_modules"
    return folder if (folder / "node-red").is_dir() else missing("Node-RED (npm install in deploy/node-red)")


@contextmanager
def node_red(folder, broker_port, login=None):
    """Give the dashboard's address. Only the broker's port and login differ from what is shipped."""
    modules, port = node_modules(), free_port()
    folder.mkdir()
    (folder / "node_modules").symlink_to(modules)
    for name in ("package.json", "settings.js"):
        shutil.copy(SHIPPED / name, folder)
    flows = (SHIPPED / "flows.json").read_text()
    (folder / "flows.json").write_text(flows.replace('"port": "1883"', f'"port": "{broker_port}"'))
    if login:
        (folder / "flows_cred.json").write_text(json.dumps({"cylscan-broker": login}))
    start = json.loads((SHIPPED / "package.json").read_text())["scripts"]["start"].split()
    command = [program("node"), modules / ".bin" / start[0], *start[1:]]
    url = f"http://127.0.0.1:{port}/dashboard/cylscan"
    environment = os.environ | {"DASHBOARD_HOST": "127.0.0.1", "DASHBOARD_PORT": str(port)}

    def serving():
        assert server.poll() is None, (folder / "log").read_text()
        with suppress(OSError), urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url):
            return "Started flows" in (folder / "log").read_text()

    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log) as server,
    ):
        try:
            eventually(serving, timeout=120, interval=0.2)
            yield url
        finally:
            server.kill()


class Browser:
    def __init__(self):
        self._driver = subprocess.Popen(
            [program("node"), Path(__file__).with_name("browser.js"), program("chromium")],
            env=os.environ | {"NODE_PATH": str(node_modules())},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def close(self):
        self._driver.communicate(timeout=60)

    def ask(self, *command):
        print(json.dumps(command), file=self._driver.stdin, flush=True)
        reply = json.loads(self._driver.stdout.readline())
        assert "error" not in reply, reply["error"]
        return reply["answer"]

    def open(self, url, width=1280, height=950):
        """A new visitor, who has seen nothing."""
        self.ask("open", url, width, height)

    def text(self, selector):
        return self.ask("evaluate", f"document.querySelector({json.dumps(selector)})?.textContent ?? ''")

    def wait_for(self, selector, words):
        eventually(lambda: words in self.text(selector), interval=0.1)
