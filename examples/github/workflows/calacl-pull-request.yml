# Checks a pull request's policy, and shows what it would change in one comment.
---
name: calacl pull request

on:  # yamllint disable-line rule:truthy
  pull_request:
    branches: [main]

permissions: {}

concurrency:
  group: calacl-pull-request-${{ github.event.pull_request.number }}
  cancel-in-progress: true

jobs:
  validate:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: ./.github/actions/calacl
        with:
          command: validate
          git-url: ${{ vars.CALACL_GIT_URL }}
          revision: ${{ vars.CALACL_REVISION }}

  plan:
    needs: validate
    # Never for a fork.
    if: github.event.pull_request.head.repo.full_name == github.repository
    runs-on: ubuntu-latest
    timeout-minutes: 60
    # Give it required reviewers, and a service account that is delegated only
    # read-only scopes.
    environment: calacl-plan
    permissions:
      contents: read
      id-token: write
      pull-requests: write
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0
          persist-credentials: false
      # GITHUB_SHA is a trial merge, whose first parent is main.
      - name: Take the action and scripts from main, not from the pull request
        run: git checkout --quiet --detach "$GITHUB_SHA^1"
      - uses: ./.github/actions/calacl
        with:
          git-url: ${{ vars.CALACL_GIT_URL }}
          revision: ${{ vars.CALACL_REVISION }}
          # A pull request can write to the cache that its own jobs read.
          cache: false
      - uses: google-github-actions/auth@v3
        with:
          workload_identity_provider: ${{ vars.CALACL_IDENTITY_PROVIDER }}
          service_account: ${{ vars.CALACL_SERVICE_ACCOUNT }}
      - name: Plan, and comment
        run: bash .github/scripts/plan.sh "$REQUEST" HEAD "$GITHUB_SHA"
        env:
          GH_TOKEN: ${{ github.token }}
          REQUEST: ${{ github.event.pull_request.number }}
      # A comment may be cut short; plan.json never is.
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v6
        with:
          name: calacl-plan-${{ github.run_attempt }}
          path: calacl-out/
          if-no-files-found: ignore
          retention-days: 14
