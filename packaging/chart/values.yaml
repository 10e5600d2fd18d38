# docs/kubernetes.md has examples.

# Required: an image of Riskgate, with its tag or digest.
image: ""
imagePullSecrets: []

# Required: the ranges of your ingress's pods, and of any load balancer or CDN in front of them.
trustedProxies: []

# Required, unless forwardAuth is on: the app, such as wiki:80.
upstream: ""
# Answer the ingress's questions with riskgate_auth, and proxy nothing.
forwardAuth: false

# Caddyfile lines for the riskgate or riskgate_auth directive.
policy: |
  allow friendly
# Caddyfile lines for the riskgate global option. Write a secret as {env.NAME}, and supply it with envFrom.
options: ""
envFrom: []
# For files that those lines name, such as lists.
volumes: []
volumeMounts: []

# More than one needs clusterSecret.
replicas: 1
# The name of a Secret with the keys RISKGATE_SECRET, RISKGATE_POSTGRES and RISKGATE_REDIS.
clusterSecret: ""

# Put the APIs and the dashboard on the Service's port 8787. Otherwise only `kubectl port-forward` reaches them.
exposeAPI: false

# Each pod's own volume. Helm cannot change these later.
storage:
  size: 10Gi
  className: ""

drain:
  # How long a stopping pod goes on taking requests, while the ingress learns of it. It applies with clusterSecret.
  delaySeconds: 10
  # How long requests then have to finish.
  graceSeconds: 20

resources:
  requests:
    cpu: 250m
    memory: 512Mi
podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
