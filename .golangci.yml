version: "2"

run:
  timeout: 40m # CI runs it at the lowest priority, beside the tests.
  build-tags: [accuracy, image, soak]

linters:
  default: none
  enable: [depguard, errcheck, errorlint, gosec, govet, ineffassign, misspell, nolintlint, revive, staticcheck, unconvert, unused]
  settings:
    depguard:
      rules:
        caddy-stays-in-caddymodule:
          files: ["!**/caddymodule/**", "!**/cmd/**", "!**/examples/sink/**"]
          deny:
            - pkg: github.com/caddyserver/caddy
              desc: only caddymodule imports Caddy
        the-core-knows-no-api:
          files: ["**/evaluate/**", "**/policy/**", "**/history/**"]
          deny:
            - pkg: github.com/riskgate/caddy-riskgate/internal/api
              desc: API packages translate for the core, never the other way
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: exported
        - name: package-comments
        - name: receiver-naming
        - name: unused-parameter
  exclusions:
    rules:
      # Tests run programs, read files and make data of their own choosing.
      - path: _test\.go|internal/testbed/|mmdbtest/|internal/scan/corpus/
        linters: [gosec]
        text: G(101|115|120|122|124|204|304|404|504|602|7\d\d)
      - path: _test\.go
        linters: [errcheck]
        text: \.Close|fmt\.Fprint|pool\.Delete

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/riskgate/caddy-riskgate]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
