"""A short run in Firefox. Playwright drives only its own build, so this speaks WebDriver BiDi."""

import itertools
import json
import os
import shutil
import subprocess
import time

import numpy as np
import pytest
import websocket

import sunivr as sv
from built_book import TYPESET, url
from explorers import START, evolve, explorer_page

QUIET = {
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "app.update.disabledForTesting": True,
    "app.normandy.enabled": False,
    "app.shield.optoutstudies.enabled": False,
    "nimbus.rollouts.enabled": False,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
    "datareporting.policy.dataSubmissionEnabled": False,
    "datareporting.healthreport.uploadEnabled": False,
    "toolkit.telemetry.enabled": False,
}
FIRST_SLIDER = "document.querySelector('figure.sunivr [type=range]')"
HOME, END = "\ue011", "\ue010"
NOTE = """async () => {
    const element = document.querySelector("sunivr-explorer");
    const note = element.shadowRoot.querySelector("p");
    do await new Promise(resume => setTimeout(resume, 100));
    while (element.ariaBusy !== "false" || !note.innerText || note.closest(".stale"));
    return note.innerText;
}"""


class Tab:
    def __init__(self, socket):
        self.socket, self.numbers, self.errors = socket, itertools.count(), []
        self.send("session.new", capabilities={})
        self.send("session.subscribe", events=["log.entryAdded"])
        self.context = self.send("browsingContext.create", type="tab")["context"]

    def send(self, method, **params):
        number = next(self.numbers)
        self.socket.send(json.dumps(dict(id=number, method=method, params=params)))
        while (reply := json.loads(self.socket.recv())).get("id") != number:
            if reply["params"].get("level") == "error":
                self.errors.append(reply["params"]["text"])
        assert reply["type"] == "success", reply
        return reply["result"]

    def open(self, address):
        self.send("browsingContext.navigate", context=self.context, url=address, wait="complete")

    def evaluate(self, expression):
        script = f"(async () => JSON.stringify(await ({expression}) ?? null))()"
        target = dict(context=self.context)
        reply = self.send("script.evaluate", expression=script, target=target, awaitPromise=True)
        assert reply["type"] == "success", reply
        return json.loads(reply["result"]["value"])

    def press(self, key):
        strokes = [dict(type=kind, value=key) for kind in ("keyDown", "keyUp")]
        keyboard = dict(type="key", id="keyboard", actions=strokes)
        self.send("input.performActions", context=self.context, actions=[keyboard])


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    if not (program := shutil.which("firefox-esr") or shutil.which("firefox")):
        stop = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        stop("The test in Firefox did not run, because Firefox is not on the PATH.")
    profile = tmp_path_factory.mktemp("firefox")
    lines = [f"user_pref({json.dumps(name)}, {json.dumps(x)});" for name, x in QUIET.items()]
    (profile / "user.js").write_text("\n".join(lines))
    command = [program, "--headless", "--no-remote", "--profile", profile]
    environment = os.environ | dict(HOME=str(profile), MOZ_REMOTE_SETTINGS_DEVTOOLS="1")
    with subprocess.Popen([*command, "--remote-debugging-port=0"], env=environment) as firefox:
        try:
            info, deadline = profile / "WebDriverBiDiServer.json", time.time() + 120
            while not (info.exists() and info.stat().st_size):
                assert firefox.poll() is None and time.time() < deadline, "Firefox did not start"
                time.sleep(0.2)
            address = "ws://{ws_host}:{ws_port}/session".format(**json.loads(info.read_text()))
            options = dict(timeout=120, suppress_origin=True, http_no_proxy=["*"])
            yield Tab(websocket.create_connection(address, **options))
        finally:
            firefox.terminate()


def test_mathematics_a_stored_slider_and_the_live_figure(tab, tmp_path):
    """They are one test so that a parallel run starts one Firefox."""
    tab.open(url("book/02_propagator"))
    tab.evaluate(f"({TYPESET})()")
    count = "document.querySelectorAll('{}').length".format
    assert tab.evaluate(count("mjx-container")) > 50
    assert tab.evaluate(count("mjx-merror, .math:not(:has(mjx-container))")) == 0

    tab.evaluate(f"{FIRST_SLIDER}.focus()")
    shown = set()
    for key in HOME, END:
        tab.press(key)
        shown.add(tab.evaluate(f"{FIRST_SLIDER}.closest('figure').querySelector('.shown img').src"))
    assert len(shown) == 2

    tab.open(explorer_page(tmp_path, "windings", end=2))
    sizes = [float(word) for word in tab.evaluate(f"({NOTE})()").split() if word[0].isdigit()]
    results = [evolve(30, -1, 2, method) for method in (sv.IVR(sv.Grid(479, 0.75), 10), sv.Exact())]
    start = sv.coherent_amplitudes([START, 1], 30)
    wanted = [np.abs(result.norm * result.amplitudes() @ start).item() for result in results]
    assert sizes == pytest.approx(wanted, rel=0.01)
    assert tab.errors == []
