name: upload-artifact
description: Copies the folder to where the test looks
inputs:
  name:
    required: true
  path:
    required: true
  if-no-files-found:
    default: warn
runs:
  using: composite
  steps:
    - shell: bash
      run: '[[ ! -d $FOLDER ]] || cp -R "$FOLDER/." "$TEST_ARTIFACT"'
      env:
        FOLDER: ${{ inputs.path }}
