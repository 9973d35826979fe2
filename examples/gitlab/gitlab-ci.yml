# Plans each merge request, applies the default branch, and compares every
# calendar on a schedule. `calacl ci setup --forge gitlab` prints a script that
# sets the variables and the schedule. CALACL_GITLAB_TOKEN needs the scopes
# `api` and `write_repository`, since calacl pushes the branch calacl-ledger.
---
spec:
  inputs:
    mode:
      description: Repair, or only report
      options: [repair, report]
      default: repair
    approve:
      description: With repair, make the held changes that have this digest
      regex: ^[0-9a-fA-F]*$
      default: ""
    max-removals:
      description: Allow this many removals that no line asks for by name
      regex: ^[0-9]*$
      default: ""
    max-grants:
      description: Allow this many inserts and raises
      regex: ^[0-9]*$
      default: ""
    max-transfers:
      description: Allow this many changes of data owner
      regex: ^[0-9]*$
      default: ""
---
workflow:
  auto_cancel:
    on_new_commit: none
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH

variables:
  # It needs bash, curl and git 2.31 or later; and cargo, for CALACL_BUILD_FROM.
  CALACL_JOB_IMAGE: buildpack-deps:bookworm-scm

.calacl:
  image: $CALACL_JOB_IMAGE
  id_tokens:
    CALACL_ID_TOKEN:
      aud: https://iam.googleapis.com/$CALACL_IDENTITY_PROVIDER
  before_script:
    - |
      set -euo pipefail
      unset="is not set: run the script that 'calacl ci setup' prints"
      # Away from the checkout, whose settings cargo would obey.
      home=$(mktemp -d)
      cd "$home"
      if [[ ${CALACL_BUILD_FROM:-} ]]; then
        cargo install --locked --root . --git "$CALACL_BUILD_FROM" \
          --rev "${CALACL_REVISION:?$unset}" calacl
      else
        release=${CALACL_RELEASES:?$unset}/v${CALACL_VERSION:?$unset}
        archive=calacl-$(uname -m)-unknown-linux-musl.tar.gz
        get() { curl -fsSLO --retry 3 --proto =https,file "$release/$1"; }
        get "$archive"
        sum=${CALACL_SHA256:-}
        if [[ -z $sum ]]; then
          get SHA256SUMS
          sum=$(awk -v f="$archive" '$2 == f || $2 == "*" f {print $1}' \
            SHA256SUMS)
        fi
        sha256sum --check --strict <<<"${sum:?is not in SHA256SUMS}  $archive"
        mkdir bin
        tar -xzf "$archive" -C bin calacl
      fi
      export PATH=$home/bin:$PATH
      cd "$OLDPWD"
      # A merge request could have put a link here.
      rm -rf calacl-out
      mkdir calacl-out
      export CALACL_SUMMARY=calacl-out/summary.md
      set +u
  artifacts:
    when: always
    access: developer
    expire_in: 90 days
    paths: [calacl-out/]

# Nothing in the checkout is run: calacl only reads the policy from it.
plan:
  extends: .calacl
  resource_group: calacl-plan-$CI_MERGE_REQUEST_IID
  rules:
    - if: $CI_MERGE_REQUEST_TARGET_BRANCH_NAME == $CI_DEFAULT_BRANCH
  script:
    - |
      if [[ $CALACL_GITLAB_TOKEN ]]; then
        : "${CALACL_IDENTITY_PROVIDER:?$unset}"
        export CALACL_SERVICE_ACCOUNT=${CALACL_READER:?$unset}
      else
        echo "With no CALACL_GITLAB_TOKEN, this shows only the changed lines."
        unset CALACL_IDENTITY_PROVIDER CALACL_SERVICE_ACCOUNT
      fi
    - calacl ci plan

apply:
  extends: .calacl
  # One writer at a time. Each applies the latest commit, so any order will do.
  resource_group: calacl-write
  timeout: 2h
  rules:
    - if: $CI_PIPELINE_SOURCE =~ /^(push|schedule|web)$/
  variables:
    GIT_DEPTH: "0"
    # Less than `timeout`: a job that reaches that one uploads no journal.
    RUNNER_SCRIPT_TIMEOUT: 110m
    CALACL_MODE: "$[[ inputs.mode ]]"
    CALACL_APPROVE: "$[[ inputs.approve ]]"
    MAX_REMOVALS: "$[[ inputs.max-removals ]]"
    MAX_GRANTS: "$[[ inputs.max-grants ]]"
    MAX_TRANSFERS: "$[[ inputs.max-transfers ]]"
  script:
    - |
      : "${CALACL_IDENTITY_PROVIDER:?$unset}" "${CALACL_GITLAB_TOKEN:?$unset}"
      export CALACL_SERVICE_ACCOUNT=${CALACL_WRITER:?$unset}
      words=(apply)
      if [[ $CI_PIPELINE_SOURCE != push ]]; then
        words=(reconcile)
        [[ -z $MAX_REMOVALS ]] || words+=("--max-removals=$MAX_REMOVALS")
        [[ -z $MAX_GRANTS ]] || words+=("--max-grants=$MAX_GRANTS")
        [[ -z $MAX_TRANSFERS ]] || words+=("--max-transfers=$MAX_TRANSFERS")
        [[ $CALACL_PROPOSE != true ]] || words+=(--propose)
        [[ $CALACL_SNAPSHOT != true ]] ||
          words+=(--snapshot calacl-out/tenant.json)
      fi
    - calacl ci "${words[@]}" --journal calacl-out/journal.jsonl
