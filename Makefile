LINT := go run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

.PHONY: build demo test test-long check lint bench cluster ims-lab dist clean

build: ## bin/mcserver
	@CGO_ENABLED=0 go build -o bin/mcserver ./cmd/mcserver

demo: build ## an alert's story, over real SIP
	@bin/mcserver demo

test: ## every test; those that need a program which is not installed skip
	go test $(TESTFLAGS) ./...

test-long: ## the same with the long simulation, 200 kills and every cluster fault
	MCSERVER_LONG=1 go test -timeout 60m $(TESTFLAGS) ./...

lint:
	go vet ./...
	go mod tidy -diff
	$(LINT) run

check: lint ## everything that CI checks
	$(MAKE) test TESTFLAGS=-race

bench: build ## beside Kamailio; BENCHFLAGS=-full for every scenario
	go run ./internal/tools/bench/compare $(BENCHFLAGS)

cluster: build ## three nodes on this machine
	@examples/cluster/run.sh bin/mcserver

ims-lab: build ## behind Kamailio's IMS S-CSCF and a small HSS, on Linux
	@go build -o bin/ims-lab ./internal/tools/imslab/start
	@bin/ims-lab bin/mcserver examples/ims

dist: ## static binaries and Debian packages, in dist/
	packaging/build.sh

clean:
	rm -rf bin dist
