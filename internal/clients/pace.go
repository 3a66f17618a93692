package clients

import (
	"net"
	"runtime"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// A fleet that starts at once could keep every processor busy with handshakes and
// tokens, and alerts would queue behind them. So connections take turns at a fixed
// rate. A turn is one read: half a TLS handshake, or a request.
//
// Turns also stop while an alert is being stored or sent, and while the garbage
// collector is marking, which takes the processor time that the rate leaves over.
// They stop for half of the time at most.
const (
	readsPerProcessor = 1000 // a second
	readBurst         = 2

	pauseStep    = 2 * time.Millisecond
	longestPause = 500 * time.Millisecond
)

// turns is shared by all connections.
type turns struct {
	mu     sync.Mutex
	reads  *rate.Limiter
	pauses *rate.Limiter // in steps
	isBusy func() bool
}

func newTurns(isBusy func() bool) *turns {
	return &turns{reads: rate.NewLimiter(rate.Limit(readsPerProcessor*runtime.GOMAXPROCS(0)), readBurst),
		pauses: rate.NewLimiter(rate.Every(2*pauseStep), int(longestPause/pauseStep/2)), isBusy: isBusy}
}

// wait returns when it is the caller's turn.
func (t *turns) wait() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for t.isBusy() && t.pauses.Allow() {
		time.Sleep(pauseStep)
	}
	time.Sleep(t.reads.Reserve().Delay())
}

// A pacedListener gives connections that take turns.
type pacedListener struct {
	net.Listener
	turns *turns
}

func paced(l net.Listener, isAlerting func() bool) net.Listener {
	gc := newCollector()
	return pacedListener{l, newTurns(func() bool { return isAlerting() || gc.isMarking() })}
}

func (l pacedListener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &pacedConn{c, l.turns}, nil
}

type pacedConn struct {
	net.Conn
	turns *turns
}

// Read waits after the data has come, so that an idle connection takes no turn.
func (c *pacedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if n > 0 {
		c.turns.wait()
	}
	return n, err
}
