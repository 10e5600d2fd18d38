# For an Istio ingress gateway. It expects a Service "riskgate" in the namespace "default", and a route that sends
# /.riskgate/ there. In Riskgate's Caddyfile, remove `bind`, and trust the addresses that the gateway's requests come from.
apiVersion: install.istio.io/v1alpha1
kind: IstioOperator
spec:
  meshConfig:
    extensionProviders:
      - name: riskgate
        envoyExtAuthzHttp:
          service: riskgate.default.svc.cluster.local
          port: 9180
          timeout: 5s
          statusOnError: "503"
          # The headers that Riskgate reads. Add those that your rules match, or that a bot signs.
          includeRequestHeadersInCheck:
            - accept*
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
            - sec-*
            - signature*
            - turbo-frame
            - upgrade-insecure-requests
            - user-agent
            - x-forwarded-for
            - x-forwarded-proto
            - x-requested-with
            - x-turbo-request-id
          # What the app is told. These replace a client's copies.
          headersToUpstreamOnAllow: [riskgate-*]
          # A renewed pass, which no cache may keep.
          headersToDownstreamOnAllow: [set-cookie, cache-control]
---
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata:
  name: riskgate
  namespace: istio-system
spec:
  selector:
    matchLabels:
      istio: ingressgateway
  action: CUSTOM
  provider:
    name: riskgate
  rules:
    - to:
        - operation:
            hosts: [example.com, "example.com:*"]
            notPaths: [/.riskgate/*]
