#!/usr/bin/env bash
# Writes the file GOOGLE_APPLICATION_CREDENTIALS, with which calacl trades the job's ID token for
# the service account's. There is no key.
set -euo pipefail
umask 077

: "${CALACL_IDENTITY_PROVIDER:?must name the workload identity provider}"
: "${CALACL_SERVICE_ACCOUNT:?must be set for this environment}"

token_file=$GOOGLE_APPLICATION_CREDENTIALS.token
printf %s "$CALACL_ID_TOKEN" >"$token_file"
jq -n --arg file "$token_file" '{
  type: "external_account",
  audience: "//iam.googleapis.com/\(env.CALACL_IDENTITY_PROVIDER)",
  subject_token_type: "urn:ietf:params:oauth:token-type:jwt",
  token_url: "https://sts.googleapis.com/v1/token",
  credential_source: {file: $file},
  service_account_impersonation_url:
    "https://iamcredentials.googleapis.com/v1/projects/-/serviceAccounts/\(env.CALACL_SERVICE_ACCOUNT):generateAccessToken"
}' >"$GOOGLE_APPLICATION_CREDENTIALS"
