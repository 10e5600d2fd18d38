apiVersion: v2
name: riskgate
description: Caddy with Riskgate, between your ingress and your app
type: application
version: 0.1.0
kubeVersion: ">=1.25.0-0"
