// Package demo runs two real servers on loopback, with a built-in site and
// simulated radios that talk to them over SIP. Tell plays a short story and
// checks each step of it. Live keeps a busy site going behind the console.
package demo

import (
	"bytes"
	"context"
	"crypto/rand"
	"embed"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"text/template"
	"time"

	"mcserver/internal/config"
	"mcserver/internal/server"
	"mcserver/internal/tools/radio"
)

const (
	// stepTimeout limits the wait for something that should happen at once.
	stepTimeout = 20 * time.Second
	// drainTime is how long the servers get to stop. They may be retrying radios that are off.
	drainTime = time.Second
)

//go:embed site.yaml partner.yaml
var siteFiles embed.FS

var sites = template.Must(template.New("").Funcs(template.FuncMap{"quote": strconv.Quote}).ParseFS(siteFiles, "*.yaml"))

// siteValues fills in one of those templates.
type siteValues struct {
	Listen, Partner         netip.AddrPort
	AdminListen, AdminToken string
	Password                string
	Cast                    []user
}

// A site is the two servers, and a radio for each user.
type site struct {
	dir           string
	log           *slog.Logger
	password      string // everyone's
	routeMap      routeMap
	home, partner *server.Server
	radios        map[string]*radio.Radio // by name; off at first
}

type siteOptions struct {
	partnerIP               netip.Addr
	adminListen, adminToken string
	log                     *slog.Logger
}

var loopback = netip.MustParseAddr("127.0.0.1")

// secondLoopback returns 127.0.0.2 where the system has it, and else 127.0.0.1.
func secondLoopback() netip.Addr {
	l, err := net.Listen("tcp", "127.0.0.2:0")
	if err != nil {
		return loopback
	}
	l.Close()
	return loopback.Next()
}

// withSite starts the servers and creates the radios, runs play, and then stops and removes them.
func withSite(ctx context.Context, opts siteOptions, play func(*site) error) (err error) {
	s := &site{log: opts.log, password: rand.Text(), radios: map[string]*radio.Radio{}}
	if s.routeMap, err = readRoutes(); err != nil {
		return err
	}
	if s.dir, err = os.MkdirTemp("", "mcserver-demo-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.clear(ctx)) }()

	if err := s.startServers(ctx, opts); err != nil {
		return err
	}
	for _, a := range users {
		if s.radios[a.name], err = radio.New(s.radioOptions(a, opts)); err != nil {
			return err
		}
	}
	return play(s)
}

func (s *site) startServers(ctx context.Context, opts siteOptions) error {
	// Each must know the other's address, so the partner's port is reserved until it starts.
	reserved, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(opts.partnerIP, 0)))
	if err != nil {
		return err
	}
	partnerAddr := netip.AddrPortFrom(opts.partnerIP, reserved.Addr().(*net.TCPAddr).AddrPort().Port())
	s.home, err = s.startServer(ctx, "site.yaml", siteValues{
		Listen: netip.AddrPortFrom(loopback, 0), Partner: partnerAddr,
		AdminListen: opts.adminListen, AdminToken: opts.adminToken, Password: s.password, Cast: usersOf(homeDomain),
	})
	reserved.Close()
	if err != nil {
		return fmt.Errorf("start the server: %w", err)
	}
	homeAddr, err := netip.ParseAddrPort(s.home.SIPAddr("tcp"))
	if err != nil {
		return err
	}
	s.partner, err = s.startServer(ctx, "partner.yaml", siteValues{
		Listen: partnerAddr, Partner: homeAddr, Password: s.password, Cast: usersOf(partnerDomain),
	})
	if err != nil {
		return fmt.Errorf("start the partner's server: %w", err)
	}
	return nil
}

func (s *site) startServer(ctx context.Context, file string, values siteValues) (*server.Server, error) {
	dir, err := os.MkdirTemp(s.dir, "")
	if err != nil {
		return nil, err
	}
	if err := os.WriteFile(filepath.Join(dir, "areas.geojson"), areasJSON, 0o600); err != nil {
		return nil, err
	}
	var yaml bytes.Buffer
	if err := sites.ExecuteTemplate(&yaml, file, values); err != nil {
		return nil, err
	}
	cfg, err := config.Parse(file, yaml.Bytes(), dir)
	if err != nil {
		return nil, err
	}
	return server.Start(ctx, cfg, s.log)
}

// radioOptions puts trains on TCP and everyone else on UDP.
func (s *site) radioOptions(a user, opts siteOptions) radio.Options {
	o := radio.Options{User: a.ID(), Password: s.password, Lifetime: time.Hour}
	transport := "udp"
	if a.Alias() != "" {
		transport, o.Aliases = "tcp", []string{a.Alias()}
	}
	own, ip := s.home, loopback
	if a.domain == partnerDomain {
		own, ip = s.partner, opts.partnerIP
	}
	o.Server, o.Local = transport+"://"+own.SIPAddr(transport), ip.String()
	return o
}

func (s *site) clear(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTime)
	defer cancel()
	var errs []error
	for _, running := range []*server.Server{s.home, s.partner} {
		if running == nil {
			continue
		}
		if err := running.Shutdown(ctx); !errors.Is(err, context.DeadlineExceeded) {
			errs = append(errs, err)
		}
	}
	for _, r := range s.radios {
		if r != nil {
			r.SwitchOff()
		}
	}
	return errors.Join(append(errs, os.RemoveAll(s.dir))...)
}
