# shellcheck shell=bash
# What the other scripts share. Only forge.sh knows where the repository is hosted.
set -euo pipefail
shopt -s inherit_errexit

# shellcheck source-path=SCRIPTDIR
source "$(dirname "${BASH_SOURCE[0]}")/forge.sh"

POLICY=policies
# The digest of a plan with no changes: SHA-256 of nothing.
NO_CHANGES=e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855
# Kept as the job's artifact.
OUT=$PWD/calacl-out
WORK=$(mktemp -d)
trap 'rm -rf "$WORK"' EXIT
mkdir -p "$OUT"

fail() {
  echo "error: $1" >&2
  exit 1
}

# export_policy COMMIT: prints a new folder that holds that commit's policy and nothing else.
# It must be a real folder there: a link could point calacl at the job's credentials.
export_policy() {
  local folder
  [[ $(git cat-file -t "$1:$POLICY" 2>/dev/null) == tree ]] || return 1
  folder=$(mktemp -d "$WORK/policy.XXXXXX") &&
    GIT_INDEX_FILE=$folder.index git read-tree --prefix="$POLICY/" "$1:$POLICY" &&
    GIT_INDEX_FILE=$folder.index git checkout-index --all --prefix="$folder/" &&
    echo "$folder"
}

# base_policy COMMIT: prints the path of the last valid policy up to COMMIT, since an invalid one
# was never applied. With none, as on a first commit, it is an empty policy: everything is new.
base_policy() {
  local commit folder
  for commit in $(git rev-list --first-parent --max-count=50 "$1" -- "$POLICY" 2>/dev/null); do
    if folder=$(export_policy "$commit") && calacl validate -p "$folder/$POLICY" &>/dev/null; then
      echo "$folder/$POLICY"
      return
    fi
  done
  echo "There is no valid earlier policy, so the whole policy counts as changed." >&2
  echo "version: 1" >"$WORK/empty.yaml"
  echo "$WORK/empty.yaml"
}

# run_calacl COMMIT REPORT COMMAND [FLAG...]: runs it on that commit's policy, and returns its
# exit code. REPORT always ends in a marker, whose digest is `none` if there was no plan.
run_calacl() {
  local commit=$1 report=$2 command=$3 folder code=0
  shift 2
  : >"$report"
  if folder=$(export_policy "$commit"); then
    # From there, annotations get the repository's paths. GITHUB_SHA is what the journal records.
    (cd "$folder" && GITHUB_SHA=$commit calacl "$@" -p "$POLICY" --format markdown) >"$report" || code=$?
  else
    echo "error: commit $commit has no folder $POLICY" >&2
    code=1
  fi
  if [[ -z $(digest_of <"$report") ]]; then
    printf '### calacl %s failed. The log says why.\n\n<!-- calacl:%s digest=none -->\n' \
      "$command" "$command" >"$report"
  fi
  printf '\n<sub>Commit %s · [log and artifacts](%s)</sub>\n' "$commit" "$RUN_URL" >>"$report"
  tee -a "$SUMMARY" <"$report"
  return "$code"
}

# found_nothing REPORT
found_nothing() { [[ $(digest_of <"$1") == "$NO_CHANGES" ]]; }

digest_of() {
  tr -d '\r' | sed -n 's/^<!-- calacl:[a-z]* digest=\([0-9a-z]*\) -->$/\1/p' | tail -n 1
}

# marked KIND: of the comments or issues on standard input, the first with that kind of marker.
marked() {
  jq -cs --arg marker "<!-- calacl:$1 " \
    'first(.[] | select(.body // "" | split("\n") | any(startswith($marker))))'
}

# comment REQUEST KIND FILE: keeps one comment of each kind on a pull request.
comment() {
  local id
  id=$(own_comments "$1" | marked "$2" | jq -r .id)
  save_comment "$1" "$id" "$3"
}
