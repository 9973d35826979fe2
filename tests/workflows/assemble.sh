#!/usr/bin/env bash
# assemble.sh github|gitlab FOLDER: lays out a policy repository's CI files, as the guide says to.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)

case $1 in
  github)
    mkdir -p "$2/.github/actions/calacl"
    cp -R "$root"/examples/github/{workflows,scripts} "$2/.github"
    cp -R "$root"/{action.yml,action} "$2/.github/actions/calacl"
    ;;
  gitlab)
    mkdir -p "$2/.gitlab"
    cp -R "$root/examples/github/scripts" "$2/.gitlab"
    cp "$root"/examples/gitlab/scripts/* "$2/.gitlab/scripts"
    cp "$root/examples/gitlab/gitlab-ci.yml" "$2/.gitlab-ci.yml"
    ;;
esac
