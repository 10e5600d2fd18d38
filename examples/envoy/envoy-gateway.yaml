# For Envoy Gateway. It expects a Gateway named "site", the app's HTTPRoute "app", and a Service "riskgate".
# In Riskgate's Caddyfile, remove `bind`, and put the addresses of Envoy's pods in trusted_proxies.
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: SecurityPolicy
metadata:
  name: riskgate
spec:
  # Target the app's route, and not the Gateway, so that the route below is not checked.
  targetRefs:
    - group: gateway.networking.k8s.io
      kind: HTTPRoute
      name: app
  extAuth:
    timeout: 5s
    statusOnError: 503
    # The headers that Riskgate reads. Add those that your rules match, or that a bot signs.
    headersToExtAuth:
      - accept
      - accept-encoding
      - accept-language
      - access-control-request-method
      - cache-control
      - content-type
      - cookie
      - depth
      - hx-request
      - origin
      - priority
      - purpose
      - range
      - referer
      - riskgate-token
      - sec-ch-ua
      - sec-ch-ua-platform
      - sec-fetch-dest
      - sec-fetch-mode
      - sec-fetch-site
      - sec-fetch-user
      - sec-purpose
      - sec-websocket-key
      - sec-websocket-version
      - signature
      - signature-agent
      - signature-input
      - turbo-frame
      - upgrade-insecure-requests
      - user-agent
      - x-forwarded-for
      - x-forwarded-proto
      - x-requested-with
      - x-turbo-request-id
    http:
      backendRefs:
        - name: riskgate
          port: 9180
      # What the app is told. These replace a client's copies.
      headersToBackend:
        - riskgate-decision
        - riskgate-score
        - riskgate-request-id
        - riskgate-signals
        - riskgate-visitor-id
        - riskgate-country
---
# The challenge's scripts and answers, and client.js.
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata:
  name: riskgate
spec:
  parentRefs:
    - name: site
  hostnames: [example.com]
  rules:
    - matches:
        - path: { type: PathPrefix, value: /.riskgate/ }
      backendRefs:
        - name: riskgate
          port: 9180
