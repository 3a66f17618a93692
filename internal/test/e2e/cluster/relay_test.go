package cluster

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"mcserver/internal/test/rig"
)

// A network relays the connections between nodes, and can stall a node's traffic as a broken cable does.
//
// NATS tells each peer where the others are: at the address that their
// connections come from, and the port that they listen on. That address is the
// network's own, where nothing has that port, so no route bypasses the relays.
type network struct {
	t     testing.TB
	host  string
	tasks sync.WaitGroup
	cut   [3]atomic.Bool
}

func newNetwork(t testing.TB) *network {
	n := &network{t: t, host: rig.Host(t)}
	t.Cleanup(n.tasks.Wait)
	return n
}

// relay returns the address at which one node reaches another's target.
func (n *network) relay(from, to int, target string) string {
	listener, err := net.Listen("tcp", n.host+":0")
	if err != nil {
		n.t.Fatal(err)
	}
	ctx := n.t.Context()
	context.AfterFunc(ctx, func() { listener.Close() })
	whole := func() bool { // waits until neither end is cut off
		for ctx.Err() == nil && (n.cut[from].Load() || n.cut[to].Load()) {
			time.Sleep(10 * time.Millisecond)
		}
		return ctx.Err() == nil
	}
	n.tasks.Go(func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			n.tasks.Go(func() { n.connect(near, target, whole) })
		}
	})
	return listener.Addr().String()
}

func (n *network) connect(near net.Conn, target string, whole func() bool) {
	defer near.Close()
	if !whole() {
		return
	}
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(n.host)}}
	far, err := dialer.Dial("tcp", target)
	if err != nil {
		return
	}
	defer context.AfterFunc(n.t.Context(), func() { far.Close() })()
	n.tasks.Go(func() { pipe(far, near, whole) })
	pipe(near, far, whole)
}

func pipe(to, from net.Conn, whole func() bool) {
	defer to.Close()
	for buffer := make([]byte, 32<<10); ; {
		size, err := from.Read(buffer)
		if !whole() || err != nil {
			return
		}
		if _, err := to.Write(buffer[:size]); err != nil {
			return
		}
	}
}
