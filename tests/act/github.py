"""As much of GitHub as the workflow's jobs ask for, on loopback: the API, and git's plain files."""

import json
import re
import threading
from collections import defaultdict
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

NAME = "it/policy"
TOKEN = "job-s3cret"
BOT = {"login": "github-actions[bot]"}


class GitHub:
    def __init__(self, folder):
        self.statuses = defaultdict(list)
        self.comments = defaultdict(list)
        self.merged = defaultdict(list)
        self.issues = []
        server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, self, directory=folder))
        self.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()

    def merge(self, number, commit):
        self.merged[commit].append({
            "number": number, "state": "closed", "merged_at": "2026-01-01T00:00:00Z",
            "base": {"ref": "main"}, "head": {"ref": f"request-{number}"},
        })

    def answer(self, call, body):
        """`None` for a call that it does not know."""
        def on(pattern):
            return re.fullmatch(pattern, call)

        if found := on(r"GET commits/(\w+)/statuses"):
            return self.statuses[found[1]]
        if found := on(r"POST statuses/(\w+)"):
            return add(self.statuses[found[1]], creator=BOT, **body)
        if found := on(r"GET commits/(\w+)/pulls"):
            return self.merged[found[1]]
        if found := on(r"GET issues/(\d+)/comments"):
            return self.comments[int(found[1])]
        if found := on(r"POST issues/(\d+)/comments"):
            count = sum(map(len, self.comments.values()))
            return add(self.comments[int(found[1])], id=count, user=BOT, **body)
        if found := on(r"PATCH issues/comments/(\d+)"):
            [comment] = [each for each in sum(self.comments.values(), []) if each["id"] == int(found[1])]
            comment.update(body)
            return comment
        if on("GET issues"):
            return [issue for issue in self.issues if issue["state"] == "open"]
        if on("POST issues"):
            number = len(self.issues)
            return add(self.issues, id=number, number=number, state="open", user=BOT, **body)
        if found := on(r"PATCH issues/(\d+)"):
            self.issues[int(found[1])].update(body)
            return {}
        if on("GET pulls"):
            return []
        return None


def add(items, **item):
    items.append(item)
    return item


class Handler(SimpleHTTPRequestHandler):
    def __init__(self, github, *arguments, **keywords):
        self.github = github
        super().__init__(*arguments, **keywords)

    def serve(self):
        path = self.path.split("?")[0]
        prefix = f"/api/repos/{NAME}/"
        if not path.startswith(prefix):
            return super().do_GET()
        if self.headers["Authorization"] != f"Bearer {TOKEN}":
            return self.send_error(401)
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "{}")
        answer = self.github.answer(f"{self.command} {path.removeprefix(prefix)}", body)
        if answer is None:
            return self.send_error(404)
        text = json.dumps(answer).encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text)

    do_GET = do_POST = do_PATCH = serve

    def log_message(self, *_):
        pass
