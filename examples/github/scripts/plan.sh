#!/usr/bin/env bash
# plan.sh REQUEST BASE HEAD: shows in one comment what a pull request would change.
# Run it from the base's checkout. Of HEAD it takes only the policy, as data.
# shellcheck source-path=SCRIPTDIR
source "$(dirname "$0")/common.sh"

request=$1
base=$(base_policy "$2")
head=$(git rev-parse --verify "$3^{commit}")

code=0
run_calacl "$head" "$OUT/plan.md" plan --base "$base" --changed --out "$OUT/plan.json" || code=$?
comment "$request" plan "$OUT/plan.md"
exit "$code"
