#!/usr/bin/env bash
# Sets up Google Cloud and this repository for calacl's jobs. Running it again is safe.
# Read it, then run it in the policy repository:
#
#   PROJECT=a-project-of-its-own CALACL_RELEASES=URL bash setup.sh
set -euo pipefail

: "${PROJECT:?must be the id of a Google Cloud project}"
if [[ -z ${CALACL_BUILD_FROM:-} ]]; then
  : "${CALACL_RELEASES:?must be the address that has vVERSION/SHA256SUMS under it}"
else
  : "${CALACL_REVISION:?must be the commit of CALACL_BUILD_FROM to build}"
fi
: "${CALACL_VERSION:=@VERSION@}"
# To keep accounts that already have their delegations, give their names.
: "${READER_NAME:=calacl-reader}" "${WRITER_NAME:=calacl-writer}"
if [[ $READER_NAME == "$WRITER_NAME" ]]; then
  echo "READER_NAME and WRITER_NAME must differ, or a pull request could write" >&2
  exit 1
fi

need() {
  for tool; do
    command -v "$tool" >/dev/null || { echo "Install $tool, and run this again" >&2 && exit 1; }
  done
}

