# shellcheck shell=bash disable=SC2016
# A policy repository, a sandbox and a forge for one test, and the events that start CI jobs there.

CALENDAR=c_team@group.calendar.google.com

# set_up: in an empty folder, with $FORGE set. The policy and the sandbox agree, and nothing is committed.
set_up() {
  export HOME=$PWD/home TMPDIR=$PWD/tmp SANDBOX=$PWD/sandbox.json STORE=$PWD/store.json
  mkdir "$HOME" "$TMPDIR" repository
  git config --global user.name Ana
  git config --global user.email ana@example.com
  echo '{"comments": [], "issues": [], "merges": [], "runs": []}' >"$STORE"
  jq -n --arg id "$CALENDAR" '{
    format_version: 1,
    signed_in_as: "admin@example.com",
    users: {"admin@example.com": {admin: true}},
    calendars: {($id): {acl: {"user:ana@example.com": "writer"}}}
  }' >"$SANDBOX"

  if [[ $FORGE == github ]]; then
    export GITHUB_ACTIONS=true GITHUB_SERVER_URL=https://git.example.com GITHUB_REPOSITORY=it/policy \
      GITHUB_WORKFLOW_REF=it/policy/.github/workflows/calacl-merge.yml@refs/heads/main \
      GITHUB_RUN_ID=1 GITHUB_RUN_NUMBER=1 GITHUB_RUN_ATTEMPT=1 RUNNER_OS=Linux RUNNER_ARCH=X64 \
      RUNNER_TEMP=$TMPDIR GITHUB_STEP_SUMMARY=$PWD/summary GITHUB_OUTPUT=$PWD/output GITHUB_PATH=$PWD/path
  else
    export CI_API_V4_URL=https://git.example.com/api/v4 CI_JOB_URL=https://git.example.com/jobs/1 \
      CI_PROJECT_ID=5 CI_PIPELINE_ID=1 CI_DEFAULT_BRANCH=main CALACL_GITLAB_TOKEN=token
  fi

  cd repository || return
  git init --quiet --initial-branch=main
  bash "$ROOT/tests/workflows/assemble.sh" "$FORGE" .
  echo calacl-out >.gitignore
  mkdir policies
  printf 'settings:\n  domains: [example.com]\n  limits: {removals: 1}\n' >policies/calacl.yaml
  acl ana:writer
}

# acl NAME:ROLE...: rewrites the calendar's entry.
acl() {
  local rule
  printf 'calendars:\n  team:\n    id: %s\n    acl:\n' "$CALENDAR" >policies/team.yaml
  for rule; do echo "      ${rule%:*}@example.com: ${rule#*:}" >>policies/team.yaml; done
}

commit() { git add --all && git commit --quiet --allow-empty --message change; }

# edit FILE JQ_ARGUMENT...
edit() { jq "${@:2}" "$1" >"$1.new" && mv "$1.new" "$1"; }

# share NAME ROLE: someone changes the calendar by hand.
share() { edit "$SANDBOX" --arg id "$CALENDAR" ".calendars[\$id].acl[\"user:$1@example.com\"] = \"$2\""; }

# step TEXT: runs the line of the CI definition that holds TEXT, so that its arguments are tested too.
step() {
  local line
  line=$(grep -rhF --include='*.yml' -- "$1" ".$FORGE"* | sed -E 's/^ *(run:|-) //')
  [[ -n $line ]] || return 99
  bash -ec "$line"
}

# propose NUMBER: commits the working tree to that pull request, runs its plan job, and returns to main.
propose() {
  local head
  git checkout --quiet -B "request-$1" && commit
  head=$(git rev-parse HEAD)
  rm -rf calacl-out
  CODE=0
  git checkout --quiet --detach main
  if [[ $FORGE == github ]]; then
    git merge --quiet --no-ff --no-edit "$head"
    head=$(git rev-parse HEAD)
    GITHUB_SHA=$head step "git checkout"
    GITHUB_SHA=$head REQUEST=$1 step scripts/plan.sh || CODE=$?
  else
    CI_COMMIT_SHA=$head CI_MERGE_REQUEST_IID=$1 step scripts/plan.sh || CODE=$?
  fi
  git checkout --quiet main
}

# queue BEFORE: records a push of main's head, whose run is dropped unless `run` follows.
queue() {
  edit "$STORE" --arg before "$1" --arg commit "$(git rev-parse HEAD)" \
    '.runs += [{number: (.runs | length + 1), before: $before, commit: $commit, state: "dropped"}]'
}

# run [NUMBER]: the apply job of that push, or of the last.
run() {
  local number=${1:-$(store '.runs | length')} before after
  before=$(store ".runs[$number - 1].before")
  after=$(store ".runs[$number - 1].commit")
  edit "$STORE" ".runs[$number - 1].state = \"running\""
  rm -rf calacl-out
  CODE=0
  BEFORE=$before GITHUB_SHA=$after GITHUB_RUN_NUMBER=$number \
    CI_COMMIT_BEFORE_SHA=$before CI_COMMIT_SHA=$after CI_PIPELINE_ID=$number \
    step scripts/merge.sh || CODE=$?
  edit "$STORE" ".runs[$number - 1].state = if $CODE == 0 then \"passed\" else \"failed\" end"
}

# push: commits straight to main.
push() {
  local before
  before=$(git rev-parse --quiet --verify HEAD) || before=$(printf %040d 0)
  commit
  queue "$before"
}

# start: main has a first commit, and it has been applied.
start() {
  push
  edit "$STORE" '.runs[0].state = "passed"'
}

# merge NUMBER
merge() {
  local before
  before=$(git rev-parse HEAD)
  git merge --quiet --no-ff --no-edit "request-$1"
  edit "$STORE" --arg commit "$(git rev-parse HEAD)" ".merges += [{number: $1, commit: \$commit}]"
  queue "$before"
}

reconcile() {
  rm -rf calacl-out
  CODE=0
  step scripts/reconcile.sh || CODE=$?
  step scripts/issue.sh
}

store() { jq -r "$1" "$STORE"; }

same() {
  [[ $1 == "$2" ]] || { echo "line ${BASH_LINENO[-3]}: expected '$2', got '$1'" && exit 1; }
}

has() {
  [[ $1 == *"$2"* ]] || { echo "line ${BASH_LINENO[-3]}: no '$2' in: $1" && exit 1; }
}

exited() { same "exit $CODE" "exit $1"; }

# live NAME:ROLE...: the calendar's rules in the sandbox are exactly these.
live() {
  same "$(jq -r --arg id "$CALENDAR" '.calendars[$id].acl | to_entries
    | map("\(.key | ltrimstr("user:") | rtrimstr("@example.com")):\(.value)") | sort | join(" ")' "$SANDBOX")" "$*"
}
