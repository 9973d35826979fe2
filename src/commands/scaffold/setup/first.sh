#!/usr/bin/env bash
# Sets up Google Cloud for calacl, and signs you in. It makes no key. Running it again is safe.
# Read it, then run it in Cloud Shell, or wherever gcloud is signed in as you:
#
#   PROJECT=a-project-of-its-own bash setup.sh
@GOOGLE@
is_a_person || fail "Sign in as yourself with 'gcloud auth login', and run this again"
make_accounts
allow "$reader" "user:$you"
allow "$writer" "user:$you"
"${sign_in[@]}" "$reader"

print_delegations
cat <<TEXT
You are signed in as the reader, which can change nothing. A new delegation can take some minutes
to work. Then, with a super admin's address for ADMIN, see who can reach every calendar:

  calacl audit --act-as ADMIN --out audit.html

When you want to change calendars, sign in as the writer:

  ${sign_in[*]} $writer
TEXT
