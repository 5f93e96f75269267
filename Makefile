PREFIX ?= /usr/local
TAGS ?=

GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
TARGETS := linux/amd64 linux/arm64 linux/arm linux/mipsle linux/riscv64 freebsd/amd64 darwin/arm64
# Without inlining the program is a seventh smaller. It stays on where the runtime and locks need it.
FLAGS := -trimpath -buildvcs=false -ldflags '-s -w -funcalign=8' -gcflags 'all=-l -dwarf=false' \
	$(foreach package,runtime internal/... sync/...,-gcflags $(package)=-dwarf=false)
BUILD := go build $(FLAGS)
# What make dist builds, and the most MiB that each may take on linux/amd64.
EDITIONS := full=12 minimal=10
DIST := dist
MAINTAINER := The nut project <maintainers@nut.invalid>
# With the program's flags it shares the program's compiled packages.
RELEASE := GOOS= GOARCH= GOAMD64=v1 go run $(FLAGS) ./pkg/internal/dist
# Most tests wait on a device or a peer, so more run at once than there are cores.
TEST := go test -parallel 8
# The packages with a test whose name starts as given. Linking the others would take longer than running these.
having = $(sort $(dir $(shell grep -rl '^func $(1)' --include '*_test.go' .)))

export CGO_ENABLED := 0
export GOARM := 6
export GOMIPS := softfloat

.PHONY: build test lint vet race interop lab cross bench fuzz dist install

build:
	$(BUILD) -tags '$(TAGS)' -o nut .

test:
	$(TEST) ./...

lint:
	go run $(GOLANGCI_LINT) run

vet:
	go vet -tags interop,bench ./...
	go vet -tags minimal . ./cmd ./pkg/service

race:
	CGO_ENABLED=1 $(TEST) -race ./...

# These run the program as it is shipped.
interop lab bench: build
interop lab bench: export NUT_TEST_BINARY := $(CURDIR)/nut

# Against Debian's NUT and other peers, and the reference data in ../shared.
interop:
	$(TEST) -tags interop -run '^TestInterop' $(call having,TestInterop)

# Under QEMU, with Debian's kernel.
lab:
	$(TEST) -p 1 -tags interop -run '^TestLab' $(call having,TestLab)

# Builds both editions for each target, and keeps nothing.
cross:
	@for target in $(TARGETS); do for tags in '' minimal; do \
		echo "$$target $$tags"; GOOS=$${target%/*} GOARCH=$${target#*/} $(BUILD) -tags "$$tags" -o /dev/null . || exit; \
	done; done

bench:
	@go test -p 1 -count 1 -timeout 30m -tags bench -run '^TestBench' -v $(call having,TestBench) \
		| awk '/^bench: / { print substr($$0, 8); fflush(); next } { rest = rest $$0 "\n" } /^(--- )?FAIL/ { failed = 1 } END { if (failed) printf "%s", rest; exit failed }'

# A count of inputs, or a time such as 1m. Go can fail a timed run with "context deadline exceeded" as its time ends.
FUZZTIME ?= 20000x
fuzz:
	@grep -r '^func Fuzz' --include '*_test.go' . | sed 's|/[^/]*:func | |; s|(.*||' | while read -r dir name; do \
		echo "$$dir $$name"; go test "$$dir" -run '^$$' -fuzz "^$$name$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 5x || exit; \
	done

dist:
	@$(RELEASE) -o '$(DIST)' -targets '$(TARGETS)' -editions '$(EDITIONS)' -maintainer '$(MAINTAINER)' -- $(BUILD)

# The classic names, the user and the service are left to nut install.
install: build
	install -d '$(DESTDIR)$(PREFIX)/bin'
	install -m 755 nut '$(DESTDIR)$(PREFIX)/bin/nut'
	@$(RELEASE) -share '$(DESTDIR)$(PREFIX)/share'
