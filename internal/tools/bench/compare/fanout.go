package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"mcserver/internal/tools/bench"
)

// A layout is how a server reaches the members.
type layout int

const (
	oneHop     layout = iota // all at one address
	separate                 // each at a fixed address of its own
	registered               // each on a connection that it has opened
	proxied                  // all through a Kamailio proxy
)

func (y layout) String() string {
	return [...]string{oneHop: "behind one next hop", separate: "each at its own address",
		registered: "each on its own connection", proxied: "through a proxy"}[y]
}

// A fanOut is alerts and cancels to one large group.
type fanOut struct {
	transport string
	layout    layout
	instant   bool // the radios answer at once, whatever -answer-delay says
	// The targets against Kamailio, or 0: how many times sooner, and with how many times less CPU.
	sooner, cheaper float64
}

func oneGroup(members int) bench.Fleet {
	return bench.Fleet{Name: "bench", Groups: 1, Members: members}
}

func (f fanOut) work(members int) string {
	work := fmt.Sprintf("%d members over %s, %v", members, strings.ToUpper(f.transport), f.layout)
	if f.instant {
		work += ", answering at once"
	}
	return work
}

func (f fanOut) site(l *lab) bench.Site {
	site := l.site(f.transport, oneGroup(l.members))
	switch f.layout {
	case oneHop:
	case separate, registered:
		site.Radios, site.Separate, site.Register = l.portRange(), true, f.layout == registered
	case proxied:
		site.Proxy = l.address()
	}
	if f.instant {
		site.AnswerDelay = bench.Delay{}
	}
	return site
}

// prepare starts a server and all else that its site needs, and registers the radios if they do that.
func (l *lab) prepare(ctx context.Context, start starter, site bench.Site) (*subject, error) {
	s, err := start(ctx, site)
	if err != nil {
		return nil, err
	}
	if site.Proxy.IsValid() {
		return s, l.startProxy(ctx, s)
	}
	if site.Register {
		return s, s.Register(ctx, nil)
	}
	return s, nil
}

// compareFanOut measures mcserver and the baseline.
func (l *lab) compareFanOut(ctx context.Context, f fanOut) error {
	var subjects []*subject
	for _, start := range l.contenders() {
		s, err := l.prepare(ctx, start, f.site(l))
		if err != nil {
			return err
		}
		subjects = append(subjects, s)
	}
	costs, err := l.interleave(ctx, subjects...)
	if err != nil {
		return err
	}
	work := f.work(l.members)
	row := func(read func(cost, string) figure, target float64) figure {
		ours := read(costs[0], work)
		if l.baseline == noBaseline {
			return ours
		}
		ours = ours.beside(l.baselineName(), read(costs[1], work))
		if l.baseline == kamailioBaseline && target > 0 {
			return ours.timesLess(target)
		}
		return ours.inverted()
	}
	figures := []figure{row(cost.lastDelivery, f.sooner), row(cost.medianRoundCPU, f.cheaper)}
	if f.layout == proxied {
		figures = append(figures, l.losses(work, f.transport, costs)...)
	}
	if f.layout == oneHop {
		figures = append(figures, measure(work+": peak memory", subjects[0].peak(), "MB").under(150))
	}
	return l.add(figures...)
}

// twoSites measures mcserver on each of two sites.
func (l *lab) twoSites(ctx context.Context, first, second bench.Site) ([]*subject, []cost, error) {
	var subjects []*subject
	for _, site := range []bench.Site{first, second} {
		s, err := l.prepare(ctx, l.mcserver, site)
		if err != nil {
			return nil, nil, err
		}
		subjects = append(subjects, s)
	}
	costs, err := l.interleave(ctx, subjects...)
	return subjects, costs, err
}

func (l *lab) slowAnswers(ctx context.Context, transport string) error {
	const delay = 300 * time.Millisecond
	f := fanOut{transport: transport}
	slow, instant := f.site(l), f.site(l)
	slow.AnswerDelay, instant.AnswerDelay = bench.Delay{Min: delay, Max: delay}, bench.Delay{}
	_, costs, err := l.twoSites(ctx, slow, instant)
	if err != nil {
		return err
	}
	work := fmt.Sprintf("%s, answering after %v", f.work(l.members), delay)
	return l.add(costs[0].lastDelivery(work).beside("at once", costs[1].lastDelivery(work)).within(1.3))
}

// ownTLS takes a connection's memory to be what the server holds beyond one whose radios all share a connection.
func (l *lab) ownTLS(ctx context.Context) error {
	const shared = "all on one"
	f := fanOut{transport: "tls", layout: registered}
	own, one := f.site(l), f.site(l)
	own.Password, one.Password, one.Separate = l.token, l.token, false
	servers, costs, err := l.twoSites(ctx, own, one)
	if err != nil {
		return err
	}
	work, extraMB := f.work(l.members), servers[0].resident()-servers[1].resident()
	return l.add(
		costs[0].lastDelivery(work).beside(shared, costs[1].lastDelivery(work)),
		costs[0].medianRoundCPU(work).beside(shared, costs[1].medianRoundCPU(work)),
		measure(work+": memory per connection", 1000*extraMB/float64(l.members), "kB"))
}

func (l *lab) scale(ctx context.Context) error {
	_, costs, err := l.twoSites(ctx, l.site("tcp", oneGroup(30000)), l.site("tcp", oneGroup(3000)))
	if err != nil {
		return err
	}
	return l.add(
		measure("30,000 members: CPU per delivery", costs[0].cpu, "µs").against("3,000", costs[1].cpu).within(1.3),
		measure("30,000 members: time per delivery", costs[0].last/30, "µs").against("3,000", costs[1].last/3).within(1.3))
}
