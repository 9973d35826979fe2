#!/usr/bin/env bash
# wheel.sh [WHEEL]: installs a wheel in a fresh virtual environment, and runs the demo from there.
# Given none, builds one with $MATURIN, or maturin from the PATH. That is a release build, in
# $CARGO_TARGET_DIR if it is set.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

fail() { echo "FAILED  $1" >&2 && exit 1; }

if [[ $# == 0 ]]; then
  maturin=${MATURIN:-maturin}
  command -v "$maturin" >/dev/null || fail "no $maturin: pip install maturin, or set MATURIN to its path"
  "$maturin" build --release --manifest-path "$root/Cargo.toml" --out "$scratch/dist"
  set -- "$scratch"/dist/*.whl
fi
[[ $# == 1 && -f $1 ]] || fail "expected one wheel, not: $*"

python=python3 bin=$scratch/venv/bin
if [[ ${OS:-} == Windows_NT ]]; then python=python bin=$scratch/venv/Scripts; fi
"$python" -m venv "$scratch/venv"
"$bin/python" -m pip install --quiet --disable-pip-version-check --no-index "$1"

# Away from the source, so that the demo can only use what is built in.
cd "$scratch"
version=$("$bin/python" -c 'from importlib.metadata import version; print(version("calacl"), end="")')
[[ $("$bin/calacl" --version) == "calacl $version" ]] || fail "the program is not the wheel's version, $version"
demo=$("$bin/calacl" demo 2>&1 </dev/null) || fail "the demo failed: $demo"
[[ $demo == *"Plan: "* ]] || fail "the demo showed no plan: $demo"
echo "ok      ${1##*/} installs, and runs the demo"
