---
name: calacl
description: >-
  Installs calacl, which keeps Google Calendar sharing equal to YAML files, and
  runs it

inputs:
  command:
    description: >-
      validate, plan or apply. Leave it empty to only put calacl on the PATH
    default: ""
  policy:
    description: The policy's file or folder
    default: policies
  args:
    description: More arguments, one a line. No shell reads them
    default: ""
  git-url:
    description: >-
      The git repository to build calacl from. Not needed when the action is
      used from that repository
    default: ""
  revision:
    description: The full commit hash to build. Needed with git-url
    default: ""
  cache:
    description: Whether to keep the built program in the Actions cache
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
        INPUT_GIT_URL: ${{ inputs.git-url }}
        INPUT_REVISION: ${{ inputs.revision }}

    - id: cache
      if: inputs.cache == 'true'
      uses: actions/cache/restore@v5
      with:
        key: ${{ steps.source.outputs.key }}
        path: ${{ steps.source.outputs.folder }}

    - if: steps.cache.outputs.cache-hit != 'true'
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/install.sh" build
      env:
        INPUT_GIT_URL: ${{ inputs.git-url }}
        INPUT_REVISION: ${{ inputs.revision }}

    # Saved now, since a job that finds drift may end in failure.
    - if: inputs.cache == 'true' && steps.cache.outputs.cache-hit != 'true'
      uses: actions/cache/save@v5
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
