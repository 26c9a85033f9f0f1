# make help lists the targets. Each installs the Debian packages that it lacks;
# NO_APT=1 stops that.

GO       ?= go
PROGRAMS := ivsd ivsctl ivslab
BIN      ?= bin

GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint v2.15.0

LIBRARIES := portaudio19-dev libasound2-dev libspeexdsp-dev libgsm1-dev \
	libopencore-amrnb-dev libopencore-amrwb-dev libvo-amrwbenc-dev
# PortAudio takes either JACK. Ask for the one that is there, or apt may want to swap them.
LIBRARIES += $(shell dpkg-query -W -f '$${db:Status-Status}\n' libjack-jackd2-0 2>/dev/null | grep -qx installed && echo libjack-jackd2-dev)
TEST_PEERS := python3 curl systemd pulseaudio pulseaudio-utils libasound2-plugins sox \
	sip-tester kamailio baresip-core tshark libosmocore-utils gpsd
# Ubuntu has no such package, only a snap; there the console's tests want it on the PATH or skip.
TEST_PEERS += $(shell grep -qis '^ID.*ubuntu' /etc/os-release || command -v chromium >/dev/null || echo chromium)

# The version is the release's tag, or the next release's number and the commit.
# The build date is the commit's, so that builds can be reproduced.
ifndef VERSION
RELEASE := $(shell sed -n 's/.*version = "\([0-9.]*\).*/\1/p' internal/build/build.go)
COMMIT  := $(shell TZ=UTC git log -1 --date=format-local:%Y%m%d%H%M --format=git%cd.%h 2>/dev/null)
VERSION := $(or $(patsubst v%,%,$(shell git describe --exact-match --match 'v[0-9]*' --tags 2>/dev/null)),$(RELEASE)+$(or $(COMMIT),dev))
endif
ifndef SOURCE_DATE_EPOCH
SOURCE_DATE_EPOCH := $(shell (git log -1 --format=%ct 2>/dev/null; date +%s) | sort -n | head -n 1)
endif
STAMP := -X github.com/ivsd/ivsd/internal/build.version=$(VERSION) -X github.com/ivsd/ivsd/internal/build.epoch=$(SOURCE_DATE_EPOCH)
GO_FLAGS := -trimpath -buildvcs=false -tags nethttpomithttp2

export GO VERSION SOURCE_DATE_EPOCH
export CGO_ENABLED := 1

include packaging/toolchain.mk

.DEFAULT_GOAL := build
.PHONY: help build demo console test campaign fuzz lint bench clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:/ && NF == 2 { printf "make %-12s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: toolchain ## Build bin/ivsd, bin/ivsctl and bin/ivslab
	@echo "building $(PROGRAMS) $(VERSION) for $(GOARCH)" >&2
	@$(GO) build $(GO_FLAGS) -ldflags '$(STAMP) $(GO_LDFLAGS)' -o $(BIN)/ $(PROGRAMS:%=./cmd/%)

demo: build ## Play two eCalls on the bench
	@$(BIN)/ivslab demo

console: build ## Start the bench and ivsd, to work in a browser
	@$(BIN)/ivslab up --web

test: toolchain ## Run all tests, with the race detector
	@scripts/need --optional $(TEST_PEERS)
	$(GO) test -race -trimpath -timeout 30m $$($(GO) list ./... | grep -v /test/)
	@# These make calls in real time, so each has the machine to itself.
	$(GO) test -race -trimpath -timeout 30m -p 1 ./test/...

RUNS ?= 100000
campaign: toolchain ## Run the fault campaign, RUNS times
	$(GO) test ./test/campaign -count 1 -timeout 0 -v -runs $(RUNS)

FUZZTIME ?= 1m
fuzz: toolchain ## Run each fuzz target for FUZZTIME, or those that match FUZZ
	@scripts/fuzz $(FUZZTIME) '$(FUZZ)'

lint: toolchain ## Run go vet and golangci-lint
	$(GO) vet ./...
	@linter=$$(scripts/tool $(GOLANGCI_LINT)) && set -x && "$$linter" run --allow-serial-runners ./...

# The daemon is built as for a package. Without a cross compiler, only its size for arm64 is missing.
STRIPPED = $(HOST_ENV) $(MAKE) --no-print-directory build PROGRAMS=ivsd GO_LDFLAGS='-s -w' GOARCH=$(1) BIN=build/bench/$(1)

bench: ## Measure speed and size beside baresip, and judge them
	@scripts/need baresip-core
	@rm -rf build/bench
	@$(call STRIPPED,$(HOST_GOARCH))
	-@$(call STRIPPED,arm64)
	@$(GO) run $(GO_FLAGS) ./test/speed build/bench/$(HOST_GOARCH)/ivsd build/bench/arm64/ivsd

clean: ## Remove what was built
	rm -rf bin build dist

include packaging/install.mk
include packaging/board.mk
