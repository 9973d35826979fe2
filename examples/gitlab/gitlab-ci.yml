# Copy to .gitlab-ci.yml. The GitLab part of docs/gitops.md lists the scripts and variables it needs.

workflow:
  auto_cancel:
    on_new_commit: none
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH

default:
  image: $CALACL_IMAGE

# The form of "Run pipeline". A schedule sets MODE for itself.
variables:
  MODE:
    description: Only report, or repair
    options: [report, repair]
    value: report
  MAX_REMOVALS:
    description: Allow this many removals that no line asks for by name
    value: ""
  MAX_GRANTS:
    description: Allow this many inserts and raises
    value: ""
  MAX_TRANSFERS:
    description: Allow this many changes of data owner
    value: ""
  EXPECT:
    description: Repair only if the plan has this digest, taken from a report
    value: ""

.signed-in:
  stage: deploy
  id_tokens:
    CALACL_ID_TOKEN:
      aud: https://iam.googleapis.com/$CALACL_IDENTITY_PROVIDER
  variables:
    GIT_DEPTH: "0"
    GOOGLE_APPLICATION_CREDENTIALS: /tmp/calacl-credentials.json
  before_script:
    # The runner clones as another user than the image's.
    - git config --global --add safe.directory "$CI_PROJECT_DIR"
    # The scripts, and reconcile's policy, come from the newest commit of the default branch.
    - git fetch --quiet origin "$CI_DEFAULT_BRANCH"
    - git checkout --quiet --detach FETCH_HEAD
    - bash .gitlab/scripts/sign-in.sh
  artifacts:
    when: always
    access: developer
    expire_in: 90 days
    paths: [calacl-out/]

.writer:
  extends: .signed-in
  environment: calacl-apply
  # One writer at a time.
  resource_group: calacl-write

validate:
  stage: test
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
  script:
    - calacl validate

plan:
  extends: .signed-in
  # Protect it, and give it a service account that is delegated only read-only scopes.
  environment: calacl-plan
  resource_group: calacl-plan-$CI_MERGE_REQUEST_IID
  rules:
    # Never for a fork.
    - if: $CI_MERGE_REQUEST_SOURCE_PROJECT_ID != $CI_MERGE_REQUEST_PROJECT_ID
      when: never
    - if: $CI_MERGE_REQUEST_TARGET_BRANCH_NAME == $CI_DEFAULT_BRANCH
  script:
    - bash .gitlab/scripts/plan.sh "$CI_MERGE_REQUEST_IID" "$(git merge-base HEAD "$CI_COMMIT_SHA")" "$CI_COMMIT_SHA"

apply:
  extends: .writer
  rules:
    - if: $CI_PIPELINE_SOURCE == "push"
  script:
    - bash .gitlab/scripts/merge.sh "$CI_COMMIT_BEFORE_SHA" "$CI_COMMIT_SHA"

reconcile:
  extends: .writer
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule" || $CI_PIPELINE_SOURCE == "web"
  script:
    - bash .gitlab/scripts/reconcile.sh
  after_script:
    - bash .gitlab/scripts/issue.sh
