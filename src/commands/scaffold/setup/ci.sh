#!/usr/bin/env bash
# Sets up Google Cloud and this repository for calacl's jobs. Running it again is safe.
# Read it, then run it in the policy repository:
#
#   PROJECT=a-project-of-its-own CALACL_RELEASES=URL bash setup.sh
@GOOGLE@
if [[ -z ${CALACL_BUILD_FROM:-} ]]; then
  : "${CALACL_RELEASES:?must be the address that has vVERSION/SHA256SUMS under it}"
else
  : "${CALACL_REVISION:?must be the commit of CALACL_BUILD_FROM to build}"
fi
: "${CALACL_VERSION:=@VERSION@}"

@FORGE@
# Google Cloud: the accounts, and which jobs may sign in as each.
make_accounts
cloud services enable sts.googleapis.com

pools() { cloud iam workload-identity-pools "$@" --location=global; }
providers() { pools providers "$@" --workload-identity-pool=calacl; }
state() { "$1" describe "$2" --format='value(state)' 2>/dev/null || true; }
is_active() { [[ $(state "$@") == ACTIVE ]]; }
# gcloud returns before a pool or a provider is ready.
await() { patiently is_active "$@" || fail "$2 is not ready among the identity $1 yet: run this again"; }

# A deleted pool or provider keeps its id for 30 days, so it can only be brought back.
case $(state pools calacl) in
  "") pools create calacl ;;
  DELETED)
    pools undelete calacl
    echo "The pool calacl had been deleted, and is back. Check that you still want its other providers."
    ;;
esac
await pools calacl
pool=$(pools describe calacl --format='value(name)')

verb=update-oidc
case $(state providers "$provider") in
  "") verb=create-oidc ;;
  DELETED)
    providers undelete "$provider"
    await providers "$provider"
    ;;
esac
providers "$verb" "$provider" --issuer-uri="$issuer" \
  --attribute-mapping="google.subject=$subject,attribute.job=($is_writer) ? '$provider-writer' : '$provider-reader'" \
  --attribute-condition="$is_ours && (($is_writer) || ($is_reader))"
await providers "$provider"

allow "$reader" "principalSet://iam.googleapis.com/$pool/attribute.job/$provider-reader"
allow "$writer" "principalSet://iam.googleapis.com/$pool/attribute.job/$provider-writer"
# You may be the reader too, for `calacl import` and `calacl plan`.
if is_a_person; then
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

print_delegations
cat <<TEXT
Then sign in as the reader, write down today's sharing, and push:

  ${sign_in[*]} $reader
  calacl doctor --read-only
  calacl import --select shared --select rooms --out policies
TEXT
