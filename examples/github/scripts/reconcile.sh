#!/usr/bin/env bash
# Compares every calendar with the checked-out policy, and leaves its finding for issue.sh.
# MODE is repair or report. MAX_REMOVALS, MAX_GRANTS and MAX_TRANSFERS replace the brakes' limits.
# shellcheck source-path=SCRIPTDIR
source "$(dirname "$0")/common.sh"

mode=${MODE:-repair}
case $mode in
  repair) args=(apply --yes --journal "$OUT/journal.jsonl" ${EXPECT:+"--expect=$EXPECT"}) ;;
  # Unlike `plan`, a dry run takes the brakes' numbers.
  report) args=(apply --dry-run) ;;
  *) fail "the mode must be repair or report" ;;
esac
for brake in removals grants transfers; do
  name=MAX_${brake^^}
  [[ ${!name:-} =~ ^[0-9]*$ ]] || fail "the limit on $brake must be a whole number"
  [[ -z ${!name:-} ]] || args+=("--max-$brake=${!name}")
done

commit=$(git rev-parse HEAD)
code=0
run_calacl "$commit" "$OUT/reconcile.md" "${args[@]}" || code=$?

if ((code == 3)); then
  finding=held
elif ((code != 0)); then
  finding=failed
elif found_nothing "$OUT/reconcile.md"; then
  finding=clean
elif [[ $mode == repair ]]; then
  finding=repaired
else
  finding=drift
fi
echo "$finding" >"$OUT/finding"
exit "$code"
