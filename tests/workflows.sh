#!/usr/bin/env bash
# workflows.sh PATH_TO_CALACL [PART_OF_A_NAME]: runs the first release's scripts end to end, on temporary
# git repositories with the sandbox and a fake GitHub and GitLab. Needs bash 4.4, git and jq.
# shellcheck disable=SC2016,SC2329 source-path=SCRIPTDIR
set -euo pipefail

ROOT=$(cd "$(dirname "$0")/.." && pwd)
source "$ROOT/tests/workflows/harness.sh"

# Tests named both_* run once for each forge.

both_a_pull_request_keeps_one_comment_and_writes_nothing() {
  start
  share eve reader
  acl ana:writer bo:reader; propose 1; exited 0
  has "$(store '.comments[0].body')" user:bo@example.com
  git checkout --quiet request-1
  acl ana:writer cy:reader; propose 1; exited 0
  same "$(store '.comments | length')" 1
  same "$(store '.comments[0].body | [scan("user:[a-z]+")] | join(" ")')" user:cy
  has "$(store '.comments[0].body')" "digest=$(jq -r .digest calacl-out/plan.json)"
  live ana:writer eve:reader
}

both_a_merge_applies_the_reviewed_change_and_leaves_drift() {
  start
  acl ana:writer bo:reader; propose 1
  share eve reader
  merge 1; run; exited 0
  live ana:writer bo:reader eve:reader
  has "$(store '.comments[1].body')" "calacl:apply digest=$(store '.comments[0].body | capture("digest=(?<d>\\w+)").d')"
  has "$(head -n 1 calacl-out/journal.jsonl)" "$(git rev-parse HEAD)"
  calacl rollback calacl-out/journal.jsonl --yes
  live ana:writer eve:reader
}

both_another_digest_holds_everything() {
  start
  acl ana:writer bo:writer cy:reader; propose 1
  share bo reader
  merge 1; run; exited 3
  live ana:writer bo:reader
  has "$(store '.comments[1].body')" "not the plan that was reviewed"
}

both_only_the_bots_comment_counts() {
  start
  edit "$STORE" '.comments = [range(101) | {id: ., request: "1", body: "<!-- calacl:plan digest=0123 -->"}]'
  acl ana:writer bo:reader; propose 1
  merge 1; run; exited 0
  live ana:writer bo:reader
  same "$(store '[.comments[] | select(.body | contains("=0123 "))] | length')" 101
  same "$(store '.comments | length')" 103
}

both_a_pull_requests_scripts_are_not_run() {
  start
  echo 'exit 42' >".$FORGE/scripts/plan.sh"
  acl ana:writer bo:reader; propose 1; exited 0
  has "$(store '.comments[0].body')" user:bo@example.com
}

both_a_policy_that_is_a_link_is_not_read() {
  start
  mv policies "$TMPDIR/elsewhere"
  ln -s "$TMPDIR/elsewhere" policies
  propose 1; exited 1
  has "$(store '.comments[0].body')" "calacl plan failed"
}

both_a_failed_plan_holds_the_merge() {
  start
  acl ana:writer bo:reader
  SANDBOX=$TMPDIR propose 1; exited 1
  merge 1; run; exited 3
  live ana:writer
}

both_a_failed_look_up_applies_nothing() {
  start
  acl ana:writer bo:reader; propose 1
  merge 1
  for DOWN in /1/ commits/ =push; do
    DOWN=$DOWN run; exited 1
    live ana:writer
  done
}

both_a_merge_with_no_plan_says_so() {
  start
  acl ana:writer bo:reader; propose 1
  edit "$STORE" '.comments = []'
  merge 1; run; exited 0
  live ana:writer bo:reader
  has "$(store '.comments[0].body')" "no plan comment"
}

both_a_first_commit_is_applied_whole() {
  acl ana:reader bo:reader
  push; run; exited 0
  live ana:reader bo:reader
}

both_an_invalid_push_is_skipped_over() {
  start
  share eve reader
  acl ana:writer bo:reader cy:raeder; push; run; exited 1
  live ana:writer eve:reader
  acl ana:writer bo:reader cy:reader; propose 1; exited 0
  merge 1; run; exited 0
  live ana:writer bo:reader cy:reader eve:reader
}

both_a_push_that_leaves_the_policy_applies_nothing() {
  start
  share eve reader
  push; run; exited 0
  live ana:writer eve:reader
}

both_dropped_runs_are_made_up_for_each_with_its_digest() {
  start
  acl ana:writer bo:reader; propose 1; merge 1
  acl ana:writer bo:reader cy:writer; propose 2; merge 2
  acl ana:writer bo:reader cy:writer di:reader; propose 3; merge 3
  share cy reader
  run; exited 3
  live ana:writer bo:reader cy:reader di:reader
  same "$(store '[.comments[] | select(.body | contains("calacl:apply")).request] | join(" ")')" "1 2 3"
}

