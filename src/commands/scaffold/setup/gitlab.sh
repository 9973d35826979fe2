# GitLab: which jobs are the writer, and which the reader.
need glab jq
project=$(glab api projects/:id)
id=$(jq -r .id <<<"$project")
branch=$(jq -r .default_branch <<<"$project")

# A name can pass to someone else; a number cannot. GitLab's own subject can be too long for Google.
provider=gitlab-$id
issuer=${ISSUER:-$(jq -r '.path_with_namespace as $path | .web_url | rtrimstr("/" + $path)' <<<"$project")}
subject="assertion.project_id + ':' + assertion.job_id"
is_ours="assertion.project_id == '$id'"
is_writer="assertion.ref_path == 'refs/heads/$branch' && assertion.ref_protected == 'true'"
is_writer+=" && assertion.pipeline_source.matches('^(push|schedule|web)$')"
is_reader="assertion.pipeline_source == 'merge_request_event'"

has_variable() { glab api "projects/$id/variables/$1" >/dev/null 2>&1; }

set_variable() {
  if has_variable "$1"; then
    glab api --silent --method PUT "projects/$id/variables/$1" --raw-field "value=$2"
  else
    glab api --silent --method POST "projects/$id/variables" --raw-field "key=$1" --raw-field "value=$2"
  fi
}

# A schedule stops, and tells nobody, when its owner leaves. So the token's account owns it.
keep_schedule() {
  local token bot schedule
  token=${CALACL_GITLAB_TOKEN:-$(glab api "projects/$id/variables/CALACL_GITLAB_TOKEN" | jq -r '.value // ""')}
  [[ $token ]] || fail "The variable CALACL_GITLAB_TOKEN is hidden: export it here too, and run this again"
  as_bot() { GITLAB_TOKEN=$token glab api "$@"; }
  bot=$(as_bot user | jq -r .id)
  schedule=$(glab api --paginate "projects/$id/pipeline_schedules" |
    jq -s 'first(.[][] | select(.description == "calacl"))')
  if [[ -z $schedule ]]; then
    as_bot --silent --method POST "projects/$id/pipeline_schedules" \
      --raw-field description=calacl --raw-field "ref=$branch" --raw-field 'cron=23 2 * * *'
  elif [[ $(jq -r .owner.id <<<"$schedule") != "$bot" ]]; then
    as_bot --silent --method POST "projects/$id/pipeline_schedules/$(jq -r .id <<<"$schedule")/take_ownership"
  fi
}

finish_forge() {
  local is_protected=true
  # The token may merge. So merge requests get it only if they cannot rewrite the pipeline,
  # which is when the pipeline's file is kept in another project.
  if [[ $(jq -r .ci_config_path <<<"$project") == *@* ]]; then
    is_protected=false
  else
    echo "Merge requests get no token and no comment while they can edit the pipeline: see the manual's GitOps page."
  fi
  if has_variable CALACL_GITLAB_TOKEN; then
    glab api --silent --method PUT "projects/$id/variables/CALACL_GITLAB_TOKEN" --field "protected=$is_protected"
    keep_schedule
  else
    echo "Make a token with the scopes 'api' and 'write_repository', for a Maintainer's account that only calacl uses."
    echo "Save it in Settings > CI/CD > Variables as CALACL_GITLAB_TOKEN, masked and protected."
    echo "Then run this again: until you do, there is no nightly schedule."
  fi
  echo "Protect the branch calacl-ledger, so that only that account, or only Maintainers, may push to it."
}
