package explain

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// A Filter chooses messages. Each field that is set must hold, and the zero value keeps all.
type Filter struct {
	User       string         // an identity in its normal form, or a bare name: see ParseUser
	Address    netip.AddrPort // port 0 stands for any
	CallID     string
	Procedure  string // or a SIP method
	Departures bool
	Refused    bool
}

// ParseUser returns Filter.User for a name, name@domain or a URI. The directory may be nil.
func ParseUser(text string, dir *directory.Directory) (string, error) {
	if !strings.ContainsAny(text, ":@") {
		return text, nil
	}
	if !strings.Contains(text, ":") {
		text = "sip:" + text
	}
	id, err := mc.Normalize(text)
	if err != nil {
		return "", err
	}
	if dir != nil && dir.FindUser(id) != nil {
		return string(dir.FindUser(id).ID), nil
	}
	return id, nil
}

// ParseAddress returns Filter.Address for an IP address, with or without a port.
func ParseAddress(text string) (netip.AddrPort, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		return netip.AddrPortFrom(addr, 0), nil
	}
	address, err := netip.ParseAddrPort(text)
	if err != nil {
		return address, fmt.Errorf("%q is not an IP address, with or without a port", text)
	}
	return address, nil
}

// Apply returns the requests of one file that pass, with their responses. A
// response whose request is not in the file is judged by itself.
func (f Filter) Apply(all []Explanation) []Explanation {
	requestPasses := map[transaction]bool{}
	var kept []Explanation
	for _, e := range all {
		passes, hasRequest := requestPasses[e.exchange.transaction]
		if e.Role != Response || !hasRequest {
			passes = f.passes(e)
		}
		if e.Role != Response {
			requestPasses[e.exchange.transaction] = passes
		}
		if passes {
			kept = append(kept, e)
		}
	}
	return kept
}

func (f Filter) passes(e Explanation) bool {
	status := max(e.Answered, e.exchange.status)
	refused := status >= 300 && !isChallenge(status)
	isProcedure := strings.EqualFold(f.Procedure, e.Procedure) || strings.EqualFold(f.Procedure, e.exchange.method)
	switch {
	case f.User != "" && !slices.ContainsFunc(e.exchange.parties, f.isUser),
		f.Address.IsValid() && !f.atEitherEnd(e.Packet),
		f.CallID != "" && f.CallID != e.exchange.transaction.callID,
		f.Procedure != "" && !isProcedure,
		f.Departures && len(e.Departures) == 0,
		f.Refused && !refused:
		return false
	}
	return true
}

func (f Filter) isUser(id string) bool {
	return id == f.User || strings.EqualFold(mc.UserPart(id), f.User)
}

func (f Filter) atEitherEnd(p *Packet) bool {
	matches := func(end netip.AddrPort) bool {
		return end == f.Address || netip.AddrPortFrom(end.Addr(), 0) == f.Address
	}
	return p != nil && (matches(p.From) || matches(p.To))
}
