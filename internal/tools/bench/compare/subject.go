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

	"mcserver/internal/tools/bench"
)

// A subject is a server that is being measured, and its radios.
type subject struct {
	*process
	*bench.Radios
	site   bench.Site
	dir    string
	admin  string // mcserver's URL
	warmUp time.Duration
}

// A starter starts one kind of server for a site.
type starter func(context.Context, bench.Site) (*subject, error)

func (l *lab) mcserver(ctx context.Context, site bench.Site) (*subject, error) {
	return l.mcserverWith(ctx, site, "")
}

func (l *lab) mcserverWith(ctx context.Context, site bench.Site, settings string) (*subject, error) {
	s, err := l.node(site, settings)
	if err != nil {
		return nil, err
	}
	if err := s.await(ctx, s.ready); err != nil {
		return nil, err
	}
	return s, l.startRadios(s)
}

// node launches an mcserver with the default settings, which sync every alert, and does not wait for it.
func (l *lab) node(site bench.Site, settings string) (*subject, error) {
	dir, err := os.MkdirTemp(l.scratch, "mcserver")
	if err != nil {
		return nil, err
	}
	admin := l.address().String()
	if _, err := site.Write(dir, fmt.Sprintf("admin: {listen: %q, token: %s}\n%s", admin, l.token, settings)); err != nil {
		return nil, err
	}
	s := &subject{site: site, dir: dir, admin: "http://" + admin, warmUp: time.Second}
	return s, l.serve(s)
}

func (l *lab) serve(s *subject) (err error) {
	args := []string{"serve", "--config", "site.yaml"}
	if l.profile != "" {
		path := filepath.Join(l.profile, fmt.Sprintf("%s-%d.prof", l.scenario, len(l.started)+1))
		args = append(args, "--cpu-profile", path)
		l.say("go tool pprof -top %s %s", l.binary, path)
	}
	s.process, err = l.launch(s.dir, l.binary, args...)
	return err
}

func (s *subject) ready() bool {
	response, err := (&http.Client{Timeout: time.Second}).Get(s.admin + "/readyz")
	return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
}

// kamailio starts the baseline as the header of its configuration says.
func (l *lab) kamailio(ctx context.Context, site bench.Site) (*subject, error) {
	program, err := tool("kamailio", "kamailio")
	if err != nil {
		return nil, err
	}
	// It keeps each transaction for 5 s, in shared memory that it takes a page
	// fault to touch. Until that is being reused, it is two or three times slower.
	s := &subject{site: site, warmUp: 12 * time.Second}
	// Its runtime folder holds sockets, whose paths must be short.
	if s.dir, err = os.MkdirTemp("", "kamailio"); err != nil {
		return nil, err
	}
	l.closers = append(l.closers, func() { os.RemoveAll(s.dir) })
	at := site.Server.String()
	if s.process, err = l.launch(s.dir, program, "-f", filepath.Join(l.root, "testdata/bench/kamailio-fanout.cfg"),
		"-DD", "-E", "-n", "2", "-N", "2", "-x", "fm", "-X", "fm", "-m", "2048", "-M", "32", "-l", "udp:"+at, "-l", "tcp:"+at, "-Y", s.dir); err != nil {
		return nil, err
	}
	if err := s.await(ctx, func() bool { return accepts(site.Server) }); err != nil {
		return nil, err
	}
	return s, l.startRadios(s)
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
