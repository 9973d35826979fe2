# Repairs drift every night. Put in your own image, repository and service account.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: calacl
  annotations:
    # Workload Identity on GKE: there is no key.
    iam.gke.io/gcp-service-account: calacl-apply@YOUR-PROJECT.iam.gserviceaccount.com
automountServiceAccountToken: false
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: calacl-journals
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 1Gi
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: calacl
spec:
  schedule: "23 2 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 3600
  failedJobsHistoryLimit: 7
  jobTemplate:
    spec:
      # calacl retries its own calls, and a tripped brake needs a person.
      backoffLimit: 0
      activeDeadlineSeconds: 7200
      template:
        spec:
          serviceAccountName: calacl
          restartPolicy: Never
          # Time for the writes in flight to finish.
          terminationGracePeriodSeconds: 60
          securityContext:
            runAsNonRoot: true
            fsGroup: 10001
            seccompProfile:
              type: RuntimeDefault
          initContainers:
            - name: policy
              # A release's image, or your build of the Dockerfile beside this file.
              image: &image registry.example.com/calacl:0.3.0
              # Not shallow: calacl holds withdrawals unless it sees that HEAD contains the ledger's commit.
              command: [git, clone, --single-branch, --branch=main, "git@git.example.com:it/calendar-policy.git", /work/repository]
              env:
                - name: GIT_SSH_COMMAND
                  value: ssh -i /git/key -o UserKnownHostsFile=/git/known_hosts -o StrictHostKeyChecking=yes
              securityContext: &locked-down
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities:
                  drop: [ALL]
              volumeMounts:
                - { name: work, mountPath: /work }
                - { name: git, mountPath: /git, readOnly: true }
          containers:
            - name: calacl
              image: *image
              command: [calacl]
              # To only report: `plan --detailed-exitcode`, in place of `apply --yes`, fails the job on drift.
              args:
                - apply
                - --yes
                - --credentials=metadata
                - --policy=/work/repository/policies
                # The clone is read-only and new each night, and the ledger must outlast it.
                - --ledger=/journals/ledger.json
              # Journals go to .calacl/journal/ under it.
              workingDir: /journals
              resources:
                requests: { cpu: 250m, memory: 256Mi }
                limits: { memory: 1Gi }
              securityContext: *locked-down
              volumeMounts:
                - { name: work, mountPath: /work, readOnly: true }
                - { name: journals, mountPath: /journals }
          volumes:
            - name: work
              emptyDir: {}
            - name: git
              secret:
                secretName: calacl-git
                defaultMode: 0440
            - name: journals
              persistentVolumeClaim:
                claimName: calacl-journals
