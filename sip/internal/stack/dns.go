package stack

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"
)

const (
	maxLookups = 64 // at once
	maxTargets = 16 // per name: the width of clientTx.tried

	queryTimeout = 4 * time.Second
	// Go's resolver does not report the TTL, so these stand in for it.
	answerTTL  = 30 * time.Second
	failureTTL = 2 * time.Second
	// staleTime is how long an unused answer stays, to serve while it is renewed.
	staleTime = time.Hour
)

type nameKey struct{ transport, addr string }

// A name is the cached look-up of a hop.
type name struct {
	targets []target // shared with transactions, so never modified
	err     error
	expires time.Duration
	looking bool
	waiting []txRef
}

// resolve routes a transaction by its hop's name. An expired answer serves until
// a new one has come, so only the first request to a name waits for DNS.
func (s *Stack) resolve(t *clientTx) {
	key := nameKey{t.hop.Transport, t.hop.Addr}
	n := s.names[key]
	if n == nil {
		n = new(name)
		s.names[key] = n
	}
	if !n.looking && s.now >= n.expires {
		n.looking = true
		s.wg.Go(func() { s.renew(key, n) })
	}
	if n.looking && n.targets == nil {
		n.waiting = append(n.waiting, t.ref())
		return
	}
	s.useName(t, n)
}

func (s *Stack) useName(t *clientTx, n *name) {
	if n.targets == nil {
		s.finish(t, Result{Err: n.err})
		return
	}
	t.targets, t.tried = n.targets, 0
	s.tryNext(t)
}

func (s *Stack) renew(key nameKey, n *name) {
	s.lookups <- struct{}{}
	targets, err := lookUp(s.ctx, s.opts.Resolver, key)
	<-s.lookups

	s.lock()
	defer s.unlock()
	n.looking = false
	if err == nil {
		n.targets, n.expires = targets, s.now+answerTTL
	} else {
		n.err, n.expires = unreachable(err), s.now+failureTTL
		// An outage of DNS must not stop requests to a server that is still there.
		if dnsErr, ok := errors.AsType[*net.DNSError](err); ok && dnsErr.IsNotFound {
			n.targets = nil
		}
	}
	for _, k := range n.waiting {
		if k.valid() {
			s.useName(k.tx, n)
		}
	}
	n.waiting = nil
}

func (s *Stack) sweepNames() {
	for key, n := range s.names {
		expired := !n.looking && s.now > n.expires
		stillUsable := n.targets != nil && s.now <= n.expires+staleTime
		if expired && !stillUsable {
			delete(s.names, key)
		}
	}
	for to := range s.avoided {
		if !s.avoids(to) {
			delete(s.avoided, to)
		}
	}
}

// lookUp finds a name's targets in order of preference, as RFC 3263 does where
// there are no NAPTR records. It returns at least one, or an error.
func lookUp(ctx context.Context, r *net.Resolver, key nameKey) ([]target, error) {
	host, port := splitHost(key.addr)
	transport := cmp.Or(key.transport, transportUDP)
	domain := "." + strings.ToLower(strings.TrimSuffix(host, "."))
	switch {
	case strings.HasSuffix(domain, ".invalid"):
		return nil, fmt.Errorf("%q is a name that never resolves", host)
	case port != "":
		number, err := strconv.ParseUint(port, 10, 16)
		if err != nil {
			return nil, fmt.Errorf("%q has a bad port", key.addr)
		}
		return lookUpHost(ctx, r, transport, host, uint16(number))
	case domain == ".localhost":
		return lookUpHost(ctx, r, transport, host, defaultPort(transport))
	}

	var outage error
	for _, service := range [...]struct{ transport, name, proto string }{
		{transportUDP, "sip", "udp"}, {transportTCP, "sip", "tcp"}, {transportTLS, "sips", "tcp"},
	} {
		if key.transport != "" && key.transport != service.transport {
			continue
		}
		queryCtx, cancel := context.WithTimeout(ctx, queryTimeout)
		_, records, err := r.LookupSRV(queryCtx, service.name, service.proto, host)
		cancel()
		if len(records) > 0 {
			return lookUpServers(ctx, r, service.transport, records)
		}
		if dnsErr, ok := errors.AsType[*net.DNSError](err); ok && !dnsErr.IsNotFound {
			outage = err
			break
		}
	}
	targets, err := lookUpHost(ctx, r, transport, host, defaultPort(transport))
	if err != nil {
		return nil, cmp.Or(outage, err)
	}
	return targets, nil
}

// lookUpServers resolves SRV records, which come sorted by priority and weight.
func lookUpServers(ctx context.Context, r *net.Resolver, transport string, records []*net.SRV) ([]target, error) {
	var targets []target
	failure := errors.New("DNS says that the domain offers no SIP service")
	for _, record := range records[:min(len(records), maxTargets)] {
		if record.Target == "." || strings.HasSuffix(strings.ToLower(record.Target), ".invalid.") {
			continue
		}
		more, err := lookUpHost(ctx, r, transport, record.Target, record.Port)
		targets, failure = append(targets, more...), cmp.Or(err, failure)
	}
	if targets == nil {
		return nil, failure
	}
	return targets[:min(len(targets), maxTargets)], nil
}

func lookUpHost(ctx context.Context, r *net.Resolver, transport, host string, port uint16) ([]target, error) {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	ips, err := r.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return nil, err
	}
	targets := make([]target, min(len(ips), maxTargets))
	for i := range targets {
		targets[i] = target{transport, netip.AddrPortFrom(ips[i].Unmap(), port)}
	}
	return targets, nil
}
