#!/usr/bin/env bash
# Runs one command, and turns its result into the action's outputs.
set -euo pipefail

case $INPUT_COMMAND in
  validate) args=(validate) ;;
  plan) args=(plan --format markdown --detailed-exitcode) ;;
  apply) args=(apply --format markdown --yes) ;;
  *)
    echo "::error title=calacl::command must be validate, plan, apply or empty."
    exit 1
    ;;
esac
args+=("--policy=${INPUT_POLICY:-policies}")
while IFS= read -r line; do
  [[ -z $line ]] || args+=("$line")
done <<<"${INPUT_ARGS:-}"

report=$(mktemp "$RUNNER_TEMP/calacl-report.XXXXXX")
code=0
calacl "${args[@]}" >"$report" || code=$?
cat "$report"
echo "exit-code=$code" >>"$GITHUB_OUTPUT"

digest=$(sed -n '$s/^<!-- calacl:[a-z]* digest=\([0-9a-f]*\) -->$/\1/p' "$report")
if [[ -n $digest ]]; then
  # Exit code 1 hides whether there are changes; the digest of none is SHA-256 of nothing.
  nothing=e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855
  pending=true
  if [[ $digest == "$nothing" || $INPUT_COMMAND-$code == apply-0 ]]; then pending=false; fi
  printf '%s\n' "changes-pending=$pending" "digest=$digest" "report=$report" >>"$GITHUB_OUTPUT"
  cat "$report" >>"$GITHUB_STEP_SUMMARY"
fi

exit $((code == 2 ? 0 : code))
