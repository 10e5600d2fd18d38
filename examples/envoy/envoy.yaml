# From this folder: envoy -c envoy.yaml
static_resources:
  listeners:
    - address:
        socket_address: { address: 127.0.0.1, port_value: 8080 }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: site
                # Adds the peer to X-Forwarded-For. Without it, a client could choose its address.
                use_remote_address: true
                normalize_path: true
                route_config:
                  virtual_hosts:
                    - name: site
                      # Name your hosts, so that a client cannot choose the site that judges it.
                      domains: [localhost, "localhost:8080"]
                      routes:
                        # The challenge's scripts and answers, and client.js, go to Riskgate unchecked.
                        - match: { prefix: /.riskgate/ }
                          route: { cluster: riskgate }
                          typed_per_filter_config:
                            envoy.filters.http.ext_authz:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                              disabled: true
                        - match: { prefix: / }
                          route: { cluster: app }
                http_filters:
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      # By default Envoy sends almost none of the client's headers, and every browser would look like a script.
                      allowed_headers:
                        patterns:
                          - safe_regex: { regex: "[^:].*" }
                      disallowed_headers:
                        patterns: [{ exact: connection }, { exact: upgrade }, { exact: expect }]
                      encode_raw_headers: true
                      # For while Riskgate is down. To let requests in then, set failure_mode_allow.
                      status_on_error: { code: ServiceUnavailable }
                      http_service:
                        server_uri: { uri: "http://127.0.0.1:9180", cluster: riskgate, timeout: 5s }
                        authorization_response:
                          # What the app is told. These replace a client's copies.
                          allowed_upstream_headers:
                            patterns: [{ prefix: riskgate- }]
                          # A renewed pass, which no cache may keep.
                          allowed_client_headers_on_success:
                            patterns: [{ exact: set-cookie }, { exact: cache-control }]
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

  clusters:
    - name: app
      load_assignment:
        cluster_name: app
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: 127.0.0.1, port_value: 9000 }
    - name: riskgate
      load_assignment:
        cluster_name: riskgate
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: 127.0.0.1, port_value: 9180 }
