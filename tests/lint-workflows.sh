#!/usr/bin/env bash
# Runs actionlint and shellcheck, from the PATH, over the CI recipes and the project's own workflows.
set -euo pipefail
cd "$(dirname "$0")/.."

for tool in actionlint shellcheck; do
  command -v "$tool" >/dev/null || { echo "$tool is not on the PATH; conda-forge has it" >&2 && exit 1; }
done

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
bash tests/workflows/assemble.sh github "$scratch"
bash tests/workflows/assemble.sh gitlab "$scratch"

# In a repository, actionlint also checks the workflows against the local action's inputs.
(
  cd "$scratch"
  git init --quiet
  actionlint
  shellcheck --external-sources .github/scripts/*.sh .github/actions/calacl/action/*.sh .gitlab/scripts/*.sh
)
actionlint .github/workflows/*.yml
shellcheck --external-sources tests/{workflows,lint-workflows}.sh tests/workflows/*.sh tests/workflows/fakes/*
echo "ok      actionlint and shellcheck"
