name: Release

on:
  push:
    tags: ["v[0-9]*"]

permissions:
  contents: read

jobs:
  ci:
    uses: ./.github/workflows/ci.yml

  release:
    needs: ci
    runs-on: ubuntu-latest
    timeout-minutes: 90
    permissions:
      contents: write
    container:
      image: golang:1.26-bookworm
      options: --privileged --init --shm-size 2g
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: ./.github/actions/setup
      - run: make release-tools
      - run: make dist check-dist check-chart
      - run: make release
        env:
          GITHUB_TOKEN: ${{ github.token }}
      - name: Push the image
        if: vars.IMAGE != ''
        run: |
          printenv PASSWORD | buildah login --username "$USERNAME" --password-stdin "${IMAGE%%/*}"
          scripts/push-image "$IMAGE:${GITHUB_REF_NAME#v}"
        env:
          IMAGE: ${{ vars.IMAGE }}
          USERNAME: ${{ secrets.REGISTRY_USERNAME }}
          PASSWORD: ${{ secrets.REGISTRY_PASSWORD }}
