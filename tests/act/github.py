"""As much of GitHub as the workflow's jobs ask for, on loopback: the API, and git."""

import base64
import json
import os
import re
import subprocess
import threading
from collections import defaultdict
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

NAME = "it/policy"
TOKEN = "job-s3cret"
BOT = {"login": "github-actions[bot]"}


class GitHub:
    def __init__(self, folder):
        self.folder = folder
        self.comments = defaultdict(list)
        self.merged = defaultdict(list)
        self.issues = []
        server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, self))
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


class Handler(BaseHTTPRequestHandler):
    def __init__(self, github, *arguments, **keywords):
        self.github = github
        super().__init__(*arguments, **keywords)

    def serve(self):
        path = self.path.split("?")[0]
        prefix = f"/api/repos/{NAME}/"
        if not path.startswith(prefix):
            return self.serve_git()
        if self.headers["Authorization"] != f"Bearer {TOKEN}":
            return self.send_error(401)
        body = json.loads(self.body() or "{}")
        answer = self.github.answer(f"{self.command} {path.removeprefix(prefix)}", body)
        if answer is None:
            return self.send_error(404)
        self.reply("application/json", json.dumps(answer).encode())

    def serve_git(self):
        """The repository is private, and the checkout leaves no credentials: calacl must bring the token."""
        if self.headers["Authorization"] != "Basic " + base64.b64encode(f"x-access-token:{TOKEN}".encode()).decode():
            return self.send_error(401)
        path, _, query = self.path.partition("?")
        environment = {
            "PATH": os.environ["PATH"], "GIT_PROJECT_ROOT": str(self.github.folder), "GIT_HTTP_EXPORT_ALL": "1",
            "REMOTE_USER": "job", "REQUEST_METHOD": self.command, "PATH_INFO": path, "QUERY_STRING": query,
            "CONTENT_TYPE": self.headers.get("Content-Type", ""), "GIT_PROTOCOL": self.headers.get("Git-Protocol", ""),
            "HTTP_CONTENT_ENCODING": self.headers.get("Content-Encoding", ""),
        }
        done = subprocess.run(["git", "http-backend"], env=environment, input=self.body(), capture_output=True, check=True)
        head, _, text = done.stdout.partition(b"\r\n\r\n")
        self.reply(re.search(r"Content-Type: (\S+)", head.decode())[1], text)

    def body(self):
        return self.rfile.read(int(self.headers.get("Content-Length", 0)))

    def reply(self, kind, text):
        self.send_response(200)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text)

    do_GET = do_POST = do_PATCH = serve

    def log_message(self, *_):
        pass
