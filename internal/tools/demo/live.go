package demo

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"regexp"
	"time"

	"mcserver/internal/geo"
	"mcserver/internal/tools/radio"
)

// LiveOptions configures Live.
type LiveOptions struct {
	Listen string // the console's host:port
	Token  string // the admin token; empty chooses a random one
}

// stepInterval is the simulated time from one position report to the next.
const stepInterval = 2 * time.Second

// bearerToken is the form of RFC 6750, 2.1.
var bearerToken = regexp.MustCompile(`^[\w.~+/-]+=*$`)

// Live runs a busy site until ctx ends: radios move, some have no coverage, and
// alerts and emergencies come and go. It writes how to reach the console, and then a line for
// each alert and cancel, to out. The servers log to log.
func Live(ctx context.Context, out io.Writer, log *slog.Logger, opts LiveOptions) error {
	opts.Token = cmp.Or(opts.Token, rand.Text())
	if !bearerToken.MatchString(opts.Token) {
		return errors.New("the token may hold only letters, digits and . _ ~ + / -, and = at its end")
	}
	if _, _, err := net.SplitHostPort(opts.Listen); err != nil {
		return fmt.Errorf("the console's address must be host:port: %w", err)
	}
	setting := siteOptions{partnerIP: secondLoopback(), adminListen: opts.Listen, adminToken: opts.Token, log: log}
	return withSite(ctx, setting, func(s *site) error {
		sim, err := newSimulation(ctx, s, out)
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "Console: http://%s/\nToken:   %s\n", s.home.AdminAddr(), opts.Token)
		fmt.Fprintf(out, "Or sign in as the user control, with the password %s\n\n", s.password)
		fmt.Fprintf(out, "%d simulated radios are on SIP at udp://%s. Press Ctrl-C to stop.\n\n", len(users), s.home.SIPAddr("udp"))
		ticker := time.NewTicker(stepInterval)
		defer ticker.Stop()
		for {
			sim.step(ctx)
			select {
			case <-ctx.Done():
				return nil
			case <-ticker.C:
			}
		}
	})
}

// A simulation is the live site. It has its own clock, which each step advances.
type simulation struct {
	*site
	out       io.Writer
	tunnel    geo.Shape
	now       time.Duration
	schedules []*schedule
}

// newSimulation registers every radio at its starting position. Radios marked
// as off are switched off only then, so that the server has a position for them.
func newSimulation(ctx context.Context, s *site, out io.Writer) (*simulation, error) {
	areas, _, err := geo.ParseAreas(areasJSON)
	if err != nil {
		return nil, err
	}
	n := &narrator{site: s, ctx: ctx, stepTimeout: stepTimeout}
	for _, a := range users {
		if a.route != nil {
			n.step(a.name, "could not be placed", func(_ context.Context, r *radio.Radio) error {
				return r.Place(s.routeMap.join(a.route...).at(a.start))
			})
		}
		n.switchOn(a.name)
		if a.off {
			s.radios[a.name].SwitchOff()
		}
	}
	return &simulation{site: s, out: out, tunnel: areas["north-tunnel"], schedules: newSchedules()}, n.err
}

func (s *simulation) step(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	for _, a := range users {
		if a.route != nil && !a.off {
			s.travel(ctx, a)
		}
		for _, e := range s.radios[a.name].Unread() {
			for _, p := range s.schedules {
				p.onEvent(s, a.name, e)
			}
		}
	}
	for _, p := range s.schedules {
		p.advance(ctx, s)
	}
	s.now += stepInterval
}

// travel moves a user along their route. There is no coverage in the tunnel, which a radio
// learns only after it has reported from just inside.
func (s *simulation) travel(ctx context.Context, a user) {
	r, path := s.radios[a.name], s.routeMap.join(a.route...)
	position := path.at(a.start + a.speed*s.now.Seconds()/path.lap())
	underground := s.tunnel.Within(position, 0)
	if !underground {
		r.SetDeaf(false)
	}
	if _, err := r.Move(ctx, position); err != nil && !errors.Is(err, radio.ErrDeaf) {
		s.reportFailure(a.name, "report its position", err)
	}
	r.SetDeaf(underground)
}

func (s *simulation) say(format string, args ...any) {
	fmt.Fprintf(s.out, "%s  %s\n", time.Now().Format(time.TimeOnly), radio.Printable(fmt.Sprintf(format, args...)))
}

// reportFailure prints a request that failed, unless the demo is being stopped.
func (s *simulation) reportFailure(name, to string, err error) {
	if !errors.Is(err, context.Canceled) {
		s.say("%s could not %s: %v", name, to, err)
	}
}
