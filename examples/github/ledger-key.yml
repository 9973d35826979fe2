# Optional: pushes the ledger with a deploy key, so that a ruleset can keep
# everyone else off its branch. See "The ledger's branch" in the threat model.
# Give the job `apply` the line `environment: calacl-write`, and put this step
# after its checkout.
---
- name: Push with the deploy key
  run: |
    umask 077
    key=$RUNNER_TEMP/ledger-key hosts=$RUNNER_TEMP/ledger-hosts
    printf '%s\n' "${KEY:?is not set}" >"$key"
    gh api meta --jq '"github.com " + .ssh_keys[]' >"$hosts"
    git config core.sshCommand "ssh -i '$key' -o UserKnownHostsFile='$hosts'"
    git config url.git@github.com:.pushInsteadOf https://github.com/
  env:
    GH_TOKEN: ${{ github.token }}
    KEY: ${{ secrets.CALACL_LEDGER_KEY }}
