apiVersion: v1
kind: Service
metadata:
  name: {{ include "riskgate.name" . }}
  labels: {{- include "riskgate.labels" . | nindent 4 }}
spec:
  selector: {{- include "riskgate.labels" . | nindent 4 }}
  ports:
    - { name: http, port: 80, targetPort: http }
    {{- if .Values.exposeAPI }}
    - { name: api, port: 8787, targetPort: api }
    {{- end }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "riskgate.name" . }}-metrics
  labels: {{- include "riskgate.labels" . | nindent 4 }}
spec:
  clusterIP: None
  selector: {{- include "riskgate.labels" . | nindent 4 }}
  ports:
    - { name: metrics, port: 9090, targetPort: metrics }
