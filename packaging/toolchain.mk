# Chooses the C compiler and the libraries for GOARCH. A CC of the caller's own,
# as Yocto and Buildroot give, is taken as it is, and nothing is installed for it.

HOST_GOARCH := $(shell $(GO) env GOHOSTARCH 2>/dev/null)
GOARCH      ?= $(HOST_GOARCH)
export GOARCH

# Debian's names for Go's architectures.
debian-amd64  := amd64
debian-arm64  := arm64
debian-arm    := armhf
triplet-amd64 := x86_64-linux-gnu
triplet-arm64 := aarch64-linux-gnu
triplet-arm   := arm-linux-gnueabihf

DEBIAN_ARCH := $(debian-$(GOARCH))
TRIPLET     := $(triplet-$(GOARCH))

CROSS    := $(filter-out $(HOST_GOARCH),$(GOARCH))
HOST_ENV := env -u GOARCH -u CC -u PKG_CONFIG_LIBDIR -u PKG_CONFIG_SYSROOT_DIR -u CGO_CFLAGS -u CGO_LDFLAGS

ifeq ($(CROSS),)
  DEBIAN_CC := gcc
  TOOLCHAIN := gcc libc6-dev pkg-config $(LIBRARIES)
else
  DEBIAN_CC := $(TRIPLET)-gcc
  TOOLCHAIN := gcc-$(subst _,-,$(TRIPLET)) libc6-dev-$(DEBIAN_ARCH)-cross pkg-config $(LIBRARIES:%=%:$(DEBIAN_ARCH))
endif

ifeq ($(origin CC),default)
  CC := $(DEBIAN_CC)
endif
export CC

ifneq ($(CC),$(DEBIAN_CC))
  TOOLCHAIN :=
else ifneq ($(CROSS),)
  export PKG_CONFIG_LIBDIR ?= /usr/lib/$(TRIPLET)/pkgconfig
endif

.PHONY: toolchain
toolchain:
	@command -v $(GO) >/dev/null || { echo "Go is not on PATH: install Go 1.26 or later, or give GO=/path/to/go" >&2; exit 1; }
	@$(if $(TOOLCHAIN),scripts/need $(TOOLCHAIN))
