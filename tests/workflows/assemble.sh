#!/usr/bin/env bash
# assemble.sh github|gitlab FOLDER: lays out the first release's CI files, with today's action.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
released=$root/tests/fixtures/scripts-0.1

case $1 in
  github)
    mkdir -p "$2/.github/actions/calacl"
    cp -R "$released"/github/{workflows,scripts} "$2/.github"
    cp -R "$root"/{action.yml,action} "$2/.github/actions/calacl"
    ;;
  gitlab)
    mkdir -p "$2/.gitlab"
    cp -R "$released/github/scripts" "$2/.gitlab"
    cp "$released"/gitlab/scripts/* "$2/.gitlab/scripts"
    cp "$released/gitlab/gitlab-ci.yml" "$2/.gitlab-ci.yml"
    ;;
esac
