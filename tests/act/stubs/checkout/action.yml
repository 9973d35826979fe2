name: checkout
description: Fetches the job's commit from the test's repository, as deep as was asked
inputs:
  fetch-depth:
    default: "1"
  persist-credentials:
    default: "true"
runs:
  using: composite
  steps:
    - shell: bash
      run: |
        git init --quiet .
        depth=()
        [[ $DEPTH == 0 ]] || depth=("--depth=$DEPTH")
        git fetch --quiet "${depth[@]}" "file://$TEST_REMOTE" "$TEST_COMMIT"
        git checkout --quiet --detach FETCH_HEAD
      env:
        DEPTH: ${{ inputs.fetch-depth }}
