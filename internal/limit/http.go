package limit

import (
	"crypto/tls"
	"net"
	"net/http"
	"sync"
)

// HTTPConnections returns a hook for http.Server.ConnState that keeps HTTP from
// taking the file descriptors of SIP and the store. Past the limit, the address
// that has most connections loses its oldest.
func HTTPConnections(most int) func(net.Conn, http.ConnState) {
	var (
		mu   sync.Mutex
		open Crowd[net.Conn]
	)
	most = min(most, Files()/16)
	return func(c net.Conn, state http.ConnState) {
		if secured, ok := c.(*tls.Conn); ok {
			c = secured.NetConn() // closing the TCP connection does not block, as a TLS close can
		}
		mu.Lock()
		defer mu.Unlock()
		switch state {
		case http.StateNew:
			if excess, ok := open.Excess(); ok && open.Len() >= most {
				open.Remove(excess)
				excess.Close()
			}
			open.Add(c, c.RemoteAddr().(*net.TCPAddr).AddrPort().Addr())
		case http.StateClosed, http.StateHijacked:
			open.Remove(c)
		}
	}
}
