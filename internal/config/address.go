package config

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"mcserver/internal/mc"
)

var hostName = regexp.MustCompile(`^(?:[\w-]{1,63}\.)*[\w-]{0,62}[A-Za-z_][\w-]*\.?$`)

// splitHost splits host[:port], where host is a name or an IP address.
func splitHost(text string) (host, port string, err error) {
	host, port, err = net.SplitHostPort(text)
	if err != nil {
		host = strings.TrimSuffix(strings.TrimPrefix(text, "["), "]")
	} else if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return "", "", errors.New("the port must be a number from 0 to 65535")
	}
	if !isIP(host) && !hostName.MatchString(host) {
		return "", "", errors.New("expected a host name or an IP address, with :port where one is needed")
	}
	return host, port, nil
}

func isIP(host string) bool {
	_, err := netip.ParseAddr(host)
	return err == nil
}

func defaultPort(transport string) string {
	if transport == "tls" {
		return "5061"
	}
	return "5060"
}

// parseBind reads an address to listen on. Without a host it means every interface.
func parseBind(text, fallbackPort string) (string, error) {
	if strings.HasPrefix(text, ":") && !isIP(text) {
		_, _, err := splitHost("0.0.0.0" + text)
		return text, err
	}
	host, port, err := splitHost(text)
	port = cmp.Or(port, fallbackPort)
	if err == nil && port == "" {
		err = errors.New("expected host:port")
	}
	return net.JoinHostPort(host, port), err
}

func (v value) bind(fallback string) string {
	return convert(v, fallback, func(text string) (string, error) { return parseBind(text, "") })
}

func (v value) hostPort() string {
	return convert(v, "", func(text string) (string, error) {
		host, port, err := splitHost(text)
		noPort := port == "" || port == "0"
		if err == nil && noPort {
			err = errors.New("expected host:port")
		}
		return net.JoinHostPort(host, port), err
	})
}

// ipPort reads ip:port, or a bare address if there is a port to fall back on.
func (v value) ipPort(fallbackPort uint16) string {
	return convert(v, "", func(text string) (string, error) {
		addr, err := netip.ParseAddrPort(text)
		if ip, ipErr := netip.ParseAddr(text); ipErr == nil {
			addr, err = netip.AddrPortFrom(ip, fallbackPort), nil
		}
		if err != nil || addr.Port() == 0 {
			return "", errors.New("expected an IP address and a port, such as 192.0.2.1:5090")
		}
		return addr.String(), nil
	})
}

func (v value) ip(fallback netip.Addr) netip.Addr {
	return convert(v, fallback, func(text string) (netip.Addr, error) {
		ip, err := netip.ParseAddr(text)
		if err != nil {
			return ip, errors.New("expected an IP address")
		}
		return ip.Unmap(), nil
	})
}

// prefix reads a prefix, or an address as the prefix that holds only it.
func (v value) prefix() netip.Prefix {
	return convert(v, netip.Prefix{}, func(text string) (netip.Prefix, error) {
		if ip, err := netip.ParseAddr(text); err == nil {
			return ip.Unmap().Prefix(ip.Unmap().BitLen())
		}
		prefix, err := netip.ParsePrefix(text)
		if err != nil {
			return prefix, errors.New("expected an IP address, or a prefix such as 192.0.2.0/24")
		}
		if prefix.Bits() == 0 {
			v.src.warnf(v.place, "every address is trusted, so anyone who can reach the server can pose as a user")
		}
		return prefix.Masked(), nil
	})
}

func (v value) domain() string {
	return convert(v, "", func(text string) (string, error) {
		domain := strings.TrimSuffix(strings.ToLower(text), ".")
		if uri, err := mc.Normalize("sip:mcptt@" + domain); err != nil || mc.Domain(uri) != domain {
			return "", errors.New("expected a domain name, such as example.org")
		}
		return domain, nil
	})
}

// url reads a URL with one of the given schemes.
func (v value) url(schemes ...string) string {
	return convert(v, "", func(text string) (string, error) {
		u, err := url.Parse(placeholders.Replace(text))
		if err != nil || u.Host == "" || !slices.Contains(schemes, u.Scheme) {
			return "", errors.New("expected a URL that starts with " + strings.Join(schemes, ":// or ") + "://")
		}
		return text, nil
	})
}

// placeholders lets a template such as https://{s}.example.org/{z}/{x}/{y}.png parse.
var placeholders = strings.NewReplacer("{", "", "}", "")

// cutTransport splits transport://address.
func cutTransport(text string, transports ...string) (transport, address string, err error) {
	transport, address, _ = strings.Cut(text, "://")
	transport = strings.ToLower(transport)
	if !slices.Contains(transports, transport) {
		return "", "", errors.New("expected " + strings.Join(transports, "://host:port or ") + "://host:port")
	}
	return transport, address, nil
}

// parseHop leaves a name without a port as it is, to be looked up by SRV (RFC 3263).
func parseHop(transport, address string) (mc.Hop, error) {
	host, port, err := splitHost(address)
	switch {
	case err != nil:
		return mc.Hop{}, err
	case port == "0":
		return mc.Hop{}, errors.New("nothing can be sent to port 0")
	case port == "" && !isIP(host):
		return mc.Hop{Transport: transport, Addr: host}, nil
	}
	return mc.Hop{Transport: cmp.Or(transport, "udp"), Addr: net.JoinHostPort(host, cmp.Or(port, defaultPort(transport)))}, nil
}

// sipURI takes apart a URI that is safe in a request line or between angle
// brackets: scheme, host and port, parameters.
var sipURI = regexp.MustCompile(`^(?i:(sips?)):(?:[\w\-.!~*'()&=+$,;/%]+@)?([\w\-.\[\]:]+)((?:;[\w\-.!~*'()\[\]/:&+$%=]+)*)$`)

// parseTarget reads a SIP URI that says where to send. The route has Hop and Target set.
func parseTarget(text string) (*mc.Route, error) {
	text = strings.TrimSuffix(strings.TrimPrefix(text, "<"), ">")
	parts := sipURI.FindStringSubmatch(text)
	if parts == nil || len(text) > mc.MaxURI {
		return nil, errors.New("expected a SIP URI without a password or headers, such as sip:name@192.0.2.1:5060;transport=tcp")
	}
	var transport string
	for parameter := range strings.SplitSeq(strings.ToLower(parts[3]), ";") {
		if name, ok := strings.CutPrefix(parameter, "transport="); ok {
			transport = name
		}
	}
	switch secure := strings.EqualFold(parts[1], "sips"); {
	case !slices.Contains([]string{"", "udp", "tcp", "tls"}, transport):
		return nil, errors.New("the transport must be udp, tcp or tls")
	case secure && transport == "udp":
		return nil, errors.New("a sips URI cannot be reached over UDP")
	case secure:
		transport = "tls"
	}
	hop, err := parseHop(transport, parts[2])
	return &mc.Route{Hop: hop, Target: text}, err
}

var routeEntry = regexp.MustCompile(`^\s*(?:<([^<>]+)>|([^<>,\s]+))\s*(?:,|$)`)

// parseRoute reads the value of a Route header, with or without its angle brackets.
func parseRoute(text string) (string, error) {
	var entries []string
	for text != "" {
		entry := routeEntry.FindStringSubmatch(text)
		if entry == nil || !sipURI.MatchString(entry[1]+entry[2]) {
			return "", errors.New("expected SIP URIs with commas between them, such as <sip:scscf.example.org;lr>")
		}
		entries, text = append(entries, "<"+entry[1]+entry[2]+">"), text[len(entry[0]):]
	}
	return strings.Join(entries, ", "), nil
}
