package clients

import (
	"net"
	"runtime"
	"time"

	"golang.org/x/time/rate"
)

// A fleet that starts at once could keep every processor busy with handshakes and
// tokens, and alerts would queue behind them. So connections take turns at a fixed
// rate. A turn is one read: half a TLS handshake, or a request.
const (
	readsPerProcessor = 1200 // a second
	readBurst         = 4
)

// A pacedListener gives connections that share one rate of reads.
type pacedListener struct {
	net.Listener
	reads *rate.Limiter
}

func paced(l net.Listener) net.Listener {
	return pacedListener{l, rate.NewLimiter(rate.Limit(readsPerProcessor*runtime.GOMAXPROCS(0)), readBurst)}
}

func (l pacedListener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &pacedConn{c, l.reads}, nil
}

type pacedConn struct {
	net.Conn
	reads *rate.Limiter
}

// Read waits after the data has come, so that an idle connection takes no turn.
func (c *pacedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if n > 0 {
		time.Sleep(c.reads.Reserve().Delay())
	}
	return n, err
}
