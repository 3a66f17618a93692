package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"mcserver/internal/tools/bench"
)

// A lab starts the servers that scenarios measure, and gathers their figures.
type lab struct {
	options
	root    string // the checkout
	scratch string
	token   string // every server's admin token
	ports   map[uint16]bool
	hosts   byte // how many portRange has given out
	report  report

	scenario string
	started  []*process
	closers  []func()
}

func newLab(ctx context.Context, o options) (*lab, error) {
	goMod, err := exec.CommandContext(ctx, "go", "env", "GOMOD").Output()
	if err != nil {
		return nil, fmt.Errorf("find the checkout: %w", err)
	}
	l := &lab{options: o, root: filepath.Dir(strings.TrimSpace(string(goMod))), token: rand.Text(), ports: map[uint16]bool{},
		report: report{Machine: machine(), AnswerDelay: o.delay}}
	l.dir = cmp.Or(l.dir, filepath.Join(l.root, "bin"))
	l.rounds = cmp.Or(max(l.rounds, 0), pick(l, 14, 42))
	paths := []*string{&l.binary, &l.dir, &l.profile}
	if l.baseline != kamailioBaseline && l.baseline != noBaseline {
		paths = append(paths, &l.baseline)
	}
	for _, path := range paths {
		if *path != "" {
			if *path, err = filepath.Abs(*path); err != nil {
				return nil, err
			}
		}
	}
	if err := errors.Join(os.MkdirAll(l.dir, 0o750), os.MkdirAll(cmp.Or(l.profile, l.dir), 0o750)); err != nil {
		return nil, err
	}
	if l.binary == "" {
		l.binary = filepath.Join(l.dir, "mcserver")
		build := exec.CommandContext(ctx, "go", "build", "-o", l.binary, "./cmd/mcserver")
		build.Dir = l.root
		if out, err := build.CombinedOutput(); err != nil {
			return nil, fmt.Errorf("build mcserver: %w\n%s", err, out)
		}
	}
	l.scratch, err = os.MkdirTemp(l.dir, "compare")
	return l, err
}

// pick returns full if -full was given, and otherwise quick.
func pick[T any](l *lab, quick, full T) T {
	if l.full {
		return full
	}
	return quick
}

// try runs a scenario, and stops all that it started.
func (l *lab) try(ctx context.Context, s scenario) error {
	l.scenario = s.name
	l.say("%s", s.about)
	defer l.clear()
	before := ticksNow()
	err := s.run(l, ctx)
	l.report.warnIfStolen(s.name, before, ticksNow())
	if err == nil {
		return nil
	}
	for _, p := range l.started {
		l.say("the log of %s ends:\n%s", p.name, p.logTail())
	}
	err = fmt.Errorf("%s: %w", s.name, err)
	l.report.Failures = append(l.report.Failures, err.Error())
	return err
}

// clear stops everything that is running.
func (l *lab) clear() {
	for _, closer := range slices.Backward(l.closers) {
		closer()
	}
	l.started, l.closers = nil, nil
}

func (l *lab) say(format string, args ...any) {
	fmt.Fprintf(os.Stderr, "%s: %s\n", l.scenario, fmt.Sprintf(format, args...))
}

func (l *lab) launch(dir, program string, args ...string) (*process, error) {
	p, err := launch(dir, program, args...)
	if err == nil {
		l.started, l.closers = append(l.started, p), append(l.closers, func() { p.stop(syscall.SIGTERM) })
	}
	return p, err
}

// address returns a loopback address that is free for UDP and TCP. Its port is
// below those that the system hands out, so no connection takes it meanwhile.
func (l *lab) address() netip.AddrPort {
	addr := netip.AddrPort{}
	for port := uint16(10000 + os.Getpid()%100*90); port < 20000; port++ {
		addr = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), port)
		if !l.ports[port] && free(addr, "udp") && free(addr, "tcp") {
			l.ports[port] = true
			break
		}
	}
	return addr // if none is free, the caller gets an error when it listens on the last one
}

func free(addr netip.AddrPort, transport string) bool {
	if transport == "udp" {
		conn, err := net.ListenPacket("udp", addr.String())
		return err == nil && conn.Close() == nil
	}
	listener, err := net.Listen("tcp", addr.String())
	return err == nil && listener.Close() == nil
}

func (l *lab) site(transport string, fleets ...bench.Fleet) bench.Site {
	return bench.Site{Domain: "example.org", Transport: transport, Server: l.address(), Radios: l.address(), Fleets: fleets,
		AnswerDelay: l.delay}
}

// portRange returns the first of thousands of free ports, on a loopback address that no other site has.
func (l *lab) portRange() netip.AddrPort {
	l.hosts++
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 1, byte(os.Getpid()), l.hosts}), 20000)
}

func tool(name, debianPackage string) (string, error) {
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is not installed; Debian's package is %s", name, debianPackage)
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}
