# shellcheck shell=bash disable=SC2034
# GitHub's side of the scripts. Lists are one JSON object a line.

RUN_URL=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY/actions/runs/$GITHUB_RUN_ID
RUN_NUMBER=$GITHUB_RUN_NUMBER
RUN_ATTEMPT=$GITHUB_RUN_ATTEMPT
SUMMARY=$GITHUB_STEP_SUMMARY
# Anyone can paste a marker into a comment, so only the workflows' own account is believed.
BOT='github-actions[bot]'

list() { gh api --paginate "repos/$GITHUB_REPOSITORY/$1"; }
send() { gh api --method "$1" "repos/$GITHUB_REPOSITORY/$2" --input - >/dev/null; }

# own_comments REQUEST
own_comments() {
  list "issues/$1/comments?per_page=100" |
    jq -c --arg bot "$BOT" '.[] | select(.user.login == $bot) | {id, body}'
}

# save_comment REQUEST ID FILE: a new one if ID is empty.
save_comment() {
  jq -Rs '{body: .}' "$3" |
    if [[ -n $2 ]]; then send PATCH "issues/comments/$2"; else send POST "issues/$1/comments"; fi
}

own_issues() {
  list "issues?state=open&per_page=100" |
    jq -c --arg bot "$BOT" '.[] | select(.user.login == $bot and .pull_request == null) | {id: .number, body}'
}

# save_issue ID TITLE FILE: a new one if ID is empty.
save_issue() {
  jq -Rs --arg title "$2" '{title: $title, body: .}' "$3" |
    if [[ -n $1 ]]; then send PATCH "issues/$1"; else send POST issues; fi
}

close_issue() { echo '{"state": "closed"}' | send PATCH "issues/$1"; }

# merged_request COMMIT: the number of the pull request whose merge ended in COMMIT, if any.
merged_request() {
  list "commits/$1/pulls" |
    jq -rs --arg commit "$1" 'first(.[][] | select(.merged_at and .merge_commit_sha == $commit)).number'
}

# This workflow's latest runs, one for each push.
push_runs() {
  local file=${GITHUB_WORKFLOW_REF%%@*}
  gh api "repos/$GITHUB_REPOSITORY/actions/workflows/${file##*/}/runs?event=push&per_page=100" |
    jq -c '.workflow_runs[] | {number: .run_number, commit: .head_sha, ran: (.conclusion | IN("success", "failure"))}'
}
