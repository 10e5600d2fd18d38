# What scripts/check-chart does not set otherwise, apart from storage, which no upgrade can change.
imagePullSecrets: [{ name: registry }]
forwardAuth: true
policy: |
  allow friendly git
  rule members challenge {
    path /members*
  }
options: |
  ip_list banned /lists/banned.txt
  alert {env.ALERT_URL}
envFrom: [{ secretRef: { name: alerts } }]
volumes: [{ name: lists, configMap: { name: lists } }]
volumeMounts: [{ name: lists, mountPath: /lists }]
replicas: 4
clusterSecret: shared
exposeAPI: true
drain: { delaySeconds: 5, graceSeconds: 60 }
resources: { limits: { memory: 1Gi } }
podAnnotations: { prometheus.io/scrape: "false" }
podLabels: { team: edge }
nodeSelector: { kubernetes.io/os: linux }
tolerations: [{ key: edge, operator: Exists }]
affinity:
  nodeAffinity:
    preferredDuringSchedulingIgnoredDuringExecution:
      - { weight: 1, preference: { matchExpressions: [{ key: edge, operator: Exists }] } }
