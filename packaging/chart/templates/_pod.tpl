{{/* The name leaves room for what Kubernetes and this chart add to it. */}}
{{- define "riskgate.name" -}}
{{- ternary .Release.Name (print .Release.Name "-riskgate") (contains "riskgate" .Release.Name) | trunc 52 | trimSuffix "-" }}
{{- end }}

{{- define "riskgate.labels" -}}
app.kubernetes.io/name: riskgate
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* Each pod carries its own config, so one that restarts during an upgrade still has the config for its image. */}}
{{- define "riskgate.config" -}}
riskgate/caddyfile: {{ include "riskgate.caddyfile" . | quote }}
{{- end }}

{{/* The server and the check before an upgrade share the rest of this file. */}}
{{- define "riskgate.pod" -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile:
    type: RuntimeDefault
imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
nodeSelector: {{ toJson .Values.nodeSelector }}
tolerations: {{ toJson .Values.tolerations }}
{{- end }}

{{- define "riskgate.container" -}}
name: riskgate
image: {{ required "set image to one that you have pushed: see docs/kubernetes.md" .Values.image | quote }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
resources: {{ toJson .Values.resources }}
envFrom: {{ toJson .Values.envFrom }}
{{- if .Values.clusterSecret }}
env:
  {{- range list "RISKGATE_SECRET" "RISKGATE_POSTGRES" "RISKGATE_REDIS" }}
  - name: {{ . }}
    valueFrom:
      secretKeyRef:
        name: {{ quote $.Values.clusterSecret }}
        key: {{ . }}
  {{- end }}
{{- end }}
volumeMounts:
  - { name: config, mountPath: /etc/caddy, readOnly: true }
  - { name: data, mountPath: /data }
  - { name: tmp, mountPath: /tmp }
  {{- range .Values.volumeMounts }}
  - {{ toJson . }}
  {{- end }}
{{- end }}

{{- define "riskgate.volumes" -}}
- name: config
  downwardAPI:
    items:
      - path: Caddyfile
        fieldRef:
          fieldPath: metadata.annotations['riskgate/caddyfile']
- { name: tmp, emptyDir: {} }
{{- range .Values.volumes }}
- {{ toJson . }}
{{- end }}
{{- end }}
