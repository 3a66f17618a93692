// Command compare measures mcserver against Kamailio and against itself, and
// prints each ratio beside its target. It needs Linux, and runs from anywhere
// in the checkout:
//
//	go run ./internal/tools/bench/compare                  # the quick set
//	go run ./internal/tools/bench/compare -full            # everything, at full length
//	go run ./internal/tools/bench/compare -profile bin tcp # one scenario, with a CPU profile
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
)

// A scenario measures one thing. What it starts is stopped when it returns.
type scenario struct {
	name  string
	quick bool // it is in the default set
	about string
	run   func(*lab, context.Context) error
}

var scenarios = []scenario{
	{"tcp", true, "3,000 members behind one TCP next hop, against Kamailio", over("tcp", (*lab).fanOut)},
	{"udp", true, "the same over UDP", over("udp", (*lab).fanOut)},
	{"rate-tcp", false, "groups of 10: the highest rate held, against Kamailio", over("tcp", (*lab).highestRate)},
	{"rate-udp", false, "the same over UDP", over("udp", (*lab).highestRate)},
	{"scale", false, "30,000 members against 3,000", (*lab).scale},
	{"users", false, "300,000 users against 30,000: memory and start-up", (*lab).population},
	{"latency", false, "an alert to 100 members on a busy server against an idle one", (*lab).latency},
	{"steady", false, "memory and disk under steady load", (*lab).steady},
	{"cluster", false, "three nodes against one, and the takeover time", (*lab).cluster},
	{"console", false, "an open console against none", (*lab).console},
	{"sipp", true, "SIPp as the members, counting for itself", (*lab).sipp},
}

func over(transport string, run func(*lab, context.Context, string) error) func(*lab, context.Context) error {
	return func(l *lab, ctx context.Context) error { return run(l, ctx, transport) }
}

type options struct {
	full                 bool
	binary, dir, profile string
	json, svg            string
	rounds               int
	rate                 float64
}

func main() {
	var o options
	flag.BoolVar(&o.full, "full", false, "run at full length, and every scenario unless some are named")
	flag.StringVar(&o.binary, "binary", "", "the mcserver `file` to measure (default: built from this checkout)")
	flag.StringVar(&o.dir, "dir", "", "the `folder` for the servers' data, on the disk to be measured (default: bin in the checkout)")
	flag.StringVar(&o.profile, "profile", "", "write a CPU profile of each mcserver into this `folder`")
	flag.StringVar(&o.json, "json", "", "write the figures to this `file` as JSON")
	flag.StringVar(&o.svg, "svg", "", "plot the figures in this `file`")
	flag.IntVar(&o.rounds, "rounds", 0, "the `number` of alerts, each with its cancel, in a fan-out scenario (default 14, or 42 with -full)")
	flag.Float64Var(&o.rate, "rate", 0, "the alerts and cancels a `second` that the rate scenarios try, in place of a search")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "Usage: compare [flags] [scenario ...]\n\nScenarios (* marks the default set):")
		for _, s := range scenarios {
			fmt.Fprintf(os.Stderr, "  %s %-9s %s\n", map[bool]string{true: "*", false: " "}[s.quick], s.name, s.about)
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
