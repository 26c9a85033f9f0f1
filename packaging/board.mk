# make image and make board-test: the virtual arm64 board of docs/board.md.

BOARD := build/board
IMAGE := $(BOARD)/ivsd-arm64.img
ARM32_TESTED := ./msd/... ./inband/... ./ecall/...

.PHONY: image board-test arm32-test board-guest

image: manual ## Build a bootable arm64 disk image from the packages
	@scripts/need binutils cpio e2fsprogs fakeroot fdisk kmod systemd qemu-system-arm u-boot-qemu u-boot-tools
	@rm -rf $(BOARD)/packages build/package/arm64 && mkdir -p $(BOARD)/packages
	@$(HOST_ENV) $(MAKE) --no-print-directory package-one GOARCH=arm64 BIN=build/bin/arm64 GO_LDFLAGS='-s -w' DIST=$(BOARD)/packages
	@fakeroot packaging/board/image $(IMAGE) $(BOARD)/packages/*.deb

board-test: image ## Test the image in QEMU, and msd, inband and ecall as 32-bit ARM
	@$(HOST_ENV) $(MAKE) --no-print-directory board-guest GOARCH=arm64
	$(GO) test -tags board -count 1 -timeout 40m -v ./test/board
	@$(HOST_ENV) $(MAKE) --no-print-directory arm32-test GOARCH=arm GOARM=7

board-guest: toolchain
	$(GO) test -c -trimpath -vet=off -tags board -ldflags '-s -w' -o $(BOARD)/guest.test ./test/board/guest

arm32-test: toolchain
	@scripts/need qemu-user-static
	$(GO) test -trimpath -exec qemu-arm-static -timeout 30m $(ARM32_TESTED)
