// Package bench is the load tool. It plays the senders and all the members of
// some groups, raises and cancels alerts, and checks and
// times every delivery.
//
// It shares no SIP code with the server, and does as little as it can for each
// message, since it often runs on the server's own processors.
package bench

import (
	"crypto/x509"
	"encoding/csv"
	"errors"
	"fmt"
	"math"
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
	Transport string         // "udp", "tcp" or "tls"
	Server    netip.AddrPort // the server's SIP listener
	Radios    netip.AddrPort // where the users are played; without a password, the server must trust its IP address
	Register  bool           // the users register, in place of having fixed contacts
	Fleets    []Fleet

	AnswerDelay Delay
	// Separate gives each member a port of its own, counting up from the one after Radios.
	// Over TCP, members that register connect from there, and the others listen there.
	Separate bool
	// SendersOverUDP has the senders use UDP, whatever separate members use. It is for the Kamailio baseline.
	SendersOverUDP bool
	// Proxy, if set, is the members' fixed contact. It must relay their requests to Radios.
	Proxy netip.AddrPort
	// Password, if set, is every user's, and the written site trusts no address.
	Password string
	// For TLS: who may have signed the server's certificate, or nil for the system's
	// authorities, and the name in it, or "" for the server's IP address.
	Authorities *x509.CertPool
	ServerName  string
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

// sharedTransport is that of the users who have no link of their own.
func (s Site) sharedTransport() string {
	if s.SendersOverUDP {
		return "udp"
	}
	return s.Transport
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
	case s.Transport != "udp" && s.Transport != "tcp" && s.Transport != "tls":
		return fmt.Errorf("the transport is %q, and must be udp, tcp or tls", s.Transport)
	case s.Transport == "tls" && !s.Register:
		return errors.New("radios on TLS must register")
	case s.Radios.Addr().IsUnspecified() || s.Radios.Port() == 0:
		return fmt.Errorf("the radios need an address and a port that the server can reach, not %s", s.Radios)
	}
	members := 0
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
		case f.Elsewhere.IsValid() && s.Separate:
			return errors.New("members that are played elsewhere cannot have ports of their own here")
		}
		members += f.Groups * f.Members
	}
	if room := math.MaxUint16 - int(s.Radios.Port()); s.Separate && members > room {
		return fmt.Errorf("%d members need a port each, and there are only %d above %s", members, room, s.Radios)
	}
	return nil
}

// Write puts the server's configuration in a folder, as site.yaml and users.csv,
// with a certificate and key for TLS, and returns the path of the first.
// Settings is further YAML. It overwrites nothing.
func (s Site) Write(dir, settings string) (string, error) {
	if err := s.check(); err != nil {
		return "", err
	}
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return "", err
	}
	files := []siteFile{{"site.yaml", s.yaml(settings), false}, {"users.csv", s.users(), s.Password != ""}}
	if s.Transport == "tls" {
		cert, key, err := s.certificate()
		if err != nil {
			return "", err
		}
		files = append(files, siteFile{CertificateFile, cert, false}, siteFile{keyFile, key, true})
	}
	for i, file := range files {
		if err := file.create(dir); err != nil {
			for _, written := range files[:i] {
				err = errors.Join(err, os.Remove(filepath.Join(dir, written.name)))
			}
			return "", err
		}
	}
	return filepath.Join(dir, files[0].name), nil
}

type siteFile struct {
	name, content string
	secret        bool
}

func (f siteFile) create(dir string) error {
	mode := os.FileMode(0o644)
	if f.secret {
		mode = 0o600
	}
	file, err := os.OpenFile(filepath.Join(dir, f.name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = file.WriteString(f.content)
	return errors.Join(err, file.Close())
}

func (s Site) yaml(settings string) string {
	access := fmt.Sprintf("  trusted: [%q]\n", s.Radios.Addr())
	if s.Password != "" {
		access = "limits:\n  request_rate: 1000000 # all the radios share one IP address\n"
	}
	if s.Transport == "tls" {
		access = fmt.Sprintf("  tls: {cert: %s, key: %s}\n", CertificateFile, keyFile) + access
	}
	text := fmt.Appendf(nil, `# A site for mcserver bench.
domain: %q
sip:
  listen: ["%s://%s"]
%sroles:
  bench: [alert]
provisioning:
  users: users.csv
%s
groups:
`, s.Domain, s.Transport, s.Server, access, settings)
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
		_ = rows.Write([]string{s.uri(name), "bench", "North Fire Service", s.uri(group), contact, s.Password}) // a Builder cannot fail
	}
	text.WriteString("id,role,organization,groups,contact,password\n")
	for _, f := range s.Fleets {
		for g := range f.Groups {
			add(f.sender(g), f.group(g), s.Radios)
			for n := range f.Members {
				add(f.member(g*f.Members+n), f.group(g), s.memberAt(f, g*f.Members+n))
			}
		}
	}
	rows.Flush()
	return text.String()
}

// memberAt returns where the server reaches a fleet's nth member.
func (s Site) memberAt(f Fleet, n int) netip.AddrPort {
	switch {
	case f.Elsewhere.IsValid():
		return f.Elsewhere
	case s.Proxy.IsValid():
		return s.Proxy
	case !s.Separate:
		return s.Radios
	}
	port := int(s.Radios.Port()) + 1 + n
	for _, earlier := range s.Fleets {
		if earlier.Name == f.Name {
			break
		}
		port += earlier.Groups * earlier.Members
	}
	return netip.AddrPortFrom(s.Radios.Addr(), uint16(port))
}
