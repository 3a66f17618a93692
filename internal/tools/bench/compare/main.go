// Command compare measures mcserver against Kamailio and against itself, and
// prints each ratio beside its target. It needs Linux, and runs from anywhere
// in the checkout:
//
//	go run ./internal/tools/bench/compare                  # the quick set
//	go run ./internal/tools/bench/compare -full            # everything, at full length
//	go run ./internal/tools/bench/compare -profile bin tcp # one scenario, with a CPU profile
//	go run ./internal/tools/bench/compare -baseline none udp # one scenario, without Kamailio
//
// It fails if a delivery is missing. A missed target is only reported.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"mcserver/internal/tools/bench"
)

// A scenario measures one thing. What it starts is stopped when it returns.
type scenario struct {
	name  string
	quick bool // it is in the default set
	about string
	run   func(*lab, context.Context) error
}

var scenarios = []scenario{
	{"tcp", true, "3,000 members behind one TCP next hop", comparing(fanOut{transport: "tcp", sooner: 8, cheaper: 5})},
	{"udp", true, "the same over UDP", comparing(fanOut{transport: "udp", sooner: 1.5, cheaper: 1.5})},
	{"own-tcp", false, "each registered on its own TCP connection", comparing(fanOut{transport: "tcp", layout: registered, sooner: 5, cheaper: 2.5})},
	{"dialled-tcp", false, "each at its own TCP address, to which the server connects", comparing(fanOut{transport: "tcp", layout: separate, sooner: 5, cheaper: 2.5})},
	{"own-udp", false, "each at its own UDP address", comparing(fanOut{transport: "udp", layout: separate, sooner: 2.5, cheaper: 1.5})},
	{"proxy-tcp", false, "through a Kamailio proxy with default socket buffers", comparing(fanOut{transport: "tcp", layout: proxied, sooner: 1})},
	{"proxy-udp", false, "the same over UDP", comparing(fanOut{transport: "udp", layout: proxied, sooner: 1})},
	{"instant-tcp", false, "one TCP next hop that answers at once", comparing(fanOut{transport: "tcp", instant: true})},
	{"instant-udp", false, "the same over UDP", comparing(fanOut{transport: "udp", instant: true})},
	{"slow-tcp", false, "answers after 300 ms against instant ones, behind one TCP next hop", over("tcp", (*lab).slowAnswers)},
	{"slow-udp", false, "the same over UDP", over("udp", (*lab).slowAnswers)},
	{"tls", false, "each on its own TLS connection, with a password, against all on one", (*lab).ownTLS},
	{"rate-tcp", false, "groups of 10: the highest rate held", over("tcp", (*lab).highestRate)},
	{"rate-udp", false, "the same over UDP", over("udp", (*lab).highestRate)},
	{"scale", false, "30,000 members against 3,000", (*lab).scale},
	{"users", false, "300,000 users against 30,000: memory and start-up", (*lab).population},
	{"beside", false, "an alert to 100 members beside a 30,000-member fan-out against an idle server", (*lab).beside},
	{"latency", false, "the same, and during position reports, and with dead members", (*lab).latency},
	{"steady", false, "memory and disk under steady load", (*lab).steady},
	{"cluster", false, "three nodes against one, and the takeover time", (*lab).cluster},
	{"console", false, "an open console against none", (*lab).console},
	{"sipp", true, "SIPp as the members, counting for itself", (*lab).sipp},
}

func comparing(f fanOut) func(*lab, context.Context) error {
	return func(l *lab, ctx context.Context) error { return l.compareFanOut(ctx, f) }
}

func over(transport string, run func(*lab, context.Context, string) error) func(*lab, context.Context) error {
	return func(l *lab, ctx context.Context) error { return run(l, ctx, transport) }
}

// The values of -baseline that are not files.
const (
	kamailioBaseline = "kamailio"
	noBaseline       = "none"
)

type options struct {
	full                 bool
	binary, dir, profile string
	json, svg            string
	baseline             string
	delay                bench.Delay
	rounds, members      int
	rate                 float64
}

func main() {
	var o options
	flag.BoolVar(&o.full, "full", false, "run at full length, and every scenario unless some are named")
	flag.StringVar(&o.binary, "binary", "", "the mcserver `file` to measure (default: built from this checkout)")
	flag.StringVar(&o.baseline, "baseline", kamailioBaseline, "`what` to compare with: kamailio, none, or the file of another mcserver")
	flag.TextVar(&o.delay, "answer-delay", bench.Delay{Min: 60 * time.Millisecond, Max: 120 * time.Millisecond}, "the `time` that a radio takes to answer, or a range")
	flag.IntVar(&o.members, "members", 3000, "the `number` of members in the scenarios from tcp to tls")
	flag.StringVar(&o.dir, "dir", "", "the `folder` for the servers' data, on the disk to be measured (default: bin in the checkout)")
	flag.StringVar(&o.profile, "profile", "", "write a CPU profile of each mcserver into this `folder`")
	flag.StringVar(&o.json, "json", "", "write the figures to this `file` as JSON")
	flag.StringVar(&o.svg, "svg", "", "plot the figures in this `file`")
	flag.IntVar(&o.rounds, "rounds", 0, "the `number` of alerts, each with its cancel, in a fan-out scenario (default 14, or 42 with -full)")
	flag.Float64Var(&o.rate, "rate", 0, "the alerts and cancels a `second` that the rate scenarios try, in place of a search")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "Usage: compare [flags] [scenario ...]\n\nScenarios (* marks the default set):")
		for _, s := range scenarios {
			fmt.Fprintf(os.Stderr, "  %s %-11s %s\n", map[bool]string{true: "*", false: " "}[s.quick], s.name, s.about)
		}
		fmt.Fprintln(os.Stderr, "\nFlags:")
		flag.PrintDefaults()
	}
	flag.Parse()
	if err := run(o, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "compare:", err)
		os.Exit(1)
	}
}

func run(o options, names []string) error {
	chosen, err := choose(names, o.full)
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	defer stop()
	l, err := newLab(ctx, o)
	if err != nil {
		return err
	}
	defer os.RemoveAll(l.scratch)

	var failures []error
	for _, s := range chosen {
		if ctx.Err() == nil {
			failures = append(failures, l.try(ctx, s))
		}
	}
	fmt.Print(l.report.markdown())
	if o.json != "" {
		failures = append(failures, l.report.writeJSON(o.json))
	}
	if o.svg != "" {
		failures = append(failures, os.WriteFile(o.svg, l.report.svg(), 0o644))
	}
	return errors.Join(failures...)
}

func choose(names []string, full bool) ([]scenario, error) {
	if len(names) == 0 {
		return slices.DeleteFunc(slices.Clone(scenarios), func(s scenario) bool { return !s.quick && !full }), nil
	}
	var chosen []scenario
	for _, name := range names {
		i := slices.IndexFunc(scenarios, func(s scenario) bool { return s.name == name })
		if i < 0 {
			return nil, fmt.Errorf("there is no scenario %q; -help lists them, and flags go before them", name)
		}
		chosen = append(chosen, scenarios[i])
	}
	return chosen, nil
}
