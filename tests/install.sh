#!/usr/bin/env bash
# install.sh PATH_TO_CALACL [PART_OF_A_NAME]: runs the action's scripts against a release in a folder,
# made from that program. Needs curl, git and jq.
# shellcheck disable=SC2016,SC2329
set -euo pipefail

ROOT=$(cd "$(dirname "$0")/.." && pwd)
ARCHIVE=calacl-x86_64-unknown-linux-musl.tar.gz

test_a_release_is_installed_and_runs() {
  publish "$ARCHIVE" "$CALACL"
  install "${RELEASE[@]}"; exited 0
  same "$(output from)" release
  same "$("$(cat "$GITHUB_PATH")/calacl" --version)" "calacl $VERSION"
  [[ ! -e rustup.log ]]
}

test_the_actions_own_release_is_the_default() {
  publish "$ARCHIVE"
  install "GITHUB_ACTION_PATH=$ROOT" "GITHUB_SERVER_URL=file://$PWD" ACTION_REPOSITORY=it/calacl; exited 0
  cmp stub "$(cat "$GITHUB_PATH")/calacl"
}

test_a_copy_of_the_action_guesses_no_address() {
  publish "$ARCHIVE"
  install "GITHUB_SERVER_URL=file://$PWD" ACTION_REPOSITORY=it/calacl "INPUT_VERSION=$VERSION"
  refused "Give releases"
}

test_each_runner_gets_its_archive() {
  local os arch target name
  while read -r os arch target name; do
    has "$(cat "$ROOT/.github/workflows/release.yml")" "target: $target"
    echo "$target" >stub
    publish "calacl-$target.tar.gz" stub "$name"
    install "${RELEASE[@]}" "RUNNER_OS=$os" "RUNNER_ARCH=$arch"; exited 0
    same "$(cat "$(cat "$GITHUB_PATH")/$name")" "$target"
  done <<RUNNERS
Linux ARM64 aarch64-unknown-linux-musl calacl
macOS X64 x86_64-apple-darwin calacl
macOS ARM64 aarch64-apple-darwin calacl
Windows X64 x86_64-pc-windows-msvc calacl.exe
RUNNERS
}

test_a_tampered_archive_is_refused() {
  publish "$ARCHIVE"
  echo more >>"$FOLDER/$ARCHIVE"
  install "${RELEASE[@]}"; refused "does not match SHA256SUMS"
}

test_a_pin_refuses_a_release_that_was_replaced_whole() {
  local pin
  publish "$ARCHIVE"
  pin=$(cut -c 1-64 "$FOLDER/SHA256SUMS")
  install "${RELEASE[@]}" "INPUT_SHA256=${pin^^}" "INPUT_VERSION=v$VERSION"; exited 0
  rm -r "$RUNNER_TEMP/calacl-install"
  echo other >stub
  publish "$ARCHIVE"
  install "${RELEASE[@]}" "INPUT_SHA256=$pin"; refused "pinned sha256"
}

test_whatever_is_missing_is_refused_and_nothing_is_built() {
  install "${RELEASE[@]}" "GITHUB_ACTION_PATH=$ROOT"; refused "SHA256SUMS could not be downloaded"
  publish calacl-other.tar.gz
  install "${RELEASE[@]}"; refused "$ARCHIVE could not be downloaded"
  cp "$FOLDER/calacl-other.tar.gz" "$FOLDER/$ARCHIVE"
  install "${RELEASE[@]}"; refused "does not list $ARCHIVE"
  publish "$ARCHIVE" stub other
  install "${RELEASE[@]}"; refused "does not hold calacl"
}

test_bad_inputs_are_named() {
  publish "$ARCHIVE"
  install "${RELEASE[@]}" INPUT_RELEASES=releases; refused "releases must"
  install "${RELEASE[@]}" INPUT_VERSION=latest; refused "version must"
  install "${RELEASE[@]}" INPUT_SHA256=abc; refused "sha256 must"
  install "${RELEASE[@]}" INPUT_FROM_SOURCE=yes; refused "from-source must"
  install "${RELEASE[@]}" INPUT_FROM_SOURCE=true; refused "not both"
  install "${RELEASE[@]}" RUNNER_ARCH=X86; refused "No binary is released"
  # `locate` alone, which connects to nothing.
  step "${RELEASE[@]}" INPUT_RELEASES=http://127.0.0.1.invalid install.sh locate; refused "releases must"
  step "${RELEASE[@]}" INPUT_RELEASES=http://127.0.0.1:8000/calacl install.sh locate; exited 0
}

test_only_a_pinned_source_is_built() {
  local url=INPUT_GIT_URL=file://$PWD/source revision key
  revision=$(printf %040d 1)
  install; refused CALACL_GIT_URL
  install "$url"; refused CALACL_REVISION
  install "$url" INPUT_REVISION=main; refused "full commit hash"
  install "$url" "INPUT_REVISION=$revision"; exited 0
  key=$(output key)
  has "$(cat rustup.log)" "--root $(dirname "$(cat "$GITHUB_PATH")") --git ${url#*=} --rev $revision"
  install "GITHUB_ACTION_PATH=$ROOT" INPUT_FROM_SOURCE=true; exited 0
  has "$(cat rustup.log)" "--path $ROOT"
  [[ $(output key) == calacl-* && $(output key) != "$key" ]]
}

