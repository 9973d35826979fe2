#!/usr/bin/env bash
# `locate` chooses between a release and the source, and extends the PATH. Then `download` or
# `build` puts calacl there. Runs on macOS's bash 3.2 and on Git for Windows.
set -euo pipefail

rust=1.95
folder=$RUNNER_TEMP/calacl-install
manifest=$GITHUB_ACTION_PATH/Cargo.toml
url=${INPUT_GIT_URL:-}
revision=${INPUT_REVISION:-}
from_source=${INPUT_FROM_SOURCE:-false}
releases=${INPUT_RELEASES:-}
version=${INPUT_VERSION:-}
pinned=${INPUT_SHA256:-}

fail() {
  echo "::error title=calacl cannot be installed::$1"
  exit 1
}

# Sets origin, cargo's arguments for the source to build.
find_source() {
  if [[ -n $releases$version$pinned ]]; then
    fail "Give either a release (releases, version, sha256) or a source (from-source, git-url, revision), not both."
  elif [[ -z $url$revision && -f $manifest ]]; then
    origin=(--path "$GITHUB_ACTION_PATH")
  elif [[ -z $url || -z $revision ]]; then
    fail "A build needs git-url (CALACL_GIT_URL, calacl's git repository) and revision (CALACL_REVISION, a commit of it)."
  elif [[ ! $revision =~ ^[0-9a-f]{40}$ ]]; then
    fail "CALACL_REVISION must be a full commit hash: a tag or a branch can move, and this program gets your credentials."
  else
    origin=(--git "$url" --rev "$revision" calacl)
  fi
}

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

# Completes and checks releases, version and pinned.
find_release() {
  # Only calacl's own repository has a manifest beside the action. A copy has no defaults.
  if [[ -f $manifest ]]; then
    [[ -n $version ]] || version=$(sed -n 's/^version = "\(.*\)".*/\1/p' "$manifest" | head -n 1)
    if [[ -z $releases && -n ${ACTION_REPOSITORY:-} ]]; then
      releases=$GITHUB_SERVER_URL/$ACTION_REPOSITORY/releases/download
    fi
  fi
  releases=${releases%/}
  version=${version#v}
  pinned=$(tr A-F a-f <<<"$pinned")

  local allowed='^(https://|file:///|http://(127\.0\.0\.1|localhost)(:[0-9]+)?(/|$))[^[:space:]]*$'
  if [[ -z $releases || -z $version ]]; then
    fail "Give releases (the address where calacl is published) and version. To build instead, give from-source, or git-url (CALACL_GIT_URL) and revision (CALACL_REVISION)."
  elif [[ ! $releases =~ $allowed ]]; then
    fail "releases must start with https:// or file:///. Plain http is only for this machine."
  elif [[ ! $version =~ ^[0-9]+\.[0-9]+\.[0-9]+(-[0-9A-Za-z.]+)?$ ]]; then
    fail "version must be a release's number, such as 1.2.3."
  elif [[ -n $pinned && ! $pinned =~ ^[0-9a-f]{64}$ ]]; then
    fail "sha256 must be 64 hex digits: the archive's checksum in the release's SHA256SUMS."
  fi
}

# Sets archive, and program, its one file that is installed.
find_archive() {
  local target
  program=calacl
  case $RUNNER_OS-$RUNNER_ARCH in
    Linux-X64) target=x86_64-unknown-linux-musl ;;
    Linux-ARM64) target=aarch64-unknown-linux-musl ;;
    macOS-X64) target=x86_64-apple-darwin ;;
    macOS-ARM64) target=aarch64-apple-darwin ;;
    Windows-X64) target=x86_64-pc-windows-msvc program=calacl.exe ;;
    *) fail "No binary is released for $RUNNER_OS on $RUNNER_ARCH. Set from-source to true." ;;
  esac
  archive=calacl-$target.tar.gz
}

# The address stays out of the message, since a mirror's may hold a password.
fetch() {
  curl --fail --silent --show-error --location --proto-redir =https --globoff --retry 3 \
    --connect-timeout 30 --max-time 300 --output "$scratch/$1" "$releases/v$version/$1" ||
    fail "v$version/$1 could not be downloaded. Check version, and that releases can be read without signing in."
}

checksum() {
  if command -v sha256sum >/dev/null; then sha256sum; else shasum -a 256; fi | cut -c 1-64
}

download() {
  local listed actual
  scratch=$(mktemp -d "$RUNNER_TEMP/calacl-download.XXXXXX")
  trap 'rm -rf "$scratch"' EXIT
  fetch SHA256SUMS
  fetch "$archive"

  listed=$(awk -v name="$archive" '$2 == name || $2 == "*" name { print $1 }' "$scratch/SHA256SUMS")
  actual=$(checksum <"$scratch/$archive")
  if [[ -z $listed ]]; then
    fail "The SHA256SUMS of v$version does not list $archive. Tell whoever publishes it."
  elif [[ $actual != "$listed" ]]; then
    fail "$archive does not match SHA256SUMS: it is damaged or was replaced. Run the job again, and if it recurs tell whoever publishes it."
  elif [[ -n $pinned && $actual != "$pinned" ]]; then
    fail "$archive does not match the pinned sha256. Each version and platform has its own; if neither has changed, the release was replaced."
  fi

  # To standard output, so that no path or link in the archive decides what is written.
  if ! tar -xzOf - "$program" <"$scratch/$archive" >"$scratch/$program" || [[ ! -s $scratch/$program ]]; then
    fail "$archive does not hold $program. Tell whoever publishes it."
  fi
  chmod +x "$scratch/$program"
  mkdir -p "$folder/bin"
  mv -f "$scratch/$program" "$folder/bin/$program"
  echo "Installed calacl $version from $archive, whose SHA-256 is $actual."
}

case $1 in
  locate)
    [[ $from_source =~ ^(true|false)$ ]] || fail "from-source must be true or false."
    if [[ $from_source == true || -n $url$revision ]]; then
      find_source
      hash=$(fingerprint | git hash-object --stdin)
      printf '%s\n' from=source "folder=$folder" \
        "key=calacl-${ImageOS:-$RUNNER_OS}-$RUNNER_ARCH-$hash" >>"$GITHUB_OUTPUT"
    else
      find_release
      echo from=release >>"$GITHUB_OUTPUT"
    fi
    echo "$folder/bin" >>"$GITHUB_PATH"
    ;;
  download)
    find_release
    find_archive
    download
    ;;
  build)
    find_source
    command -v rustup >/dev/null || fail "This runner has no rustup. Install it in an earlier step."
    rustup toolchain install "$rust" --profile minimal --no-self-update
    rustup run "$rust" cargo install --locked --force --root "$folder" "${origin[@]}"
    ;;
esac
