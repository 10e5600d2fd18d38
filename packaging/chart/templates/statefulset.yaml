# Even with PostgreSQL, each node needs a volume, where its work waits during an outage.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ include "riskgate.name" . }}
  labels: {{- include "riskgate.labels" . | nindent 4 }}
spec:
  replicas: {{ int .Values.replicas }}
  serviceName: {{ include "riskgate.name" . }}-metrics
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{- include "riskgate.labels" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "riskgate.labels" . | nindent 8 }}
        {{- with .Values.podLabels }}{{ toYaml . | nindent 8 }}{{ end }}
      annotations:
        {{- include "riskgate.config" . | nindent 8 }}
        {{- $scrape := dict "prometheus.io/scrape" "true" "prometheus.io/port" "9090" }}
        {{- mergeOverwrite $scrape (default dict .Values.podAnnotations) | toYaml | nindent 8 }}
    spec:
      {{- include "riskgate.pod" . | nindent 6 }}
      # After the drain, the stores write what is queued.
      terminationGracePeriodSeconds: {{ add .Values.drain.delaySeconds .Values.drain.graceSeconds 30 }}
      affinity: {{ toJson .Values.affinity }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "riskgate.labels" . | nindent 14 }}
      containers:
        - {{- include "riskgate.container" . | nindent 10 }}
          command: [caddy, run, --config, /etc/caddy/Caddyfile]
          ports:
            - { name: http, containerPort: 8080 }
            - { name: metrics, containerPort: 9090 }
            {{- if .Values.exposeAPI }}
            - { name: api, containerPort: 8787 }
            {{- end }}
          # It is patient, and there is no liveness probe, since losing a busy pod only loads the others.
          readinessProbe:
            httpGet: { port: http, path: /.riskgate/ready }
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 5
      volumes: {{- include "riskgate.volumes" . | nindent 8 }}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ quote .Values.storage.size }}
