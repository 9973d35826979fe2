#!/usr/bin/env bash
# Runs actionlint, zizmor and shellcheck, from the PATH, over the CI recipes and the project's own workflows.
# Given the path of calacl, also runs yamllint over what `init` and `import` write.
set -euo pipefail
calacl=${1:+$(realpath "$1")}
cd "$(dirname "$0")/.."

for tool in actionlint zizmor shellcheck ${calacl:+yamllint}; do
  command -v "$tool" >/dev/null || { echo "$tool is not on the PATH; conda-forge has it" >&2 && exit 1; }
done

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

actionlint .github/workflows/*.yml examples/github/calacl.yml
zizmor --offline --quiet --strict-collection --config tests/zizmor.yml examples/github/calacl.yml
shellcheck --external-sources action/*.sh tests/*.sh
echo "ok      actionlint, zizmor and shellcheck"

[[ $calacl ]] || exit 0
mkdir "$scratch/written"
cd "$scratch/written"
"$calacl" init . >/dev/null
"$calacl" init . --ci gitlab >/dev/null
long=$(printf 'a%.0s' {1..64})
cat >sheet.csv <<SHEET
Calendar ID,Title,Email,Role
c_$long@group.calendar.google.com,Off,$long@example.com,writerWithoutPrivateAccess
c_$long$long@group.calendar.google.com,,$long@$(printf 'sub.%.0s' {1..20})example.com,reader
c_1@resource.calendar.google.com,1e3,ana@example.com,none
SHEET
import=("$calacl" import --from sheet.csv --domain example.com --act-as "$long@example.com")
"${import[@]}" >one.yaml
"${import[@]}" --out imported 2>/dev/null
yamllint --strict --config-data default .
echo "ok      yamllint"