test_the_action_gives_its_outputs() {
  local digest
  policy writer
  step INPUT_COMMAND=plan run.sh; exited 0
  same "$(output exit-code) $(output changes-pending)" "2 true"
  has "$(cat "$(output report)")" user:ana@example.com
  digest=$(output digest)
  step INPUT_COMMAND=apply INPUT_ARGS=--expect=0123 run.sh; exited 3
  same "$(output exit-code) $(output changes-pending)" "3 true"
  live reader
  step INPUT_COMMAND=apply INPUT_ARGS=$'--expect\n'"$digest"$'\n--only=*\n' run.sh; exited 0
  same "$(output changes-pending)" false
  live writer
  step INPUT_COMMAND=plan run.sh
  same "$(output exit-code) $(output changes-pending)" "0 false"
}

test_the_action_annotates_an_invalid_policy() {
  policy writer
  step INPUT_COMMAND=validate run.sh; exited 0
  policy raeder
  step INPUT_COMMAND=validate run.sh; exited 1
  has "$(cat said)" "::error file=policies/team.yaml,line=5"
}

# A runner in an empty folder. Its rustup builds nothing, and its calacl uses the sandbox.
set_up() {
  export HOME=$PWD PATH=$PWD/bin:$PATH GITHUB_ACTIONS=true RUNNER_OS=Linux RUNNER_ARCH=X64 \
    RUNNER_TEMP=$PWD/tmp GITHUB_ACTION_PATH=$PWD/copy GITHUB_OUTPUT=$PWD/output GITHUB_PATH=$PWD/path \
    GITHUB_STEP_SUMMARY=$PWD/summary
  VERSION=$("$CALACL" --version | cut -d ' ' -f 2)
  FOLDER=it/calacl/releases/download/v$VERSION
  RELEASE=("INPUT_RELEASES=file://$PWD/it/calacl/releases/download/" "INPUT_VERSION=$VERSION")
  mkdir -p bin tmp copy pack policies "$FOLDER"
  echo stub >stub
  printf '%s\n' '#!/usr/bin/env bash' 'echo "$*" >>rustup.log' >bin/rustup
  printf '%s\n' '#!/usr/bin/env bash' '[[ $1 == validate ]] || set -- "$@" --sandbox sandbox.json' \
    'exec "$CALACL" "$@"' >bin/calacl
  chmod +x bin/*
  jq -n '{
    format_version: 1,
    signed_in_as: "admin@example.com",
    users: {"admin@example.com": {admin: true}},
    calendars: {"c_team@group.calendar.google.com": {acl: {"user:ana@example.com": "reader"}}}
  }' >sandbox.json
}

# publish ARCHIVE [FILE [ITS_NAME_INSIDE]]: adds to the release, and renews SHA256SUMS.
publish() {
  cp "${2:-stub}" "pack/${3:-calacl}"
  tar -cf - -C pack "${3:-calacl}" | gzip -1 >"$FOLDER/$1"
  (cd "$FOLDER" && sha256sum calacl-*.tar.gz >SHA256SUMS)
}

# policy ROLE: what the policy gives Ana.
policy() {
  printf 'settings:\n  domains: [example.com]\n' >policies/calacl.yaml
  printf 'calendars:\n  team:\n    id: %s\n    acl:\n      ana@example.com: %s\n' \
    c_team@group.calendar.google.com "$1" >policies/team.yaml
}

# step NAME=VALUE... SCRIPT [ARGUMENT]: one of the action's steps.
step() {
  local settings=()
  while [[ $1 == *=* ]]; do settings+=("$1") && shift; done
  [[ ${2:-} == build || ${2:-} == download ]] || { : >"$GITHUB_OUTPUT" && : >"$GITHUB_PATH"; }
  CODE=0
  env "${settings[@]}" bash "$ROOT/action/$1" "${@:2}" >said 2>&1 </dev/null || CODE=$?
  cat said
}

# install NAME=VALUE...: the steps that action.yml takes with an empty cache.
install() {
  step "$@" install.sh locate
  case $CODE-$(output from) in
    0-release) step "$@" install.sh download ;;
    0-source) step "$@" install.sh build ;;
  esac
}

# refused TEXT: the step failed with that message, and nothing was installed or built.
refused() {
  exited 1
  has "$(cat said)" "$1"
  same "$(find "$RUNNER_TEMP" -type f)$(find . -name rustup.log)" ""
}

output() { sed -n "s/^$1=//p" "$GITHUB_OUTPUT"; }
same() { [[ $1 == "$2" ]] || { echo "line ${BASH_LINENO[-3]}: expected '$2', got '$1'" && exit 1; }; }
has() { [[ $1 == *"$2"* ]] || { echo "line ${BASH_LINENO[-3]}: no '$2' in: $1" && exit 1; }; }
exited() { same "exit $CODE" "exit $1"; }
live() { same "$(jq -r '.calendars[].acl["user:ana@example.com"] // empty' sandbox.json)" "$1"; }

if [[ ${1:-} == --one ]]; then
  set_up
  "$2"
  exit
fi

[[ -x ${1:-} ]] || { echo "usage: $0 PATH_TO_CALACL [PART_OF_A_NAME]" >&2 && exit 1; }
program=$(realpath "$1")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
code=0
for test in $(compgen -A function | grep -E "^test_.*${2:-}"); do
  name=${test#test_}
  mkdir "$scratch/$name" && cd "$scratch/$name"
  # An empty environment: no credentials, and nothing from the CI that runs this.
  if env -i PATH="$PATH" CALACL="$program" bash "$ROOT/tests/install.sh" --one "$test" >log 2>&1; then
    echo "ok      action: ${name//_/ }"
  else
    echo "FAILED  action: ${name//_/ }"
    tail -n 30 log | sed 's/^/        /'
    code=1
  fi
done
exit "$code"
