#!/usr/bin/env bash
# merge.sh BEFORE AFTER: applies what a push changed, held to the plan on its pull request.
# shellcheck source-path=SCRIPTDIR
source "$(dirname "$0")/common.sh"

before=$1
after=$2
runs=$(push_runs | jq -s 'sort_by(.number)')

# An old policy could bring a leaver back.
overtaken=$(jq --argjson run "$RUN_NUMBER" --argjson attempt "$RUN_ATTEMPT" \
  'any(.number > $run and (.ran or $attempt > 1))' <<<"$runs")
[[ $overtaken == false ]] ||
  fail "there has been a newer push, so nothing was changed; to apply the newest policy, run reconcile"

# A run that waits its turn can be dropped for a newer one. So start from the last push whose run
# took place, and take each later push in order.
earlier=$(jq -r --argjson run "$RUN_NUMBER" \
  'map(select(.number < $run)) | (map(.ran) | rindex(true)) as $last | .[$last // length:][].commit' <<<"$runs")
pushes=()
for commit in $earlier; do
  # A forced push may have taken it out of the history.
  if git merge-base --is-ancestor "$commit" "$after" 2>/dev/null; then pushes+=("$commit"); fi
done
# A push can also have had no run at all.
[[ ${pushes[*]: -1} == "$before" ]] || pushes+=("$before")
pushes+=("$after")

policy_id() { git rev-parse --quiet --verify "$1:$POLICY" || true; }

worst=0
for ((i = 1; i < ${#pushes[@]}; i++)); do
  from=${pushes[i - 1]}
  to=${pushes[i]}
  if [[ $(policy_id "$from") == "$(policy_id "$to")" ]]; then
    echo "$to leaves the policy as it was."
    continue
  fi

  # If either look-up fails the script ends: not knowing of a review is not the same as none.
  request=$(merged_request "$to")
  digest=
  if [[ -n $request ]]; then
    digest=$(own_comments "$request" | marked plan | jq -r .body | digest_of)
  fi

  base=$(base_policy "$from")
  report=$OUT/apply-$to.md
  code=0
  run_calacl "$to" "$report" apply --yes --base "$base" --changed ${digest:+--expect "$digest"} \
    --journal "$OUT/journal.jsonl" || code=$?
  # A repair got there first. That changes the digest, but holds nothing back.
  if ((code == 3)) && found_nothing "$report"; then
    code=0
    printf '### This change is already in effect.\n\n<!-- calacl:apply digest=%s -->\n' "$NO_CHANGES" |
      tee "$report" | tee -a "$SUMMARY"
  fi
  {
    [[ -n $digest ]] || printf '\nThere was no plan comment for this change, so only the brakes limited it.\n'
    ((code == 0)) || printf '\nTo finish, run reconcile: in report mode to see what is left, then in repair mode.\n'
  } | tee -a "$report" "$SUMMARY"

  if [[ -n $request ]] && ! comment "$request" apply "$report"; then code=1; fi
  if ((code != 0 && worst != 1)); then worst=$code; fi
done
exit "$worst"
