# Google Cloud: the APIs, two accounts with no keys, and who may sign in as each.
cloud() { gcloud --project="$PROJECT" --quiet "$@"; }
reader=$READER_NAME@$PROJECT.iam.gserviceaccount.com
writer=$WRITER_NAME@$PROJECT.iam.gserviceaccount.com

cloud services enable calendar-json.googleapis.com admin.googleapis.com \
  iam.googleapis.com iamcredentials.googleapis.com sts.googleapis.com

for account in "$reader" "$writer"; do
  cloud iam service-accounts describe "$account" >/dev/null 2>&1 ||
    cloud iam service-accounts create "${account%@*}"
done

pools() { cloud iam workload-identity-pools "$@" --location=global; }
pools describe calacl >/dev/null 2>&1 || pools create calacl
pool=$(pools describe calacl --format='value(name)')

verb=create-oidc
if pools providers describe "$provider" --workload-identity-pool=calacl >/dev/null 2>&1; then
  verb=update-oidc
fi
pools providers "$verb" "$provider" --workload-identity-pool=calacl --issuer-uri="$issuer" \
  --attribute-mapping="google.subject=$subject,attribute.job=($is_writer) ? '$provider-writer' : '$provider-reader'" \
  --attribute-condition="$is_ours && (($is_writer) || ($is_reader))"

# Delegation needs signJwt, which workloadIdentityUser lacks. A new account takes a while to appear.
allow() {
  for pause in 0 5 15 40; do
    sleep "$pause"
    cloud iam service-accounts add-iam-policy-binding "$1" --member="$2" --condition=None \
      --role=roles/iam.serviceAccountTokenCreator >/dev/null && return
  done
  return 1
}
allow "$reader" "principalSet://iam.googleapis.com/$pool/attribute.job/$provider-reader"
allow "$writer" "principalSet://iam.googleapis.com/$pool/attribute.job/$provider-writer"
# You may be the reader too, for `calacl import` and `calacl plan`.
you=$(cloud config get-value account)
if [[ $you != *.gserviceaccount.com ]]; then
  allow "$reader" "user:$you"
fi

# The repository's variables. None of these is a secret.
set_variable CALACL_IDENTITY_PROVIDER "$pool/providers/$provider"
set_variable CALACL_READER "$reader"
set_variable CALACL_WRITER "$writer"
for name in CALACL_RELEASES CALACL_VERSION CALACL_SHA256 CALACL_BUILD_FROM CALACL_REVISION; do
  [[ -z ${!name:-} ]] || set_variable "$name" "${!name}"
done
finish_forge

reader_id=$(cloud iam service-accounts describe "$reader" --format='value(oauth2ClientId)')
writer_id=$(cloud iam service-accounts describe "$writer" --format='value(oauth2ClientId)')
cat <<PASTE

As a super admin, add these two in the Admin console, under Security > Access and data control >
API controls > Manage Domain Wide Delegation.

The reader
  Client ID: $reader_id
  Scopes:    @READER_SCOPES@

The writer
  Client ID: $writer_id
  Scopes:    @WRITER_SCOPES@

Then sign in as the reader, write down today's sharing, and push:

  gcloud auth application-default login --impersonate-service-account $reader
  calacl doctor --read-only
  calacl import --select shared --select rooms --unlisted report --out policies
PASTE
