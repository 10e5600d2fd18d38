# Dynamic configuration for Traefik's file provider.
#
# If a CDN or a load balancer is in front of Traefik, list its addresses in two places: in the entry
# point's forwardedHeaders.trustedIPs, and in Riskgate's trusted_proxies. Never set forwardedHeaders.insecure.
http:
  routers:
    app:
      rule: Host(`localhost`)
      middlewares: [riskgate-clean, riskgate]
      service: app
    # The challenge's scripts and answers, and client.js. The longer rule wins.
    riskgate:
      rule: Host(`localhost`) && PathPrefix(`/.riskgate/`)
      middlewares: [riskgate-clean]
      service: riskgate

  middlewares:
    # A CDN passes on a client's copies of these, and Traefik would trust them. Without them,
    # it asks about the request's real method, host and URI.
    riskgate-clean:
      headers:
        customRequestHeaders:
          X-Forwarded-Method: ""
          X-Forwarded-Host: ""
          X-Forwarded-Uri: ""

    riskgate:
      # Traefik gives a refusal to the client whole, so the challenge page needs no more.
      forwardAuth:
        address: http://127.0.0.1:9180/
        # The entry point has removed the X-Forwarded-* headers of every peer that it does not trust.
        trustForwardHeader: true
        maxResponseBodySize: 1048576
        # Removes a client's copies of these headers, and gives the app Riskgate's.
        authResponseHeadersRegex: ^Riskgate-
        # Sends a renewed pass to the client. Remove it if a cache in front keeps responses that set cookies.
        addAuthCookiesToResponse: [riskgate_pass, __Host-riskgate_pass]

  services:
    app:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:9000
    riskgate:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:9180
