package main

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"mcserver/internal/tools/bench"
)

// site returns what the site flags describe.
func (c *benchCommand) site(ctx context.Context, fleet bench.Fleet) (bench.Site, error) {
	transport, host, port, err := c.splitServer()
	if err != nil {
		return bench.Site{}, err
	}
	site := bench.Site{Domain: c.Domain, Transport: transport, Radios: c.Listen, Fleets: []bench.Fleet{fleet},
		Register: c.Register || transport == "tls", Separate: c.Separate, Password: c.Password, AnswerDelay: c.AnswerDelay}
	ip, err := netip.ParseAddr(host)
	if err != nil {
		family := "ip4"
		if c.Listen.Addr().Is6() {
			family = "ip6"
		}
		found, err := net.DefaultResolver.LookupNetIP(ctx, family, host)
		if err != nil {
			return bench.Site{}, fmt.Errorf("find the server %s: %w", c.Server, err)
		}
		ip, site.ServerName = found[0].Unmap(), host
	}
	site.Server = netip.AddrPortFrom(ip, port)
	return site, nil
}

// splitServer reads --server as the client command does, except that --transport may stand in for the scheme.
func (c *benchCommand) splitServer() (transport, host string, port uint16, err error) {
	transport, address, hasScheme := strings.Cut(c.Server, "://")
	if !hasScheme {
		transport, address = cmp.Or(c.Transport, "tcp"), c.Server
	}
	defaultPort := map[string]string{"udp": "5060", "tcp": "5060", "tls": "5061"}[transport]
	switch {
	case defaultPort == "":
		return "", "", 0, fmt.Errorf("the transport is %q, and must be udp, tcp or tls", transport)
	case c.Transport != "" && c.Transport != transport:
		return "", "", 0, fmt.Errorf("--server says %s, but --transport says %s", transport, c.Transport)
	}
	host, digits, err := net.SplitHostPort(address)
	if err != nil {
		host, digits = strings.Trim(address, "[]"), defaultPort
	}
	number, err := strconv.ParseUint(digits, 10, 16)
	if err != nil || host == "" {
		return "", "", 0, fmt.Errorf("--server is %q, and must be udp://, tcp:// or tls:// and then host:port", c.Server)
	}
	return transport, host, uint16(number), nil
}
