package main

import (
	"context"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"time"

	"golang.org/x/time/rate"

	"mcserver/internal/config"
	"mcserver/internal/tools/bench"
)

type benchCommand struct {
	WriteSite string         `group:"Site" placeholder:"DIR" help:"Write the configuration that the server needs for these site flags, and stop."`
	Server    string         `short:"s" group:"Site" default:"127.0.0.1:5060" help:"udp://, tcp:// or tls://, then host:port. Or host:port alone, with --transport."`
	Listen    netip.AddrPort `group:"Site" default:"127.0.0.1:5070" help:"Where the radios are played. Without --password, the server must trust this IP address."`
	Transport string         `group:"Site" placeholder:"NAME" help:"udp, tcp or tls, if --server does not say. The default is tcp."`
	Domain    string         `group:"Site" default:"example.org" help:"The server's domain."`
	Groups    int            `group:"Site" default:"1" help:"How many groups. Each has one alert or cancel on its way at a time."`
	Members   int            `group:"Site" default:"3000" help:"The members of each group, beside its sender."`
	Register  bool           `group:"Site" help:"Register the radios, in place of giving them fixed contacts. Over TLS they always do."`
	Separate  bool           `group:"Site" help:"Give each member its own connection or UDP address, at the ports above that of --listen."`
	Password  string         `group:"Site" help:"Every radio's digest password, in place of a trusted address."`
	CA        string         `group:"Site" name:"ca" placeholder:"FILE" help:"For TLS, a PEM file of the CAs to trust in place of the system's, such as the written site's cert.pem."`
	MembersAt netip.AddrPort `group:"Site" placeholder:"IP:PORT" help:"Leave the members, and counting their deliveries, to another program, such as SIPp."`

	Alerts      int           `group:"Load" default:"10" help:"How many alerts to raise and cancel."`
	AnswerDelay bench.Delay   `group:"Load" placeholder:"TIME[-TIME]" help:"How long a radio takes to answer, such as 90ms or 60ms-120ms. Without it they answer at once."`
	Rate        float64       `group:"Load" placeholder:"N" help:"Alerts and cancels a second. Without it they go one at a time."`
	Pause       time.Duration `group:"Load" default:"100ms" help:"The rest after each, when they go one at a time."`
	Positions   float64       `group:"Load" placeholder:"N" help:"Position reports a second, in the background."`
	Dead        float64       `group:"Load" placeholder:"SHARE" help:"The share of members that never answer, such as 0.1."`
	Timeout     time.Duration `group:"Load" default:"30s" help:"How long a delivery may take before it is missing."`
	JSON        bool          `help:"Print the result as JSON."`
}

func (*benchCommand) Help() string {
	return `Raises and cancels real alerts, and fails if a member misses one. Give every command the same site flags:

    mcserver bench --write-site site
    mcserver serve --config site/site.yaml
    mcserver bench    # in another terminal, once the server logs "serving"`
}

func (c *benchCommand) Validate() error {
	inRange := func(perSecond float64) bool {
		if perSecond == 0 { // the flag was not given
			return true
		}
		return perSecond >= 0.001 && perSecond <= 1e6
	}
	switch {
	case c.Alerts < 1:
		return errors.New("--alerts must be at least 1")
	case !inRange(c.Rate) || !inRange(c.Positions):
		return errors.New("--rate and --positions must be between 0.001 and 1000000")
	case c.Timeout <= 0:
		return errors.New("--timeout must be more than 0")
	}
	_, _, _, err := c.splitServer()
	return err
}

// benchReport is what the command prints.
type benchReport struct {
	bench.Result
	Seconds   float64         `json:"seconds"`
	Positions bench.Positions `json:"positions,omitzero"`
	Error     string          `json:"error,omitempty"`
}

func (c *benchCommand) Run(ctx context.Context) error {
	fleet := bench.Fleet{Name: "bench", Groups: c.Groups, Members: c.Members, Dead: c.Dead, Elsewhere: c.MembersAt}
	site, err := c.site(ctx, fleet)
	if err != nil {
		return err
	}
	if c.WriteSite != "" {
		path, err := site.Write(c.WriteSite, "")
		if err == nil {
			fmt.Printf("The site is written. Serve it with: mcserver serve --config %s\n", path)
		}
		return err
	}

	if c.CA != "" {
		loaded, err := config.TLS{CA: c.CA}.Load()
		if err != nil {
			return fmt.Errorf("--ca: %w", err)
		}
		site.Authorities = loaded.RootCAs
	}
	radios, err := bench.Listen(site)
	if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown {
		return fmt.Errorf("%w; give the written site's %s as --ca", err, bench.CertificateFile)
	}
	if err != nil {
		return err
	}
	defer radios.Close()
	everySecond := rate.Sometimes{Interval: time.Second}
	progress := func(what string, done, all int) {
		everySecond.Do(func() { fmt.Fprintf(os.Stderr, "%d of %d %s\n", done, all, what) })
	}
	if site.Register {
		if err := radios.Register(ctx, func(done, all int) { progress("registered", done, all) }); err != nil {
			return err
		}
	}

	stopPositions := func() (none bench.Positions) { return none }
	if c.Positions > 0 {
		stopPositions = radios.ReportPositions(fleet, c.Positions)
	}
	result, err := radios.Run(ctx, bench.Load{Fleet: fleet.Name, Alerts: c.Alerts, Rate: c.Rate, Pause: c.Pause, Timeout: c.Timeout,
		Progress: func(counts bench.Counts) { progress("alerts and cancels", counts.Events, 2*c.Alerts) }})
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	report := benchReport{Result: result, Seconds: result.Elapsed.Seconds(), Positions: stopPositions()}
	if err != nil {
		report.Error = err.Error()
	}
	if c.JSON {
		return errors.Join(err, json.NewEncoder(os.Stdout).Encode(report))
	}
	report.print()
	return err
}

func (r benchReport) print() {
	fmt.Printf("Alerts and cancels  %d in %.1f s (%.0f a second), %d refused\n", r.Events, r.Seconds, float64(r.Events)/r.Seconds, r.Refused)
	fmt.Printf("Deliveries          %d, %d missing, %d duplicates\n", r.Deliveries, r.Missing, r.Duplicates)
	if p := r.Positions; p.Sent > 0 {
		fmt.Printf("Position reports    %d sent, %d accepted, %d refused\n", p.Sent, p.Accepted, p.Refused)
	}
	if len(r.Accepted) > 0 {
		fmt.Println("To the 200         ", r.Accepted)
	}
	if len(r.LastDelivery) > 0 {
		fmt.Println("To the last member ", r.LastDelivery)
	}
}
