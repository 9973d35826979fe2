# Plans each pull request, applies the default branch, and compares every
# calendar at night. `calacl ci setup` prints a script that sets the variables.
# Google lets only a file of this name sign in as the writer.
---
name: calacl

# No filter on paths: a required check must always report, and any push makes
# up for a run that failed. With nothing to do, a job ends without signing in.
on:  # yamllint disable-line rule:truthy
  pull_request:
    branches: [main, master]
  merge_group:
  push:
    branches: [main, master]
  schedule:
    - cron: "23 2 * * *"  # UTC
  workflow_dispatch:
    inputs:
      mode:
        description: Only report, or repair
        type: choice
        options: [report, repair]
        default: report
      approve:
        description: With repair, make the held changes that have this digest
        type: string
      max-removals:
        description: Allow this many removals that no line asks for by name
        type: string
      max-grants:
        description: Allow this many inserts and raises
        type: string
      max-transfers:
        description: Allow this many changes of data owner
        type: string

permissions: {}

env:
  CALACL_RELEASES: ${{ vars.CALACL_RELEASES }}
  CALACL_VERSION: ${{ vars.CALACL_VERSION }}
  CALACL_SHA256: ${{ vars.CALACL_SHA256 }}
  CALACL_BUILD_FROM: ${{ vars.CALACL_BUILD_FROM }}
  CALACL_REVISION: ${{ vars.CALACL_REVISION }}
  CALACL_IDENTITY_PROVIDER: ${{ vars.CALACL_IDENTITY_PROVIDER }}
  CALACL_BOT: ${{ vars.CALACL_BOT }}
  CALACL_PUBLIC_REPOSITORY: ${{ vars.CALACL_PUBLIC_REPOSITORY }}

defaults:
  run:
    shell: bash

jobs:
  # Nothing in the checkout is run: calacl only reads the policy from it.
  plan:
    if: >-
      github.event_name == 'pull_request' || github.event_name == 'merge_group'
    runs-on: ubuntu-latest
    timeout-minutes: 60
    # To have a person release each plan (see PLAN_ENVIRONMENT in the script):
    # environment: calacl-plan
    concurrency:
      group: calacl-plan-${{ github.ref }}
      cancel-in-progress: true
    permissions:
      contents: read  # calacl fetches the ledger, and a merge queue's base
      id-token: write  # to sign in as the reader
      pull-requests: write  # for the comment
    steps:
      - &install
        name: Install calacl
        run: |
          home=$(mktemp -d "$RUNNER_TEMP/calacl.XXXXXX")
          cd "$home"
          echo "$home/bin" >>"$GITHUB_PATH"
          unset="is not set: run the script that 'calacl ci setup' prints"
          if [[ $CALACL_BUILD_FROM ]]; then
            cargo install --locked --root . --git "$CALACL_BUILD_FROM" \
              --rev "${CALACL_REVISION:?$unset}" calacl
            exit
          fi
          release=${CALACL_RELEASES:?$unset}/v${CALACL_VERSION:?$unset}
          archive=calacl-$(uname -m)-unknown-linux-musl.tar.gz
          get() { curl -fsSLO --retry 3 --proto =https,file "$release/$1"; }
          get "$archive"
          sum=$CALACL_SHA256
          if [[ -z $sum ]]; then
            get SHA256SUMS
            sum=$(awk -v f="$archive" '$2 == f || $2 == "*" f {print $1}' \
              SHA256SUMS)
          fi
          sha256sum --check --strict <<<"${sum:?is not in SHA256SUMS}  $archive"
          mkdir bin
          tar -xzf "$archive" -C bin calacl
      - uses: actions/checkout@v6
        with:
          fetch-depth: 2
          persist-credentials: false
      - name: Plan
        run: |
          # A fork's job cannot sign in, and shows only the lines that change.
          if [[ $IS_FORK != true ]]; then
            : "${CALACL_IDENTITY_PROVIDER:?is not set}"
            : "${CALACL_READER:?is not set}"
          fi
          CALACL_SERVICE_ACCOUNT=$CALACL_READER exec calacl ci plan
        env:
          CALACL_READER: ${{ vars.CALACL_READER }}
          GITHUB_TOKEN: ${{ github.token }}
          IS_FORK: >-
            ${{ github.event_name == 'pull_request' &&
            github.event.pull_request.head.repo.full_name !=
            github.repository }}

  apply:
    if: >-
      (github.event_name == 'push' &&
      github.ref_name == github.event.repository.default_branch) ||
      github.event_name == 'schedule' ||
      github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    timeout-minutes: 120
    # One writer at a time. GitHub keeps only the newest waiting run, which
    # makes up for the others.
    concurrency:
      group: calacl-write
      cancel-in-progress: false
    permissions:
      contents: write  # for the branches calacl-ledger and calacl/adopt
      id-token: write  # to sign in as the writer
      issues: write  # for the one issue
      pull-requests: write  # for the result comments, and the proposal
    steps:
      - *install
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0
          persist-credentials: false
      - name: Apply or reconcile
        # Less than the job's, to leave time for keeping the journal.
        timeout-minutes: 110
        run: |
          : "${CALACL_IDENTITY_PROVIDER:?is not set}"
          export CALACL_SERVICE_ACCOUNT=${CALACL_WRITER:?is not set}
          mkdir -p calacl-out
          if [[ $GITHUB_EVENT_NAME == push ]]; then
            exec calacl ci apply --journal calacl-out/journal.jsonl
          fi
          flags=(--journal calacl-out/journal.jsonl)
          [[ -z $MAX_REMOVALS ]] || flags+=("--max-removals=$MAX_REMOVALS")
          [[ -z $MAX_GRANTS ]] || flags+=("--max-grants=$MAX_GRANTS")
          [[ -z $MAX_TRANSFERS ]] || flags+=("--max-transfers=$MAX_TRANSFERS")
          [[ $PROPOSE != true ]] || flags+=(--propose)
          [[ $SNAPSHOT != true ]] || flags+=(--snapshot calacl-out/tenant.json)
          exec calacl ci reconcile "${flags[@]}"
        env:
          CALACL_APPROVE: ${{ inputs.approve }}
          CALACL_MODE: ${{ inputs.mode || vars.CALACL_NIGHTLY }}
          CALACL_WRITER: ${{ vars.CALACL_WRITER }}
          GITHUB_TOKEN: ${{ github.token }}
          MAX_GRANTS: ${{ inputs.max-grants }}
          MAX_REMOVALS: ${{ inputs.max-removals }}
          MAX_TRANSFERS: ${{ inputs.max-transfers }}
          PROPOSE: ${{ vars.CALACL_PROPOSE }}
          SNAPSHOT: ${{ vars.CALACL_SNAPSHOT }}
      - name: Keep the journal, and any snapshot
        if: always()
        # On GitHub Enterprise Server, which lacks the later ones, write v3.
        uses: actions/upload-artifact@v6
        with:
          name: calacl-${{ github.run_attempt }}
          path: calacl-out/
          if-no-files-found: ignore
