{{- if gt (int .Values.replicas) 1 }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "riskgate.name" . }}
  labels: {{- include "riskgate.labels" . | nindent 4 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "riskgate.labels" . | nindent 6 }}
{{- end }}
