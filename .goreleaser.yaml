# Run this with `make dist` or `make release`. scripts/dist fills bin/release, and sets the variables.
version: 2
project_name: caddy-riskgate

snapshot:
  version_template: "{{ .Env.VERSION }}"

builds:
  - main: ./cmd/caddy
    binary: caddy
    goos: [linux]
    goarch: [amd64, arm64]
    env: [CGO_ENABLED=0]
    flags: [-trimpath]
    ldflags: -s -w -X github.com/riskgate/caddy-riskgate/internal/version.stamped=v{{ .Version }}
    mod_timestamp: "{{ .Env.SOURCE_DATE_EPOCH }}"
    hooks:
      # GoReleaser's own images need a Docker engine.
      post: scripts/image "{{ .Path }}" {{ .Arch }} {{ .Version }}

archives:
  - wrap_in_directory: true
    builds_info: &owned
      owner: root
      group: root
      mtime: "{{ .Env.COMMIT_DATE }}"
    files:
      - src: bin/release/doc
        dst: .
        info: *owned

nfpms:
  - formats: [deb, rpm]
    # The usual names have a tilde in a prerelease, which GitHub would change.
    file_name_template: "{{ .PackageName }}_{{ .Version }}_{{ .Arch }}"
    maintainer: The Riskgate project
    description: |-
      Caddy with self-hosted bot and fraud protection
      The Caddy web server, with its standard modules and Riskgate, which allows,
      challenges or blocks each request and keeps a searchable record of why.
    license: Apache-2.0
    section: web
    priority: optional
    mtime: "{{ .Env.COMMIT_DATE }}"
    umask: 0o022
    provides: [caddy]
    conflicts: [caddy]
    recommends: [ca-certificates]
    overrides:
      deb:
        dependencies: [passwd]
        replaces: [caddy]
      rpm:
        dependencies: [/usr/sbin/useradd]
    contents:
      - { src: packaging/Caddyfile, dst: /etc/caddy/Caddyfile, type: config|noreplace }
      - { src: packaging/caddy.service, dst: /lib/systemd/system/caddy.service, packager: deb }
      - { src: packaging/caddy.service, dst: /usr/lib/systemd/system/caddy.service, packager: rpm }
      - { src: bin/release/doc, dst: /usr/share/doc/caddy-riskgate, type: tree }
      - { src: bin/release/copyright, dst: /usr/share/doc/caddy-riskgate/copyright, packager: deb }
    scripts:
      postinstall: packaging/postinst
      preremove: packaging/prerm
      postremove: packaging/postrm

checksum:
  name_template: SHA256SUMS
  extra_files: &images
    - glob: dist/*.image.tar

release:
  prerelease: auto
  extra_files: *images
