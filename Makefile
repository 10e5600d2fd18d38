# Riskgate needs no cgo. Only the race detector does, and scripts/test turns it on for that.
export CGO_ENABLED := 0

GOLANGCI_LINT := v2.15.0
XCADDY := v0.4.5
ACTIONLINT := v1.7.12
export PATH := $(CURDIR)/bin/release-tools/bin:$(PATH)

.PHONY: build quick test lint bench soak fuzz accuracy model xcaddy cross release-tools dist release check-dist check-chart

build:
	go build -o bin/caddy ./cmd/caddy

# It needs nothing but Go.
quick:
	RAPID_SEED=1 go test -short -vet=off $$(go list ./... | grep -v /e2e$$)

test:
	scripts/install-test-tools
	scripts/test

lint: bin/golangci-lint-$(GOLANGCI_LINT) bin/actionlint-$(ACTIONLINT) node_modules
	bin/golangci-lint-$(GOLANGCI_LINT) run
	go mod tidy -diff
	bin/actionlint-$(ACTIONLINT)
	npx eslint
	npx tsc
	npx tsc -p tsconfig.node.json

bench:
	scripts/install-test-tools wrk
	go test -p 1 -run '^$$' -bench . -benchtime 1x -timeout 60m ./e2e ./internal/store/embedded ./internal/store/postgres ./internal/account
	go test -p 1 -run '^$$' -bench . ./evaluate ./internal/client/useragent ./internal/intel/ipintel ./internal/scan/docscan ./internal/crowd/simulation ./caddymodule

SOAK := 5m
soak:
	go test -tags soak -count=1 -timeout 0 -v -run Soak ./e2e -soak $(SOAK)

FUZZ := 2m
fuzz:
	scripts/fuzz $(FUZZ)

# What the next four need. It takes root on Debian, and micromamba.
release-tools:
	scripts/install-test-tools buildah setcap:libcap2-bin rpm2archive:rpm2cpio
	micromamba create -q -y -p "$(CURDIR)/bin/release-tools" -c conda-forge \
		goreleaser=2.11 kubernetes-helm kubernetes-server kubernetes-client etcd

dist:
	scripts/dist build

release:
	scripts/dist publish

check-chart:
	scripts/check-chart

check-dist: bin/xcaddy-$(XCADDY)/xcaddy
	PATH="$(CURDIR)/bin/xcaddy-$(XCADDY):$$PATH" scripts/check-dist

cross:
	GOOS=darwin GOARCH=arm64 go build -o /dev/null ./cmd/caddy
	GOOS=windows GOARCH=amd64 go build -o /dev/null ./cmd/caddy

# RISKGATE_CORPUS names the folder of public data that docs/accuracy.md describes.
accuracy:
	go test -tags accuracy -count=1 -timeout 30m -v ./accuracy

# Trains the built-in models again. It needs RISKGATE_CORPUS too.
model: node_modules
	go run ./internal/scan/content/train
	go run ./internal/scan/urlscan/train

# Runs the command in xcaddy.txt, and checks that the result loads the example.
# Plain build flags let it reuse the packages that the other targets compiled.
xcaddy: bin/xcaddy-$(XCADDY)/xcaddy
	PATH="$(CURDIR)/bin/xcaddy-$(XCADDY):$$PATH" XCADDY_GO_BUILD_FLAGS=-v=false sh xcaddy.txt
	./caddy validate --config Caddyfile.example

bin/golangci-lint-$(GOLANGCI_LINT):
	GOBIN=$(CURDIR)/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT)
	mv bin/golangci-lint $@

bin/actionlint-$(ACTIONLINT):
	GOBIN=$(CURDIR)/bin go install github.com/rhysd/actionlint/cmd/actionlint@$(ACTIONLINT)
	mv bin/actionlint $@

bin/xcaddy-$(XCADDY)/xcaddy:
	GOBIN=$(CURDIR)/$(@D) go install github.com/caddyserver/xcaddy/cmd/xcaddy@$(XCADDY)

node_modules: package-lock.json
	npm ci --no-audit --no-fund
	touch $@
