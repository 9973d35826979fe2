#!/usr/bin/env bash
# `locate` names the cache entry and extends the PATH; `build` fills that entry.
set -euo pipefail

rust=1.95
folder=$RUNNER_TEMP/calacl-install
url=${INPUT_GIT_URL:-}
revision=${INPUT_REVISION:-}

fail() {
  echo "::error title=calacl cannot be installed::$1"
  exit 1
}

if [[ -z $url$revision && -f $GITHUB_ACTION_PATH/Cargo.toml ]]; then
  origin=(--path "$GITHUB_ACTION_PATH")
elif [[ -z $url || -z $revision ]]; then
  fail "Set the repository variables CALACL_GIT_URL (calacl's git repository) and CALACL_REVISION (a commit of it), which the workflows pass as git-url and revision."
elif [[ ! $revision =~ ^[0-9a-f]{40}$ ]]; then
  fail "CALACL_REVISION must be a full commit hash: a tag or a branch can move, and this program gets your credentials."
else
  origin=(--git "$url" --rev "$revision" calacl)
fi

# A downloaded action has no .git, so its files stand for its revision.
fingerprint() {
  if [[ -n $url ]]; then
    echo "$url $revision"
  else
    cd "$GITHUB_ACTION_PATH"
    find Cargo.toml Cargo.lock action.yml action examples policies src -type f -exec shasum -a 256 {} + |
      LC_ALL=C sort
  fi
}

case $1 in
  locate)
    hash=$(fingerprint | git hash-object --stdin)
    echo "key=calacl-${ImageOS:-$RUNNER_OS}-$RUNNER_ARCH-$hash" >>"$GITHUB_OUTPUT"
    echo "folder=$folder" >>"$GITHUB_OUTPUT"
    echo "$folder/bin" >>"$GITHUB_PATH"
    ;;
  build)
    command -v rustup >/dev/null || fail "This runner has no rustup. Install it in an earlier step."
    rustup toolchain install "$rust" --profile minimal --no-self-update
    rustup run "$rust" cargo install --locked --force --root "$folder" "${origin[@]}"
    ;;
esac
