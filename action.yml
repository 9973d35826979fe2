---
name: calacl
description: >-
  Installs calacl, which keeps Google Calendar sharing equal to YAML files, and
  runs it

inputs:
  command:
    description: >-
      validate, plan or apply. Leave it empty to only put calacl on the PATH.
      A runner forgets apply's ledger: give --ledger a file that lasts, or run
      `calacl ci` in a step of your own
    default: ""
  policy:
    description: The policy's file or folder
    default: policies
  args:
    description: More arguments, one a line. No shell reads them
    default: ""
  releases:
    description: >-
      The address that holds vVERSION/SHA256SUMS and the archives. By default,
      the releases of the repository that this action comes from
    default: ""
  version:
    description: The release to install. By default, this action's own version
    default: ""
  sha256:
    description: >-
      The checksum that the archive must have, besides matching SHA256SUMS
    default: ""
  from-source:
    description: Whether to build this action's own source, and not download
    default: "false"
  git-url:
    description: A git repository to build calacl from, and not download
    default: ""
  revision:
    description: The full commit hash to build. Needed with git-url
    default: ""
  cache:
    description: Whether to keep a build from source in the Actions cache
    default: "true"

outputs:
  changes-pending:
    description: >-
      true if the plan has changes, or if apply left some undone; false if not;
      empty with no plan
    value: ${{ steps.run.outputs.changes-pending }}
  digest:
    description: The plan's digest, for --expect
    value: ${{ steps.run.outputs.digest }}
  exit-code:
    description: >-
      calacl's exit code. 2, a plan with changes, does not fail the step
    value: ${{ steps.run.outputs.exit-code }}
  report:
    description: The path of the plan or result, as Markdown
    value: ${{ steps.run.outputs.report }}

runs:
  using: composite
  steps:
    - id: source
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/install.sh" locate
      env:
        ACTION_REPOSITORY: ${{ github.action_repository }}
        INPUT_RELEASES: ${{ inputs.releases }}
        INPUT_VERSION: ${{ inputs.version }}
        INPUT_SHA256: ${{ inputs.sha256 }}
        INPUT_FROM_SOURCE: ${{ inputs.from-source }}
        INPUT_GIT_URL: ${{ inputs.git-url }}
        INPUT_REVISION: ${{ inputs.revision }}

    # Never cached: the checksum is checked on every run.
    - if: steps.source.outputs.from == 'release'
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/install.sh" download
      env:
        ACTION_REPOSITORY: ${{ github.action_repository }}
        INPUT_RELEASES: ${{ inputs.releases }}
        INPUT_VERSION: ${{ inputs.version }}
        INPUT_SHA256: ${{ inputs.sha256 }}

    - id: cache
      if: steps.source.outputs.from == 'source' && inputs.cache == 'true'
      # yamllint disable-line rule:line-length
      uses: actions/cache/restore@27d5ce7f107fe9357f9df03efb73ab90386fccae  # v5.0.5
      with:
        key: ${{ steps.source.outputs.key }}
        path: ${{ steps.source.outputs.folder }}

    - if: >-
        steps.source.outputs.from == 'source' &&
        steps.cache.outputs.cache-hit != 'true'
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/install.sh" build
      env:
        INPUT_GIT_URL: ${{ inputs.git-url }}
        INPUT_REVISION: ${{ inputs.revision }}

    # Saved now, since a job that finds drift may end in failure.
    - if: >-
        steps.source.outputs.from == 'source' && inputs.cache == 'true' &&
        steps.cache.outputs.cache-hit != 'true'
      # yamllint disable-line rule:line-length
      uses: actions/cache/save@27d5ce7f107fe9357f9df03efb73ab90386fccae  # v5.0.5
      with:
        key: ${{ steps.source.outputs.key }}
        path: ${{ steps.source.outputs.folder }}

    - id: run
      if: inputs.command != ''
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/run.sh"
      env:
        INPUT_COMMAND: ${{ inputs.command }}
        INPUT_POLICY: ${{ inputs.policy }}
        INPUT_ARGS: ${{ inputs.args }}