both_a_change_already_in_effect_is_no_failure() {
  start
  acl ana:writer bo:reader; propose 1; merge 1
  reconcile
  run; exited 0
  live ana:writer bo:reader
}

both_an_old_run_cannot_bring_a_leaver_back() {
  start
  acl ana:writer bo:reader; push; run
  acl ana:writer; push; run
  run 2; exited 1
  live ana:writer
}

github_a_second_attempt_yields_to_a_dropped_run() {
  start
  acl ana:writer bo:reader; push; run
  acl ana:writer; push; reconcile
  GITHUB_RUN_ATTEMPT=2 run 2; exited 1
  live ana:writer
}

both_a_brake_on_a_merge_still_offboards() {
  share bo reader; share cy reader
  acl ana:writer bo:reader cy:reader
  start
  acl ana:none di:reader; propose 1
  has "$(store '.comments[0].body')" "What would hold this back"
  merge 1; run; exited 3
  live bo:reader cy:reader
}

both_drift_is_reported_then_repaired_in_one_issue() {
  start
  edit "$STORE" '.issues = [{id: 0, open: true, body: "<!-- calacl:issue -->"}]'
  reconcile; exited 0
  same "$(store '.issues | length')" 1
  share eve reader
  MODE=report reconcile; exited 0
  live ana:writer eve:reader
  has "$(store '.issues[1].title')" differs
  has "$(store '.issues[1].body')" user:eve@example.com
  MODE='' reconcile; exited 0
  live ana:writer
  has "$(store '.issues[1].title')" repaired
  has "$(cat calacl-out/journal.jsonl)" eve@example.com
  reconcile; exited 0
  same "$(store '.issues | map(.open) | @csv')" true,false
}

both_a_tripped_brake_waits_for_a_number() {
  start
  share eve reader; share fay reader
  reconcile; exited 3
  has "$(store '.issues[0].title')" "held back"
  MAX_REMOVALS='2 --narrow-only' reconcile; exited 1
  MAX_REMOVALS=2 EXPECT=0123 reconcile; exited 3
  MAX_REMOVALS=2 MODE=report reconcile; exited 0
  live ana:writer eve:reader fay:reader
  MAX_REMOVALS=2 EXPECT=$(store '.issues[0].body | capture("digest=(?<d>\\w+)").d') reconcile; exited 0
  live ana:writer
  same "$(store '.issues | length')" 1
}

both_a_failure_opens_the_issue() {
  start
  step scripts/issue.sh
  has "$(store '.issues[0].body')" "ended before calacl had a result"
  edit "$SANDBOX" '.calendars = {}'
  reconcile; exited 1
  same "$(store '.issues[].title')" "Calendar sharing could not be reconciled"
  has "$(store '.issues[0].body')" "Calendars in error"
}

gitlab_sign_in_names_the_token_and_the_account() {
  export GOOGLE_APPLICATION_CREDENTIALS=$TMPDIR/credentials.json
  CALACL_ID_TOKEN=jwt CALACL_IDENTITY_PROVIDER=projects/1 CALACL_SERVICE_ACCOUNT=ci@example.com step scripts/sign-in.sh
  same "$(cat "$(jq -r .credential_source.file "$GOOGLE_APPLICATION_CREDENTIALS")")" jwt
  has "$(jq -r .service_account_impersonation_url "$GOOGLE_APPLICATION_CREDENTIALS")" /ci@example.com:
}

if [[ ${1:-} == --one ]]; then
  FORGE=$2
  set_up
  "$3"
  exit
fi

[[ -x ${1:-} ]] || { echo "usage: $0 PATH_TO_CALACL [PART_OF_A_NAME]" >&2 && exit 1; }
program=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# Copied, since a source archive may have lost the execute bits.
cp -R "$ROOT/tests/workflows/fakes" "$scratch/bin"
chmod +x "$scratch"/bin/*

# run_tests FORGE PART_OF_A_NAME
run_tests() {
  local forge=$1 test name failed=0
  for test in $(compgen -A function | grep -E "^(both|$forge)_.*$2"); do
    name=${test#*_}
    mkdir "$scratch/$forge-$name" && cd "$scratch/$forge-$name"
    # An empty environment: no credentials, and nothing from the CI that runs this.
    if env -i PATH="$scratch/bin:$PATH" REAL_CALACL="$program" GIT_CONFIG_NOSYSTEM=1 \
      bash "$ROOT/tests/workflows.sh" --one "$forge" "$test" >log 2>&1 </dev/null; then
      echo "ok      $forge: ${name//_/ }"
    else
      echo "FAILED  $forge: ${name//_/ }"
      tail -n 30 log | sed 's/^/        /'
      failed=1
    fi
  done
  return "$failed"
}

code=0
run_tests gitlab "${2:-}" >"$scratch/gitlab.out" &
run_tests github "${2:-}" || code=1
wait $! || code=1
cat "$scratch/gitlab.out"
exit "$code"
