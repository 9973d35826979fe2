set -euo pipefail

: "${PROJECT:?must be the id of a Google Cloud project}"
# To keep accounts that already have their delegations, give their names.
: "${READER_NAME:=calacl-reader}" "${WRITER_NAME:=calacl-writer}"
reader=$READER_NAME@$PROJECT.iam.gserviceaccount.com
writer=$WRITER_NAME@$PROJECT.iam.gserviceaccount.com
sign_in=(gcloud auth application-default login --impersonate-service-account)

fail() { echo "$1" >&2 && exit 1; }

need() {
  for tool; do
    command -v "$tool" >/dev/null || fail "Install $tool, and run this again"
  done
}

cloud() { gcloud --project="$PROJECT" --quiet "$@"; }

# What Google has just made takes a while to appear.
patiently() {
  for pause in 0 5 15 40; do
    sleep "$pause"
    "$@" && return
  done
  return 1
}

# Turns on the APIs, and makes two accounts with no keys.
make_accounts() {
  cloud services enable calendar-json.googleapis.com admin.googleapis.com \
    iam.googleapis.com iamcredentials.googleapis.com
  for account in "$reader" "$writer"; do
    cloud iam service-accounts describe "$account" >/dev/null 2>&1 ||
      cloud iam service-accounts create "${account%@*}"
  done
}

# allow ACCOUNT WHO. Delegation needs signJwt, which workloadIdentityUser lacks.
allow() {
  patiently cloud iam service-accounts add-iam-policy-binding "$1" --member="$2" --condition=None \
    --role=roles/iam.serviceAccountTokenCreator >/dev/null
}

client_id() { cloud iam service-accounts describe "$1" --format='value(oauth2ClientId)'; }

# form CLIENT_ID SCOPES
form() { echo "@FORM@"; }

print_delegations() {
  local reader_id writer_id
  reader_id=$(client_id "$reader")
  writer_id=$(client_id "$writer")
  cat <<TEXT

As a super admin, open each link and press Authorize. It replaces any scopes that the account had.
If a link does not fill in the form, paste the client ID and the scopes in the Admin console, under
Security > Access and data control > API controls > Manage Domain Wide Delegation.

The reader
  Link:      $(form "$reader_id" @READER_SCOPES@)
  Client ID: $reader_id
  Scopes:    @READER_SCOPES@

The writer
  Link:      $(form "$writer_id" @WRITER_SCOPES@)
  Client ID: $writer_id
  Scopes:    @WRITER_SCOPES@

TEXT
}

[[ $reader != "$writer" ]] || fail "READER_NAME and WRITER_NAME must differ, or whoever may read could write"
need gcloud
you=$(cloud config get-value account)
is_a_person() { [[ $you && $you != *.gserviceaccount.com ]]; }
