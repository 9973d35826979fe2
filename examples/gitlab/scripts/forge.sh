# shellcheck shell=bash disable=SC2034
# GitLab's side of the scripts, in place of GitHub's forge.sh. Lists are one JSON object a line.

: "${CALACL_GITLAB_TOKEN:?must hold a project access token with the api scope}"

RUN_URL=$CI_JOB_URL
RUN_NUMBER=$CI_PIPELINE_ID
# GitLab does not tell a job that it is a retry.
RUN_ATTEMPT=1
SUMMARY=/dev/null
PROJECT=projects/$CI_PROJECT_ID

# The token is passed as a file to keep it out of the list of processes.
api() {
  curl --silent --show-error --fail --max-time 60 \
    --header @<(echo "PRIVATE-TOKEN: $CALACL_GITLAB_TOKEN") "${@:2}" "$CI_API_V4_URL/$1"
}

send() {
  api "$PROJECT/$2" --request "$1" --header "Content-Type: application/json" --data-binary @- >/dev/null
}

# Anyone can paste a marker into a note, so only the token's own account is believed.
list_own() {
  local bot items page
  bot=$(api user | jq -e .id) || return
  for ((page = 1; ; page++)); do
    items=$(api "$PROJECT/$1&per_page=100&page=$page") || return
    jq -c --argjson bot "$bot" '.[] | select(.author.id == $bot)' <<<"$items" || return
    (($(jq length <<<"$items") == 100)) || break
  done
}

# own_comments REQUEST
own_comments() { list_own "merge_requests/$1/notes?sort=asc" | jq -c '{id, body}'; }

# save_comment REQUEST ID FILE: a new one if ID is empty.
save_comment() {
  jq -Rs '{body: .}' "$3" |
    if [[ -n $2 ]]; then send PUT "merge_requests/$1/notes/$2"; else send POST "merge_requests/$1/notes"; fi
}

own_issues() { list_own "issues?state=opened" | jq -c '{id: .iid, body: .description}'; }

# save_issue ID TITLE FILE: a new one if ID is empty.
save_issue() {
  jq -Rs --arg title "$2" '{title: $title, description: ., confidential: true}' "$3" |
    if [[ -n $1 ]]; then send PUT "issues/$1"; else send POST issues; fi
}

close_issue() { echo '{"state_event": "close"}' | send PUT "issues/$1"; }

# merged_request COMMIT: the number of the merge request whose merge ended in COMMIT, if any.
merged_request() {
  api "$PROJECT/repository/commits/$1/merge_requests" | jq -r --arg commit "$1" \
    'first(.[] | select(.state == "merged" and (.merge_commit_sha // .squash_commit_sha // .sha) == $commit)).iid'
}

# The default branch's latest pipelines, one for each push.
push_runs() {
  api "$PROJECT/pipelines?source=push&per_page=100&ref=$(jq -rn 'env.CI_DEFAULT_BRANCH | @uri')" |
    jq -c '.[] | {number: .id, commit: .sha, ran: (.status | IN("success", "failed"))}'
}
