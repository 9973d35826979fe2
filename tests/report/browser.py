"""A browser, and what a reader does with the report in it."""
import json
import os
import shutil
import subprocess


class Browser:
    """Chromium, spoken to over a pipe with the DevTools protocol."""

    def __init__(self, folder):
        (theirs_in, self.requests), (answers, theirs_out) = os.pipe(), os.pipe()
        flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
                 "--disable-background-networking", "--disable-component-update", "--remote-debugging-pipe",
                 "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={folder}/profile"]
        flags += ["--no-sandbox"] if os.geteuid() == 0 else []
        program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])))
        # Chromium wants the pipe on descriptors 3 and 4.
        launch = f'exec 90<&{theirs_in} 91>&{theirs_out} 3<&90 4>&91; exec "$@"'
        self.process = subprocess.Popen(["bash", "-c", launch, "-", program, *flags], pass_fds=[theirs_in, theirs_out],
                                        stderr=subprocess.DEVNULL, env={"PATH": os.environ["PATH"], "HOME": folder})
        os.close(theirs_out)
        self.answers, self.unread, self.events, self.session = answers, b"", [], {}
        self.problems = []
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def receive(self):
        while b"\0" not in self.unread:
            more = os.read(self.answers, 1 << 20)
            assert more, "Chromium has gone"
            self.unread += more
        message, _, self.unread = self.unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        os.write(self.requests, json.dumps({"id": 1, "method": method, "params": params, **self.session}).encode() + b"\0")
        while "id" not in (message := self.receive()):
            pass
        return message["result"]

    def open(self, path, fragment=""):
        self.load("Page.navigate", url="about:blank")
        self.load("Page.navigate", url=path.as_uri() + fragment)

    def load(self, method, **params):
        self.problems += self.seen("Runtime.exceptionThrown") + self.seen("Log.entryAdded")
        self.events.clear()
        self.call(method, **params)
        while not self.seen("Page.loadEventFired"):
            self.receive()

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def value(self, script):
        answer = self.call("Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def settle(self):
        self.value("(async () => { for (let n = 0; n < 3; n++) await new Promise(requestAnimationFrame); })()")

    def screen(self, width, height=900, scheme="light"):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)
        self.call("Emulation.setEmulatedMedia", features=[{"name": "prefers-color-scheme", "value": scheme}])

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll({json.dumps(selector)})].map((each) => each.textContent)")

    def text(self, selector):
        return " ".join(self.texts(selector))

    def click(self, selector):
        self.value(f"document.querySelector({json.dumps(selector)}).click()")
        self.settle()

    def choose(self, control, value):
        """Sets a control, and gives the count above the table."""
        self.value(f"byId('{control}').value = {json.dumps(value)}; byId('{control}').dispatchEvent(new Event('input'))")
        return self.text("#shown")

    def column(self, name):
        """What each cell of a column begins with."""
        return self.value(f"[...document.querySelectorAll('[data-column={name}]')].map((cell) => cell.firstChild?.textContent)")

    def back(self):
        self.value("new Promise((done) => { addEventListener('popstate', done, { once: true }); history.back(); })")
        self.settle()

    def press(self, key, code):
        for kind in ("keyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code)
        self.settle()
