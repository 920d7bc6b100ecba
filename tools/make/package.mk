# Plain assignments: other tools leave variables of these names in the environment.
ARCH =
RELEASE =

.PHONY: cross deb test-package test-oldest test-arm test-systemd
cross: ## build both programs for ARCH=arm64 or armhf, in build/ARCH
	@QUDRC_BUILD=$(BUILD) tools/package/cross '$(ARCH)' -j$(JOBS) all

deb: ## build Debian packages; ARCH='amd64 arm64 armhf' and RELEASE=trixie cross-build
	@for arch in $(or $(ARCH),''); do \
		QUDRC_BUILD=$(BUILD) tools/package/deb "$$arch" '$(RELEASE)' || exit; done

test-package: ## packages, clean Debian 12 and 13 trees, make install and the playbooks
	@QUDRC_BUILD=$(BUILD) tests/package/clone
	@QUDRC_BUILD=$(BUILD) tests/package/debs
	@QUDRC_BUILD=$(BUILD) tests/package/other-release 13 trixie
	@QUDRC_BUILD=$(BUILD) tests/package/playbooks

test-oldest: ## build, test and install in a clean Debian 11 tree
	@QUDRC_BUILD=$(BUILD) tests/package/other-release 11 bullseye test

test-arm: ## the suites on emulated arm64 and armhf, and a cluster of mixed processors
	@QUDRC_BUILD=$(BUILD) tests/package/arm

test-systemd: ## the packaged units under systemd, in a QEMU guest; RELEASE=bullseye picks its system
	@QUDRC_BUILD=$(BUILD) tests/package/systemd '$(RELEASE)'
