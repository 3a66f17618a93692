package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"mcserver/internal/config"
	"mcserver/internal/tools/bench"
)

// A subject is a server that is being measured, and its radios.
type subject struct {
	*process
	*bench.Radios
	site   bench.Site
	dir    string
	admin  string // mcserver's URL
	binary string // mcserver's
	warmUp time.Duration
	settle time.Duration // how long it stays busy after a load
	proxy  *process      // between it and the members, or nil
}

// A starter starts one kind of server for a site.
type starter func(context.Context, bench.Site) (*subject, error)

func (l *lab) mcserver(ctx context.Context, site bench.Site) (*subject, error) {
	return l.mcserverWith(ctx, site, "")
}

// contenders returns the starters of mcserver and, unless there is none, of the baseline.
func (l *lab) contenders() []starter {
	switch l.baseline {
	case noBaseline:
		return []starter{l.mcserver}
	case kamailioBaseline:
		return []starter{l.mcserver, l.kamailio}
	}
	return []starter{l.mcserver, func(ctx context.Context, site bench.Site) (*subject, error) {
		return l.mcserverFrom(ctx, l.baseline, site, "")
	}}
}

func (l *lab) baselineName() string {
	if l.baseline == kamailioBaseline {
		return "Kamailio"
	}
	return filepath.Base(l.baseline)
}

func (l *lab) mcserverWith(ctx context.Context, site bench.Site, settings string) (*subject, error) {
	return l.mcserverFrom(ctx, l.binary, site, settings)
}

func (l *lab) mcserverFrom(ctx context.Context, binary string, site bench.Site, settings string) (*subject, error) {
	s, err := l.node(binary, site, settings)
	if err != nil {
		return nil, err
	}
	if err := s.await(ctx, s.ready); err != nil {
		return nil, err
	}
	return s, l.startRadios(s)
}

// node launches an mcserver with the default settings, which sync every alert, and does not wait for it.
func (l *lab) node(binary string, site bench.Site, settings string) (*subject, error) {
	dir, err := os.MkdirTemp(l.scratch, "mcserver")
	if err != nil {
		return nil, err
	}
	admin := l.address().String()
	if _, err := site.Write(dir, fmt.Sprintf("admin: {listen: %q, token: %s}\n%s", admin, l.token, settings)); err != nil {
		return nil, err
	}
	if site.Transport == "tls" {
		loaded, err := config.TLS{CA: filepath.Join(dir, bench.CertificateFile)}.Load()
		if err != nil {
			return nil, err
		}
		site.Authorities = loaded.RootCAs
	}
	s := &subject{site: site, dir: dir, admin: "http://" + admin, binary: binary, warmUp: time.Second, settle: l.settleTime()}
	return s, l.serve(s)
}

func (l *lab) serve(s *subject) (err error) {
	args := []string{"serve", "--config", "site.yaml"}
	if l.profile != "" {
		path := filepath.Join(l.profile, fmt.Sprintf("%s-%d.prof", l.scenario, len(l.started)+1))
		args = append(args, "--cpu-profile", path)
		l.say("go tool pprof -top %s %s", s.binary, path)
	}
	s.process, err = l.launch(s.dir, s.binary, args...)
	return err
}

func (s *subject) ready() bool {
	response, err := (&http.Client{Timeout: time.Second}).Get(s.admin + "/readyz")
	return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
}

// kamailioWarmUp is long because Kamailio keeps each transaction for 5 s, in shared memory that
// it takes a page fault to touch. Until that is being reused, it is two or three times slower.
const kamailioWarmUp = 12 * time.Second

// kamailio starts the baseline.
func (l *lab) kamailio(ctx context.Context, site bench.Site) (*subject, error) {
	p, err := l.launchKamailio(ctx, "kamailio-fanout.cfg", site.Server)
	if err != nil {
		return nil, err
	}
	// A TCP worker that is busy with a fan-out cannot take the members' connections
	// as their answers come, and Kamailio closes those that have waited 2 s for it.
	site.SendersOverUDP = site.Separate
	s := &subject{process: p, site: site, warmUp: kamailioWarmUp, settle: settleTime}
	return s, l.startRadios(s)
}

// launchKamailio runs a configuration as its header says, and waits until it listens.
func (l *lab) launchKamailio(ctx context.Context, file string, at netip.AddrPort, more ...string) (*process, error) {
	program, err := tool("kamailio", "kamailio")
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "kamailio") // it holds sockets, whose paths must be short
	if err != nil {
		return nil, err
	}
	l.closers = append(l.closers, func() { os.RemoveAll(dir) })
	args := []string{"-f", filepath.Join(l.root, "testdata/bench", file), "-DD", "-E", "-n", "2", "-N", "2",
		"-x", "fm", "-X", "fm", "-m", "2048", "-M", "32", "-l", "udp:" + at.String(), "-l", "tcp:" + at.String(), "-Y", dir}
	p, err := l.launch(dir, program, append(args, more...)...)
	if err != nil {
		return nil, err
	}
	return p, p.await(ctx, func() bool { return accepts(at) })
}

func accepts(addr netip.AddrPort) bool {
	conn, err := net.DialTimeout("tcp", addr.String(), time.Second)
	return err == nil && conn.Close() == nil
}

func (l *lab) startRadios(s *subject) (err error) {
	if s.Radios, err = bench.Listen(s.site); err == nil {
		l.closers = append(l.closers, s.Close)
	}
	return err
}
