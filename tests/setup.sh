#!/usr/bin/env bash
# setup.sh PATH_TO_CALACL: checks the scripts that `setup` and `ci setup` print, and runs each more than
# once against fakes of gcloud, gh and glab that refuse to make anything a second time.
set -euo pipefail
calacl=$(realpath "$1")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

make_once() { [[ ! -e made/$1 ]] && echo "${2:-}" >"made/$1"; }
is() { [[ -e made/$1 && $(<"made/$1") == "$2" ]]; }
# A pool or a provider is not there at the first look after it is made or brought back.
look() {
  if is "$1" PENDING; then
    echo ACTIVE >"made/$1"
    return 1
  fi
  cat "made/$1"
}
undelete() { is "$1" DELETED && echo PENDING >"made/$1"; }
sleep() { :; }
gcloud() {
  echo "$*" >>calls
  [[ $1 != auth ]] || return 0
  case "${*:3}" in
    "services enable"* | *add-iam-policy-binding*) ;;
    "config get-value account") echo "${ACCOUNT-ana@example.com}" ;;
    "iam service-accounts create"*) make_once "$6" ;;
    "iam service-accounts describe"*) [[ -e made/${6%@*} ]] && echo "id-of-${6%@*}" ;;
    *"providers create-oidc"*) is pool ACTIVE && make_once provider PENDING ;;
    *"providers update-oidc"*) is pool ACTIVE && is provider ACTIVE ;;
    *"providers describe"*) look provider ;;
    *"providers undelete"*) is pool ACTIVE && undelete provider ;;
    *"pools create"*) make_once pool PENDING ;;
    *"pools describe"*"value(state)"*) look pool ;;
    *"pools describe"*) is pool ACTIVE && echo projects/1/locations/global/workloadIdentityPools/calacl ;;
    *"pools undelete"*) undelete pool ;;
    *) return 2 ;;
  esac
}
gh() {
  case $1 in
    api) jq -nr "{id: 7, full_name: \"it/policy\", default_branch: \"trunk\", html_url: \"https://${SERVER:-github.com}/it/policy\"} | $4" ;;
    variable) touch "made/$3" ;;
  esac
}
glab() {
  local caller=1
  [[ ${GITLAB_TOKEN:-} != s3cret ]] || caller=2
  case "${*:2}" in
    user) echo "{\"id\": $caller}" ;;
    projects/:id) echo '{"id": 7, "default_branch": "trunk", "path_with_namespace": "it/policy", "web_url": "https://git.example.com/it/policy"}' ;;
    projects/7/variables/*) cat "made/${2##*/}" ;;
    *"PUT projects/7/variables/"*) [[ -e made/${5##*/} ]] ;;
    *"POST projects/7/variables"*) make_once "${7#key=}" ;;
    *"POST projects/7/pipeline_schedules/3/take_ownership") ! is schedule $caller && echo $caller >made/schedule ;;
    *"POST projects/7/pipeline_schedules "*) make_once schedule $caller ;;
    --paginate*)
      echo '[{"description": "another"}]'
      [[ ! -e made/schedule ]] || echo "[{\"id\": 3, \"description\": \"calacl\", \"owner\": {\"id\": $(<made/schedule)}}]"
      ;;
    *) return 2 ;;
  esac
}
export -f make_once is look undelete sleep gcloud gh glab
unset GITLAB_TOKEN CALACL_GITLAB_TOKEN

failed() { echo "FAILED  $1" && exit 1; }
has() { grep -qE -- "$2" "$1" || { cat "$1" && failed "$1 lacks $2"; }; }
lacks() { ! grep -E -- "$2" "$1" || failed "$1 has $2"; }
run() { env PROJECT=own CALACL_RELEASES=https://example.com/releases "$@" bash setup.sh >said; }
refuses() {
  ! run "${@:2}" 2>complaint || failed "it ran with ${*:2}"
  has complaint "$1"
}

# What every script does. The arguments are the command that prints it.
start() {
  cd "$(mktemp -d "$scratch/XXXXXX")"
  mkdir made
  "$calacl" "$@" >setup.sh
  shellcheck setup.sh
  refuses 'PROJECT: must be' PROJECT=
  refuses 'must differ' READER_NAME=calacl-writer
  run
  run
  local account scopes
  for account in reader writer; do
    scopes=$(grep -A1 "Client ID: id-of-calacl-$account" said | awk '$1 == "Scopes:" {print $2}')
    has said "/domainwidedelegation\?clientIdToAdd=id-of-calacl-$account&clientScopeToAdd=${scopes:?}&overwriteClientId=true$"
  done
  has calls 'binding calacl-reader@.* --member=user:ana@example.com '
}

start setup
has calls 'binding calacl-writer@.* --member=user:ana@example.com '
has calls '^auth application-default login --impersonate-service-account calacl-reader@own\.'
lacks calls 'workload-identity|keys'
has said 'calacl audit --act-as ADMIN --out audit.html'
refuses 'Sign in as yourself' ACCOUNT=
refuses 'Sign in as yourself' ACCOUNT=robot@own.iam.gserviceaccount.com
echo "ok      setup: the script can be run twice, and signs a person in as the reader"

start_ci() {
  start ci setup --forge "$1"
  has calls "update-oidc $1-7 .*attribute.job=\(assertion.ref(_path)? == 'refs/heads/trunk'"
  has calls "binding calacl-reader@.*/attribute.job/$1-7-reader "
  has calls "binding calacl-writer@.*/attribute.job/$1-7-writer "
  lacks calls 'binding calacl-writer@.* --member=user:'
  ls made/CALACL_{IDENTITY_PROVIDER,READER,WRITER,RELEASES,VERSION} >/dev/null
  echo DELETED | tee made/pool >made/provider
  run
  is provider ACTIVE
  echo "ok      $1: the script can be run twice, and brings back a deleted pool"
}

start_ci github
has calls 'issuer-uri=https://token.actions.githubusercontent.com '
lacks said upload-artifact
run SERVER=git.example.com
has calls 'issuer-uri=https://git.example.com/_services/token '
has said upload-artifact
echo "ok      github: Enterprise Server has its own issuer"

start_ci gitlab
has said 'write_repository'
[[ ! -e made/schedule ]] || failed "a schedule was made with no token"
echo '{"value": "s3cret"}' >made/CALACL_GITLAB_TOKEN
run
run
is schedule 2 || failed "the token's account does not own the schedule"
lacks said s3cret
echo 1 >made/schedule
echo '{"value": null}' >made/CALACL_GITLAB_TOKEN
refuses 'is hidden'
run CALACL_GITLAB_TOKEN=s3cret
is schedule 2 || failed "the token's account did not take the schedule over"
echo "ok      gitlab: the token's account owns the schedule"
