package sip

import (
	"net/netip"
	"time"

	sipgo "github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"

	"mcserver/internal/limit"
	"mcserver/sip/internal/stack"
)

const (
	// An address that acts like a core is logged once in untrustedInterval. Of all
	// such addresses, untrustedBurst are logged at once, and then one a minute.
	untrustedInterval = 10 * time.Minute
	untrustedBurst    = 10
)

// untrustedLog limits the warnings about cores that are not in sip.trusted. The zero value is ready.
type untrustedLog struct{ buckets limit.Buckets[netip.Addr] }

func (l *untrustedLog) allows(source netip.Addr, now time.Time) bool {
	own := l.buckets.Of(limit.Source(source), rate.Every(untrustedInterval), 1)
	all := l.buckets.Of(netip.Addr{}, rate.Every(time.Minute), untrustedBurst)
	if own.TokensAt(now) < 1 || !all.AllowN(now, 1) {
		return false
	}
	return own.AllowN(now, 1)
}

// warnOfUntrustedCore logs a request that is about to be challenged although it looks
// like a core's. A core does not answer challenges, and does not tell its clients.
func (s *Server) warnOfUntrustedCore(in *stack.Incoming) {
	var sign string
	switch {
	case in.Method == sipgo.REGISTER && identity(in.From().Address) != identity(in.To().Address):
		sign = "a third-party REGISTER"
	case assertsIdentity(in):
		sign = "a request with P-Asserted-Identity"
	default:
		return
	}
	if source := in.Flow.Remote.Addr(); s.untrusted.allows(source, time.Now()) {
		s.log.Warn(sign+" was challenged, because its source address is not in sip.trusted; if that is the IMS core, add it",
			"source", source, "transport", in.Flow.Transport, "method", string(in.Method), "trusted", s.settings.Load().SIP.Trusted)
	}
}
