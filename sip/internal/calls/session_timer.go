package calls

import (
	"strconv"
	"strings"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/stack"
)

// The intervals of RFC 4028, 4.
const (
	defaultInterval = 30 * time.Minute
	rfcMinInterval  = 90 // seconds
)

// A sessionTimer holds the negotiated values of a leg's session timer (RFC 4028).
type sessionTimer struct {
	interval      uint32 // in seconds
	minSE         uint32 // the Min-SE that the peer has insisted on, if any
	peerRefreshes bool
	supported     bool // the peer's request said that it knows session timers
}

func (m *Manager) minInterval() uint32 { return min(rfcMinInterval, m.interval) }

// negotiate returns the session timer for a peer's INVITE or UPDATE, or false if its
// interval is too small. We refresh unless the peer asks to, since many clients
// claim support and then never refresh.
func (m *Manager) negotiate(in *stack.Incoming) (sessionTimer, bool) {
	t := sessionTimer{interval: m.interval}
	for _, tag := range append(stack.List(in.Request, "Supported"), stack.List(in.Request, "Require")...) {
		t.supported = t.supported || strings.EqualFold(tag, "timer")
	}
	if asked, refresher, ok := intervalIn(in.Request, "Session-Expires"); ok {
		if asked < m.minInterval() && t.supported {
			return sessionTimer{}, false
		}
		t.interval = max(min(asked, m.interval), m.minInterval())
		t.peerRefreshes = t.supported && refresher == "uac"
	}
	t.minSE, _, _ = intervalIn(in.Request, "Min-SE")
	t.interval = max(t.interval, t.minSE)
	return t, true
}

// agreed returns the session timer after a 2xx to our own request.
func (m *Manager) agreed(t sessionTimer, res *sipgo.Response) sessionTimer {
	given, refresher, ok := intervalIn(res, "Session-Expires")
	t.peerRefreshes = ok && refresher == "uas"
	if ok {
		t.interval = max(min(given, t.interval), m.minInterval())
	}
	return t
}

// raiseInterval takes the interval that a 422 demands, and reports whether to try
// again. It does so only once, and not if the peer has already sent a Min-SE.
func (t *sessionTimer) raiseInterval(r stack.Result) bool {
	if r.Status != 422 || t.minSE != 0 {
		return false
	}
	least, _, _ := intervalIn(r.Response, "Min-SE")
	if least <= t.interval {
		return false
	}
	t.interval, t.minSE = least, least
	return true
}

func intervalIn(m sipgo.Message, header string) (seconds uint32, refresher string, ok bool) {
	value, refresher := dialog.Field(m, header, "refresher")
	seconds, ok = dialog.Seconds(value)
	return seconds, strings.ToLower(refresher), ok
}

func secondsHeader(name string, seconds uint32, params string) stack.Header {
	return stack.Header{Name: name, Value: strconv.FormatUint(uint64(seconds), 10) + params}
}

func (t sessionTimer) sessionExpires(we, peer string) stack.Header {
	if t.peerRefreshes {
		return secondsHeader("Session-Expires", t.interval, ";refresher="+peer)
	}
	return secondsHeader("Session-Expires", t.interval, ";refresher="+we)
}

func (t sessionTimer) requestHeaders() []stack.Header {
	headers := []stack.Header{t.sessionExpires("uac", "uas")}
	if t.minSE != 0 {
		headers = append(headers, secondsHeader("Min-SE", t.minSE, ""))
	}
	return headers
}

func (t sessionTimer) responseHeaders() []stack.Header {
	headers := []stack.Header{t.sessionExpires("uas", "uac")}
	if t.supported {
		headers = append(headers, stack.Header{Name: "Require", Value: "timer"})
	}
	return headers
}

// schedule starts a new session interval (RFC 4028, 10). If the peer has insisted
// on a longer interval than ours, we still refresh at ours, to detect a dead peer.
func (l *leg) schedule(t sessionTimer) {
	c := l.call
	l.timing, l.refreshDue, l.refreshFailed = t, false, false
	interval := l.refreshInterval()
	if t.peerRefreshes && t.interval <= c.interval {
		l.timer.Set(c.loop, interval-min(32*time.Second, interval/3), l.fail)
	} else {
		l.timer.Set(c.loop, interval/2, l.refresh)
	}
}

func (l *leg) refreshInterval() time.Duration {
	return time.Duration(min(l.timing.interval, l.call.interval)) * time.Second
}

func (l *leg) refresh() {
	l.refreshDue = true
	l.proceed()
}

// refreshRefused tries once more before the session expires. The refusal may come
// from a proxy whose user has gone, so it does not prove that the peer is alive.
func (l *leg) refreshRefused() {
	if l.refreshFailed {
		l.fail()
		return
	}
	l.refreshDue, l.refreshFailed = false, true
	l.timer.Set(l.call.loop, l.refreshInterval()/3, l.refresh)
}
