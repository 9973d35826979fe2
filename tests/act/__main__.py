"""python3 tests/act PATH_TO_CALACL: runs the workflow that `init` writes under act, with no Docker."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from github import NAME, TOKEN, GitHub
from repository import Repository

STUBS = Path(__file__).resolve().parent / "stubs"
ANA, BO, CY, ZED = "ana@example.com", "bo@example.com", "cy@example.com", "zed@partner.test"


def run(event, payload, *, passes=True, **variables):
    """Runs the workflow on the repository's HEAD, and gives its log."""
    folder = repository.folder
    shutil.rmtree(artifact, ignore_errors=True)
    artifact.mkdir()
    (folder / "event.json").write_text(json.dumps({"repository": {"default_branch": "main", "private": True}, **payload}))
    environment = {
        "GITHUB_REPOSITORY": NAME, "GITHUB_SERVER_URL": github.url, "GITHUB_API_URL": f"{github.url}/api",
        "TEST_REMOTE": repository.remote, "TEST_COMMIT": repository.git("rev-parse", "HEAD"), "TEST_ARTIFACT": artifact,
    }
    command = [
        "act", event, "--eventpath", folder / "event.json", "--secret", f"GITHUB_TOKEN={TOKEN}",
        "--platform", "ubuntu-latest=-self-hosted", "--container-daemon-socket", "-", "--defaultbranch", "main",
        "--action-offline-mode", "--no-skip-checkout", "--no-cache-server",
    ]
    for stub in STUBS.iterdir():
        command += ["--local-repository", f"actions/{stub.name}@v6={stub}"]
    for flag, values in ("--env", environment), ("--var", repository.variables | variables):
        command += [f"{flag}={name}={value}" for name, value in values.items()]
    done = subprocess.run(
        command, cwd=repository.work, env=repository.env | {"ACT_DISABLE_VERSION_CHECK": "1"},
        stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=120,
    )
    assert (done.returncode == 0) == passes, done.stdout
    assert len(re.findall("Job (succeeded|failed)", done.stdout)) == 1, done.stdout
    return done.stdout


def push(commit, **keywords):
    repository.push("refs/heads/main")
    before = repository.git("rev-parse", "HEAD^")
    return run("push", {"ref": "refs/heads/main", "before": before, "after": commit}, **keywords)


def pull_request(number, payload=None, **keywords):
    request = {"number": number, "base": {"ref": "main"}, "head": {"ref": "topic", "repo": {"full_name": NAME}}}
    return run("pull_request", {"number": number, "pull_request": request, **(payload or {})}, **keywords)


def by_hand(inputs, **keywords):
    return run("workflow_dispatch", {"ref": "refs/heads/main", "inputs": inputs}, **keywords)


def a_pull_request_is_planned_by_the_reader_and_its_merge_applied_by_the_writer():
    repository.commit({ANA: "writer"})
    repository.push("refs/heads/main")
    commit = repository.commit({ANA: "writer", BO: "reader"})
    repository.push("refs/pull/1/merge")
    pull_request(1)
    assert repository.account() == "reader@example.com"
    [comment] = github.comments[1]
    assert "bo@" in comment["body"] and BO not in repository.live()

    github.merge(1, commit)
    push(commit)
    assert repository.account() == "writer@example.com"
    assert repository.live()[BO] == "reader" and len(github.comments[1]) == 2
    assert BO in repository.ledger() and commit in repository.ledger() and "#1" in repository.history(BO)
    assert BO in (artifact / "journal.jsonl").read_text()


def a_deleted_line_takes_its_rule_away_even_where_other_rules_are_kept():
    base = repository.git("rev-parse", "HEAD")
    repository.commit({ANA: "writer", BO: "writer"}, unlisted="keep")
    repository.commit({ANA: "writer"}, unlisted="report")
    commit = repository.commit({ANA: "writer"}, unlisted="keep")
    repository.push("refs/heads/gh-readonly-queue/main/pr-4")
    # The job's shallow checkout has neither the queue's base nor the ledger.
    ledger = repository.ledger()
    assert BO in run("merge_group", {"merge_group": {"head_sha": commit, "base_sha": base}})
    assert repository.ledger() == ledger and not github.comments[4]

    github.merge(4, commit)
    push(commit)
    assert BO not in repository.live() and BO not in repository.ledger() and "#4" in repository.history(BO)


def an_unreviewed_grant_is_held_until_it_is_approved():
    commit = repository.commit({ANA: "writer", CY: "reader", ZED: "reader"})
    github.merge(2, commit)
    log = push(commit, passes=False)
    assert CY in repository.live() and ZED not in repository.live()
    assert [issue["state"] for issue in github.issues] == ["open"]
    by_hand({"mode": "repair", "approve": re.search(r"--approve (\w+)", log)[1]})
    assert repository.live()[ZED] == "reader"


def the_night_stops_at_a_brake_that_a_person_can_raise():
    strays = {"di@example.com", "ed@example.com"}
    repository.share_by_hand(*strays)
    run("schedule", {"schedule": "23 2 * * *"}, passes=False)
    assert strays <= repository.live().keys()
    assert not (artifact / "tenant.json").exists() and "--propose" not in repository.arguments()
    by_hand({"mode": "repair", "max-removals": "2"}, CALACL_PROPOSE="true", CALACL_SNAPSHOT="true")
    assert not strays & repository.live().keys()
    assert ZED in (artifact / "tenant.json").read_text() and "--propose" in repository.arguments()


def the_variables_for_a_public_repository_and_another_bot_reach_calacl():
    public = {"repository": {"default_branch": "main", "private": False}}
    assert "this repository is public" in run("schedule", public, passes=False)
    repository.commit({ANA: "owner"})
    repository.push("refs/pull/5/merge")
    log = pull_request(5, public, passes=False, CALACL_PUBLIC_REPOSITORY="true", CALACL_BOT="ours[bot]")
    assert "believes only posts by ours[bot]" in log


def nothing_runs_with_a_wrong_checksum_or_a_missing_variable():
    assert "did NOT match" in pull_request(3, passes=False, CALACL_SHA256="0" * 64)
    assert "CALACL_RELEASES: is not set" in pull_request(3, passes=False, CALACL_RELEASES="")
    assert not github.comments[3]


with tempfile.TemporaryDirectory() as scratch:
    repository = Repository(Path(scratch), Path(sys.argv[1]).resolve(), "github")
    github = GitHub(Path(scratch) / "served")
    artifact = Path(scratch) / "artifact"
    # One story: each part starts where the last one ended.
    for part in (
        a_pull_request_is_planned_by_the_reader_and_its_merge_applied_by_the_writer,
        a_deleted_line_takes_its_rule_away_even_where_other_rules_are_kept,
        an_unreviewed_grant_is_held_until_it_is_approved,
        the_night_stops_at_a_brake_that_a_person_can_raise,
        the_variables_for_a_public_repository_and_another_bot_reach_calacl,
        nothing_runs_with_a_wrong_checksum_or_a_missing_variable,
    ):
        part()
        print("ok     ", part.__name__.replace("_", " "), flush=True)
