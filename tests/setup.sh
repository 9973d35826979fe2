#!/usr/bin/env bash
# setup.sh PATH_TO_CALACL: checks the scripts that `ci setup` prints, and runs each twice against
# fakes of gcloud, gh and glab that refuse to make anything a second time.
set -euo pipefail
calacl=$(realpath "$1")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

make_once() { [[ ! -e made/$1 ]] && touch "made/$1"; }
gcloud() {
  echo "$*" >>calls
  case "${*:3}" in
    "services enable"* | *add-iam-policy-binding*) ;;
    "config get-value account") echo ana@example.com ;;
    "iam service-accounts create"*) make_once "$6" ;;
    "iam service-accounts describe"*) [[ -e made/${6%@*} ]] && echo "id-of-${6%@*}" ;;
    *"providers create-oidc"*) make_once provider ;;
    *"providers describe"* | *"providers update-oidc"*) [[ -e made/provider ]] ;;
    *"pools create"*) make_once pool ;;
    *"pools describe"*) [[ -e made/pool ]] && echo projects/1/locations/global/workloadIdentityPools/calacl ;;
    *) return 2 ;;
  esac
}
gh() {
  case $1 in
    api) jq -nr "{id: 7, full_name: \"it/policy\", default_branch: \"trunk\"} | $4" ;;
    variable) touch "made/$3" ;;
  esac
}
glab() {
  case "${*:2}" in
    projects/:id) echo '{"id": 7, "default_branch": "trunk", "path_with_namespace": "it/policy", "web_url": "https://git.example.com/it/policy"}' ;;
    projects/7/variables/*) [[ -e made/${2##*/} ]] ;;
    *"PUT projects/7/variables/"*) [[ -e made/${5##*/} ]] ;;
    *"POST projects/7/variables"*) make_once "${7#key=}" ;;
    *"POST projects/7/pipeline_schedules"*) make_once schedule ;;
    --paginate*) [[ ! -e made/schedule ]] || echo '[{"description": "calacl"}]' ;;
    *) return 2 ;;
  esac
}
export -f make_once gcloud gh glab

has() { grep -qE -- "$2" "$1" || { echo "FAILED  $1 lacks $2" && cat "$1" && exit 1; }; }

for forge in github gitlab; do
  mkdir -p "$scratch/$forge/made"
  cd "$scratch/$forge"
  "$calacl" ci setup --forge "$forge" >setup.sh
  shellcheck setup.sh
  PROJECT='' bash setup.sh 2>said && exit 1
  has said 'PROJECT: must be'
  for _ in 1 2; do
    PROJECT=own CALACL_RELEASES=https://example.com/releases bash setup.sh >said
  done
  has said 'Client ID: id-of-calacl-writer'
  has calls "update-oidc $forge-7 .*attribute.job=\(assertion.ref(_path)? == 'refs/heads/trunk'"
  has calls "binding calacl-reader@.*/attribute.job/$forge-7-reader "
  has calls "binding calacl-writer@.*/attribute.job/$forge-7-writer "
  ls made/CALACL_{IDENTITY_PROVIDER,READER,WRITER,RELEASES,VERSION} >/dev/null
  echo "ok      $forge: the set-up script can be run twice"
done
