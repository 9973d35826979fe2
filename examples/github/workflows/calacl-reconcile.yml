# Every night, and on demand: compares every calendar with main, and keeps one
# issue about it.
# Set the repository variable CALACL_NIGHTLY to `report`, and the nightly run
# changes nothing.
---
name: calacl reconcile

on:  # yamllint disable-line rule:truthy
  schedule:
    - cron: "23 2 * * *"  # UTC
  workflow_dispatch:
    inputs:
      mode:
        description: Only report, or repair
        type: choice
        options: [report, repair]
        default: report
      max-removals:
        description: Allow this many removals that no line asks for by name
        type: string
      max-grants:
        description: Allow this many inserts and raises
        type: string
      max-transfers:
        description: Allow this many changes of data owner
        type: string
      expect:
        description: >-
          Repair only if the plan has this digest, taken from a report
        type: string

permissions: {}

# One writer at a time.
concurrency:
  group: calacl-write
  cancel-in-progress: false

jobs:
  reconcile:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    environment: calacl-apply
    permissions:
      contents: read
      id-token: write
      issues: write
    steps:
      - uses: actions/checkout@v6
        with:
          # The newest policy, also when this run has waited or is run again.
          ref: main
          persist-credentials: false
      - uses: ./.github/actions/calacl
        with:
          git-url: ${{ vars.CALACL_GIT_URL }}
          revision: ${{ vars.CALACL_REVISION }}
      - uses: google-github-actions/auth@v3
        with:
          workload_identity_provider: ${{ vars.CALACL_IDENTITY_PROVIDER }}
          service_account: ${{ vars.CALACL_SERVICE_ACCOUNT }}
      - name: Reconcile
        run: bash .github/scripts/reconcile.sh
        env:
          MODE: ${{ inputs.mode || vars.CALACL_NIGHTLY }}
          MAX_REMOVALS: ${{ inputs.max-removals }}
          MAX_GRANTS: ${{ inputs.max-grants }}
          MAX_TRANSFERS: ${{ inputs.max-transfers }}
          EXPECT: ${{ inputs.expect }}
      - name: Keep the journal
        if: always()
        uses: actions/upload-artifact@v6
        with:
          name: calacl-journal-${{ github.run_attempt }}
          path: calacl-out/
          if-no-files-found: ignore
      - name: Open, update or close the issue
        if: always()
        run: bash .github/scripts/issue.sh
        env:
          GH_TOKEN: ${{ github.token }}
