package main

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"
)

// startProxy puts a Kamailio proxy of its own between a server and its members.
func (l *lab) startProxy(ctx context.Context, s *subject) (err error) {
	radios := fmt.Sprintf(`RADIOS="sip:%s;transport=%s"`, s.site.Radios, s.site.Transport)
	s.proxy, err = l.launchKamailio(ctx, "kamailio-proxy.cfg", s.site.Proxy, "-A", radios)
	s.warmUp = max(s.warmUp, pick(l, kamailioWarmUp/2, kamailioWarmUp))
	return err
}

// droppedByProxy returns how many datagrams the proxy's socket has had no room for.
// Whether it was a request or an answer, each costs a retransmission.
func (s *subject) droppedByProxy() int {
	if s.proxy == nil {
		return 0
	}
	sockets, _ := os.ReadFile("/proc/net/udp")
	return dropsIn(string(sockets), s.site.Proxy.Port())
}

// dropsIn reads the drops at a port of 127.0.0.1 from the kernel's table of sockets.
func dropsIn(sockets string, port uint16) int {
	local := fmt.Sprintf("0100007F:%04X", port)
	for line := range strings.Lines(sockets) {
		if fields := strings.Fields(line); len(fields) > 2 && fields[1] == local {
			drops, _ := strconv.Atoi(fields[len(fields)-1])
			return drops
		}
	}
	return 0
}

// losses says what went astray on the way through the proxy: for mcserver, and then for the baseline.
func (l *lab) losses(work, transport string, costs []cost) (figures []figure) {
	for i, c := range costs {
		of := fmt.Sprintf("%s: of %d deliveries", work, c.counts.Deliveries+c.counts.Missing)
		if i > 0 {
			of += " by " + l.baselineName()
		}
		rows := []figure{count(of+", never arrived", c.counts.Missing)}
		if transport == "udp" {
			rows = append(rows, count(of+", datagrams that the proxy dropped", c.dropped))
		}
		for _, row := range rows {
			if i == 0 {
				row = row.none()
			}
			figures = append(figures, row)
		}
	}
	return figures
}
