# GitHub: which jobs are the writer, and which the reader.
need gh
repository=$(gh api 'repos/{owner}/{repo}' --jq .full_name)
id=$(gh api 'repos/{owner}/{repo}' --jq .id)
branch=$(gh api 'repos/{owner}/{repo}' --jq .default_branch)
host=$(gh api 'repos/{owner}/{repo}' --jq '.html_url | split("/")[2]')

is_enterprise_server=false
case $host in
  github.com) issuer=https://token.actions.githubusercontent.com ;;
  *.ghe.com) issuer=https://token.actions.$host ;;
  *) issuer=https://$host/_services/token is_enterprise_server=true ;;
esac
issuer=${ISSUER:-$issuer}

# A name can pass to someone else; a number cannot.
provider=github-$id
subject="assertion.repository_id + ':' + assertion.run_id"
is_ours="assertion.repository_id == '$id'"
# The event counts too, since pull_request_target also runs on the default branch.
is_writer="assertion.ref == 'refs/heads/$branch'"
is_writer+=" && assertion.workflow_ref == '$repository/.github/workflows/calacl.yml@refs/heads/$branch'"
is_writer+=" && assertion.event_name.matches('^(push|schedule|workflow_dispatch)$')"
is_reader="assertion.event_name.matches('^(pull_request|merge_group)$')"
# With an environment that has required reviewers, a person releases each plan.
if [[ ${PLAN_ENVIRONMENT:-} ]]; then
  is_reader+=" && assertion.environment == '$PLAN_ENVIRONMENT'"
fi

set_variable() { gh variable set "$1" --repo "$repository" --body "$2"; }

finish_forge() {
  echo "Protect $branch: require a pull request, a code owner's review and the check 'plan'."
  echo "Add a ruleset for the branch calacl-ledger that blocks deletions and force pushes."
  if $is_enterprise_server; then
    echo "Enterprise Server lacks the later versions of actions/upload-artifact: write v3 in the workflow."
  fi
}
