// Package bench is the load tool. It plays the senders and all the members of
// some groups behind one address, raises and cancels alerts, and checks and
// times every delivery.
//
// It shares no SIP code with the server, and does as little as it can for each
// message, since it often runs on the server's own processors.
package bench

import (
	"encoding/csv"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"mcserver/internal/mc"
)

// maxUsers bounds a site, and so the tool's memory.
const maxUsers = 10_000_000

// A Site is the users that are played, and where they and their server are.
type Site struct {
	Domain    string
	Transport string         // "udp" or "tcp"
	Server    netip.AddrPort // the server's SIP listener
	Radios    netip.AddrPort // where the users are played; the server must trust its IP address
	Register  bool           // the users register, in place of having fixed contacts
	Fleets    []Fleet
}

// A Fleet is some groups of one size. Each has a sender beside its members.
type Fleet struct {
	Name    string // starts the name of each user and group
	Groups  int
	Members int     // in each group: the recipients of one alert
	Dead    float64 // the share of the members that never answer
	// Elsewhere, if set, is where another program, such as SIPp, plays the
	// members. Counting their deliveries is then left to it.
	Elsewhere netip.AddrPort
}

// senderInfix is in the name of every sender, and of no member.
const senderInfix = "-sender-"

func (f Fleet) member(n int) string { return f.Name + "-" + strconv.Itoa(n) }
func (f Fleet) sender(g int) string { return f.Name + senderInfix + strconv.Itoa(g) }
func (f Fleet) group(g int) string  { return f.Name + "-group-" + strconv.Itoa(g) }

// dead reports whether a group's nth member is dead. The dead are spread evenly.
func (f Fleet) dead(n int) bool { return f.deadAmong(n+1) > f.deadAmong(n) }

func (f Fleet) deadAmong(members int) int { return int(float64(members)*f.Dead + 1e-9) }

// audience returns how many deliveries each event must bring.
func (f Fleet) audience() int {
	if f.Elsewhere.IsValid() {
		return 0
	}
	return f.Members - f.deadAmong(f.Members)
}

func (s Site) uri(name string) string { return "sip:" + name + "@" + s.Domain }

func (s Site) contact(name string, at netip.AddrPort) string {
	return "sip:" + name + "@" + at.String() + ";transport=" + s.Transport
}

func (s Site) check() error {
	if id, err := mc.Normalize(s.uri("a")); err != nil || !strings.EqualFold(id, s.uri("a")) {
		return fmt.Errorf("%q is not a domain", s.Domain)
	}
	switch {
	case s.Transport != "udp" && s.Transport != "tcp":
		return fmt.Errorf("the transport is %q, and must be udp or tcp", s.Transport)
	case s.Radios.Addr().IsUnspecified() || s.Radios.Port() == 0:
		return fmt.Errorf("the radios need an address and a port that the server can reach, not %s", s.Radios)
	}
	for _, f := range s.Fleets {
		switch {
		case f.Groups < 1 || f.Members < 1:
			return errors.New("there must be at least one group, with at least one member")
		case f.Groups > maxUsers/f.Members:
			return fmt.Errorf("there may be at most %d members in all", maxUsers)
		case !(f.Dead >= 0 && f.Dead < 1):
			return fmt.Errorf("the share of dead members is %v, and must be at least 0 and below 1", f.Dead)
		case f.Elsewhere.IsValid() && s.Register:
			return errors.New("members that are played elsewhere cannot be registered from here")
		}
	}
	return nil
}

// Write puts the server's configuration in a folder, as site.yaml and users.csv,
// and returns the path of the first. Settings is further YAML. It overwrites nothing.
func (s Site) Write(dir, settings string) (string, error) {
	if err := s.check(); err != nil {
		return "", err
	}
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return "", err
	}
	path := filepath.Join(dir, "site.yaml")
	if err := create(path, s.yaml(settings)); err != nil {
		return "", err
	}
	if err := create(filepath.Join(dir, "users.csv"), s.users()); err != nil {
		return "", errors.Join(err, os.Remove(path))
	}
	return path, nil
}

func create(path, content string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	_, err = file.WriteString(content)
	return errors.Join(err, file.Close())
}

func (s Site) yaml(settings string) string {
	text := fmt.Appendf(nil, `# A site for mcserver bench.
domain: %q
sip:
  listen: ["%s://%s"]
  trusted: ["%s"]
roles:
  bench: [alert]
provisioning:
  users: users.csv
%s
groups:
`, s.Domain, s.Transport, s.Server, s.Radios.Addr(), settings)
	for _, f := range s.Fleets {
		for g := range f.Groups {
			text = fmt.Appendf(text, "  - {id: %q, auto_affiliate: true}\n", s.uri(f.group(g)))
		}
	}
	return string(text)
}

func (s Site) users() string {
	var text strings.Builder
	rows := csv.NewWriter(&text)
	add := func(name, group string, at netip.AddrPort) {
		contact := ""
		if !s.Register {
			contact = s.contact(name, at)
		}
		_ = rows.Write([]string{s.uri(name), "bench", "North Fire Service", s.uri(group), contact}) // a Builder cannot fail
	}
	text.WriteString("id,role,organization,groups,contact\n")
	for _, f := range s.Fleets {
		for g := range f.Groups {
			add(f.sender(g), f.group(g), s.Radios)
			for n := range f.Members {
				add(f.member(g*f.Members+n), f.group(g), s.membersAt(f))
			}
		}
	}
	rows.Flush()
	return text.String()
}

func (s Site) membersAt(f Fleet) netip.AddrPort {
	if f.Elsewhere.IsValid() {
		return f.Elsewhere
	}
	return s.Radios
}
