# Applies what a merge changed, if that is still what the pull request's comment
# showed.
---
name: calacl merge

on:  # yamllint disable-line rule:truthy
  push:
    branches: [main]

permissions: {}

# One writer at a time. GitHub keeps only the newest waiting run; merge.sh makes
# up for the others.
concurrency:
  group: calacl-write
  cancel-in-progress: false

jobs:
  apply:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    # Allow only the branch main to use it.
    environment: calacl-apply
    permissions:
      actions: read  # to find dropped runs
      contents: read
      id-token: write
      pull-requests: write
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: ./.github/actions/calacl
        with:
          git-url: ${{ vars.CALACL_GIT_URL }}
          revision: ${{ vars.CALACL_REVISION }}
      - uses: google-github-actions/auth@v3
        with:
          workload_identity_provider: ${{ vars.CALACL_IDENTITY_PROVIDER }}
          service_account: ${{ vars.CALACL_SERVICE_ACCOUNT }}
      - name: Apply
        run: bash .github/scripts/merge.sh "$BEFORE" "$GITHUB_SHA"
        env:
          BEFORE: ${{ github.event.before }}
          GH_TOKEN: ${{ github.token }}
      - name: Keep the journal
        if: always()
        uses: actions/upload-artifact@v6
        with:
          name: calacl-journal-${{ github.run_attempt }}
          path: calacl-out/
          if-no-files-found: ignore
