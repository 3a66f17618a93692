package main

import (
	"context"
	"fmt"
	"net/netip"
	"syscall"
	"time"

	"mcserver/internal/tools/bench"
)

func (l *lab) cluster(ctx context.Context) error {
	nodes, err := l.threeNodes(ctx, "tcp")
	if err != nil {
		return err
	}
	single, err := l.mcserver(ctx, l.site("tcp", oneGroup(3000)))
	if err != nil {
		return err
	}
	costs, err := l.interleave(ctx, nodes[0], single)
	if err != nil {
		return err
	}
	if err := l.add(measure("Three nodes, 3,000 members: last delivery", costs[0].last, "ms").against("one node", costs[1].last).within(2)); err != nil {
		return err
	}
	l.clear()
	return l.takeover(ctx)
}

// takeover kills a node while an alert is unacknowledged, and times how long its
// share of the members then waits. It uses UDP, so that the other nodes' shares
// come by retransmission within half a second.
func (l *lab) takeover(ctx context.Context) error {
	const killAfter = 300 * time.Millisecond
	nodes, err := l.threeNodes(ctx, "udp")
	if err != nil {
		return err
	}
	nodes[0].Mute(true)
	kill := time.AfterFunc(killAfter, func() {
		nodes[2].stop(syscall.SIGKILL)
		nodes[0].Mute(false)
	})
	defer kill.Stop()
	result, err := nodes[0].Run(ctx, bench.Load{Fleet: "bench", Alerts: 1, Standing: true, Timeout: time.Minute})
	if err != nil {
		return err
	}
	return l.add(measure("Three nodes: from killing one to the last delivery", result.LastDelivery.Percentile(100)/1000-killAfter.Seconds(), "s"))
}

// threeNodes starts a cluster. The radios talk to the first node, and hear from all.
func (l *lab) threeNodes(ctx context.Context, transport string) ([]*subject, error) {
	site, routes := l.site(transport, oneGroup(3000)), []netip.AddrPort{l.address(), l.address(), l.address()}
	var nodes []*subject
	for i := range routes {
		site.Server = l.address()
		node, err := l.node(l.binary, site, fmt.Sprintf("cluster: {node: n%d, listen: '%s', peers: ['%s', '%s'], secret: %s}",
			i, routes[i], routes[(i+1)%3], routes[(i+2)%3], l.token))
		if err != nil {
			return nil, err
		}
		nodes = append(nodes, node)
	}
	for _, node := range nodes {
		if err := node.await(ctx, node.ready); err != nil {
			return nil, err
		}
	}
	if err := sleep(ctx, time.Second); err != nil { // for every node to have heard the others' heartbeats
		return nil, err
	}
	return nodes, l.startRadios(nodes[0])
}
