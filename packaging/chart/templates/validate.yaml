# A mistake in the config fails the upgrade here, before any pod has been stopped.
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "riskgate.name" . }}-validate
  labels: {{- include "riskgate.labels" . | nindent 4 }}
  annotations:
    helm.sh/hook: pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 0
  template:
    # It lacks the labels that would put it behind the Service.
    metadata:
      annotations: {{- include "riskgate.config" . | nindent 8 }}
    spec:
      {{- include "riskgate.pod" . | nindent 6 }}
      restartPolicy: Never
      containers:
        - {{- include "riskgate.container" . | nindent 10 }}
          command: [caddy, validate, --config, /etc/caddy/Caddyfile]
      volumes:
        {{- include "riskgate.volumes" . | nindent 8 }}
        - { name: data, emptyDir: {} }
