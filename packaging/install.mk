# make install and make package.

PREFIX     ?= /usr/local
SYSCONFDIR ?= /etc
BINDIR     ?= $(PREFIX)/bin
DATADIR    ?= $(PREFIX)/share
UNITDIR    ?= $(PREFIX)/lib/systemd/system

NFPM          := github.com/goreleaser/nfpm/v2/cmd/nfpm v2.48.0
PACKAGE_ARCHS ?= amd64 arm64 arm
MANUAL        := build/manual
STAGE         := build/package/$(DEBIAN_ARCH)

# put MODE,FILE,PATH
put = install -D -m $(1) $(2) "$(DESTDIR)$(3)"

# put-program NAME,SECTION also installs its manual and completion, if they were made.
define put-program
	$(call put,755,$(BIN)/$(1),$(BINDIR)/$(1))
	for page in $(MANUAL)/$(1)/*.$(2).gz; do \
		[ ! -e "$$page" ] || $(call put,644,"$$page",$(DATADIR)/man/man$(2)/$${page##*/}) || exit; \
	done
	[ ! -e $(MANUAL)/$(1)/bash ] || { \
		$(call put,644,$(MANUAL)/$(1)/bash,$(DATADIR)/bash-completion/completions/$(1)) && \
		$(call put,644,$(MANUAL)/$(1)/zsh,$(DATADIR)/zsh/vendor-completions/_$(1)) && \
		$(call put,644,$(MANUAL)/$(1)/fish,$(DATADIR)/fish/vendor_completions.d/$(1).fish); }
endef

.PHONY: manual install install-car install-bench package package-one

# The programs write their own manuals, so this needs a build that runs here. A
# cross build on a host without the libraries goes without.
manual: toolchain
	@rm -rf $(MANUAL)
	@for program in $(PROGRAMS); do \
		$(if $(CROSS),$(HOST_ENV)) $(GO) run $(GO_FLAGS),manual -ldflags '$(STAMP)' ./cmd/$$program $(MANUAL)/$$program || \
		$(if $(CROSS),echo "no manual or completion for $$program: it does not build for this host" >&2,exit); \
	done

# Under sudo, Go is often not on PATH: then what make has built is installed.
install: $(if $(HOST_GOARCH)$(if $(wildcard $(BIN)/ivsd),,none),build manual) ## Install under DESTDIR and PREFIX; honours CC and GOARCH
	@$(MAKE) --no-print-directory -s install-car install-bench
	@echo "installed under $(DESTDIR)$(PREFIX), with the configuration in $(DESTDIR)$(SYSCONFDIR)/ivsd" >&2
	@[ -n "$(DESTDIR)" ] || echo "to start it: systemd-sysusers && systemd-tmpfiles --create && udevadm trigger && systemctl enable --now ivsd" >&2

install-car:
	$(call put-program,ivsd,8)
	$(call put-program,ivsctl,1)
	[ -e "$(DESTDIR)$(SYSCONFDIR)/ivsd/ivsd.toml" ] || $(call put,644,packaging/ivsd.toml,$(SYSCONFDIR)/ivsd/ivsd.toml)
	sed 's|/usr/bin/|$(BINDIR)/|; s|/usr/share/doc|$(DATADIR)/doc|; s|/etc/ivsd/|$(SYSCONFDIR)/ivsd/|' systemd/ivsd.service | $(call put,644,/dev/stdin,$(UNITDIR)/ivsd.service)
	$(call put,644,systemd/ivsd-forget.service,$(UNITDIR)/ivsd-forget.service)
	$(call put,644,systemd/ivsd-forget.timer,$(UNITDIR)/ivsd-forget.timer)
	$(call put,644,systemd/journald-volatile.conf,$(UNITDIR)/systemd-journald@ivsd.service.d/volatile.conf)
	$(call put,644,systemd/journald-early.conf,$(UNITDIR)/systemd-journald@ivsd.socket.d/early.conf)
	$(call put,644,systemd/journald-early.conf,$(UNITDIR)/systemd-journald-varlink@ivsd.socket.d/early.conf)
	$(call put,644,systemd/journald@ivsd.conf,$(PREFIX)/lib/systemd/journald@ivsd.conf.d/ivsd.conf)
	$(call put,644,systemd/ivsd.sysusers,$(PREFIX)/lib/sysusers.d/ivsd.conf)
	$(call put,644,systemd/ivsd.tmpfiles,$(PREFIX)/lib/tmpfiles.d/ivsd.conf)
	$(call put,644,systemd/78-ivsd.rules,$(PREFIX)/lib/udev/rules.d/78-ivsd.rules)
	$(call put,644,systemd/ivsd.polkit.rules,$(DATADIR)/polkit-1/rules.d/60-ivsd.rules)
	install -D -m 644 -t "$(DESTDIR)$(DATADIR)/doc/ivsd" $(wildcard README.md LICENSE) packaging/ivsd.toml
	install -D -m 644 -t "$(DESTDIR)$(DATADIR)/doc/ivsd/docs" $(wildcard docs/*.md docs/*.png)

install-bench:
	$(call put-program,ivslab,1)

package: manual ## Build dist/*.deb and tarballs for amd64, arm64 and armhf
	@scripts/need binutils
	@rm -rf dist build/package && mkdir dist
	@for arch in $(PACKAGE_ARCHS); do \
		$(HOST_ENV) $(MAKE) --no-print-directory package-one GOARCH=$$arch GOARM=7 BIN=build/bin/$$arch GO_LDFLAGS='-s -w' || exit; \
	done
	@cd dist && sha256sum *.deb *.tar.gz > SHA256SUMS && ls -sh1

package-one: build
	@$(MAKE) --no-print-directory -s install-car PREFIX=/usr SYSCONFDIR=/etc DESTDIR=$(STAGE)/ivsd
	@$(MAKE) --no-print-directory -s install-bench PREFIX=/usr DESTDIR=$(STAGE)/ivslab
	@nfpm=$$(scripts/tool $(NFPM)) && for name in ivsd ivslab; do \
		packaging/wrap "$$nfpm" $$name $(DEBIAN_ARCH) $(STAGE)/$$name || exit; \
	done
