#!/usr/bin/env bash
# Keeps one issue open while reconcile.sh finds drift or fails, and closes it after a clean run.
# It is a step of its own so that a failure to install or sign in is reported too.
# shellcheck source-path=SCRIPTDIR
source "$(dirname "$0")/common.sh"

finding=$(cat "$OUT/finding" 2>/dev/null || true)
id=$(own_issues | marked issue | jq -r .id)

case $finding in
  clean)
    [[ -z $id ]] || close_issue "$id"
    exit
    ;;
  repaired) title="Calendar sharing had drifted, and was repaired" ;;
  drift) title="Calendar sharing differs from the policy" ;;
  held) title="Changes to calendar sharing were held back" ;;
  *) title="Calendar sharing could not be reconciled" ;;
esac

{
  if [[ -n $finding ]]; then
    cat "$OUT/reconcile.md"
  else
    echo "### The run ended before calacl had a result. [The log]($RUN_URL) says why."
  fi
  printf '\nEach run rewrites this issue, and the first clean one closes it.\n\n<!-- calacl:issue -->\n'
} >"$WORK/issue.md"
save_issue "$id" "$title" "$WORK/issue.md"
