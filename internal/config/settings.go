package config

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"log/slog"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"mcserver/internal/token"
)

func (l *loader) readSettings(root section) *Config {
	c := &Config{
		Directory:     l.readDirectory(root),
		DataDir:       root.get("data_dir").path("data"),
		Authorisation: readAuthorisation(root.get("authorisation").section(), root.get("clients").present()),
		Limits:        readLimits(root.get("limits").section()),
		History:       readHistory(root.get("history").section()),
		Cluster:       readCluster(root.get("cluster").section()),
		Log:           readLog(root.get("log").section()),
	}
	c.SIP = readSIP(root.get("sip").section(), l.site.Domain)
	c.Admin = l.readAdmin(root.get("admin").section())
	c.Admin.Realm = c.SIP.Realm
	c.Clients = readClients(root.get("clients"))
	c.Media = readMedia(root.get("media").section(), c.SIP)
	return c
}

var realm = regexp.MustCompile(`^[ !#-\[\]-~]{1,255}$`)

func readSIP(s section, domain string) SIP {
	c := SIP{
		Listen:     readListeners(s),
		Trusted:    collect(s.get("trusted"), value.prefix),
		UDPMaxSize: int(s.get("udp_max_size").size(0, 0, 65507)),
		DNS:        s.get("dns").ipPort(53),
		TLS:        readTLS(s.get("tls").section()),
		Digest:     slices.Compact(collect(s.get("digest"), func(v value) string { return v.oneOf("", "MD5", "SHA-256") })),
		Realm:      s.get("realm").matching(domain, realm, "ASCII text without quotes or backslashes"),
		MinExpires: s.get("min_expires").duration(time.Second, time.Second),
		MaxExpires: s.get("max_expires").duration(24*time.Hour, time.Second),

		RequireAssertedIdentity: s.get("require_asserted_identity").boolean(false),
		MaxPublishExpires:       uint32(s.get("max_publish_expires").integer(math.MaxInt32, 1, min(math.MaxUint32, math.MaxInt))),
	}
	c.Advertise = convert(s.get("advertise"), "", func(text string) (string, error) {
		_, _, err := splitHost(text)
		return text, err
	})
	if c.Digest == nil {
		c.Digest = []string{"MD5", "SHA-256"} // SIPp reads only the first challenge, and knows only MD5
		c.AdaptDigest = true
	}
	if c.MinExpires > c.MaxExpires {
		s.get("min_expires").failf("%v is more than sip.max_expires, %v", c.MinExpires, c.MaxExpires)
	}
	return c
}

func readListeners(sip section) []Listen {
	var listeners []Listen
	for item := range sip.get("listen").list() {
		listen := convert(item, Listen{}, parseListen)
		switch {
		case listen == Listen{}:
			continue
		case slices.Contains(listeners, listen) && !strings.HasSuffix(listen.Addr, ":0"):
			item.failf("%s is listed twice", item.quoted())
		case listen.Transport == "tls" && !sip.get("tls").section().get("cert").present():
			item.failf("a TLS listener needs sip.tls.cert and sip.tls.key")
		}
		listeners = append(listeners, listen)
	}
	if listeners == nil {
		return []Listen{{"udp", "127.0.0.1:5060"}, {"tcp", "127.0.0.1:5060"}}
	}
	return listeners
}

func parseListen(text string) (Listen, error) {
	transport, address, err := cutTransport(text, "udp", "tcp", "tls")
	if err != nil {
		return Listen{}, err
	}
	address, err = parseBind(address, defaultPort(transport))
	return Listen{transport, address}, err
}

// readTLS loads the files, so that a fault in one is found before it is needed.
func readTLS(s section) TLS {
	cert, key, ca := s.get("cert"), s.get("key"), s.get("ca")
	if cert.present() || key.present() {
		cert, key = s.require("cert"), s.require("key")
	}
	certPath, certPEM, haveCert := cert.content()
	keyPath, keyPEM, haveKey := key.content()
	if haveCert && haveKey {
		if _, err := tls.X509KeyPair(certPEM, keyPEM); err != nil {
			cert.failf("%s and %s are not a certificate and its key: %v", certPath, keyPath, err)
		}
	}
	caPath, caPEM, haveCA := ca.content()
	if haveCA && !x509.NewCertPool().AppendCertsFromPEM(caPEM) {
		ca.failf("%s holds no PEM certificate", caPath)
	}
	return TLS{Cert: certPath, Key: keyPath, CA: caPath}
}

func (l *loader) readAdmin(s section) Admin {
	c := Admin{
		Listen:    s.get("listen").bind("127.0.0.1:8080"),
		Token:     s.get("token").secret(),
		ReadToken: s.get("read_token").secret(),
		Operator:  l.localUserID(s.get("operator").ref()),
		TLS:       readTLS(s.get("tls").section()),
		TileURL:   s.get("tile_url").url("https", "http"),
		Trace:     s.get("trace").boolean(false),
	}
	if c.Token != "" && c.Token == c.ReadToken {
		s.get("read_token").failf("it equals admin.token, so it would grant more than reading")
	}
	return c
}

func readAuthorisation(s section, hasClients bool) Authorisation {
	c := Authorisation{Issuer: s.get("issuer").url("https", "http"), Audience: s.get("audience").text("")}
	var readable bool
	c.KeyFile, _, readable = s.get("key_file").content()
	if readable {
		if _, err := token.New(token.Options{KeyFile: c.KeyFile}); err != nil {
			s.get("key_file").failf("%v", err)
		}
	}
	hasIssuer := hasClients || s.get("issuer").present() || s.get("key_file").present()
	if s.get("required").boolean(false) && !hasIssuer {
		s.get("required").failf("no token could be verified: set authorisation.issuer, authorisation.key_file or clients.listen")
	}
	return c
}

func readMedia(s section, sip SIP) Media {
	c := Media{
		Address:        s.get("address").ip(listenerIP(sip.Listen[0])),
		MaxTalk:        s.get("max_talk").duration(30*time.Second, time.Second),
		SessionExpires: s.get("session_expires").duration(30*time.Minute, 90*time.Second), // the minimum of RFC 4028
	}
	if !s.get("address").present() {
		c.OtherFamily = otherFamily(c.Address, sip.Listen)
	}
	c.Advertise = c.Address
	// Unless media.address names one interface, SDP gives the IP in sip.advertise.
	ownAddress := s.get("address").present() && !c.Address.IsUnspecified()
	if host, _, err := splitHost(sip.Advertise); err == nil && isIP(host) && !ownAddress {
		c.Advertise = netip.MustParseAddr(host)
	}
	c.Advertise = s.get("advertise").ip(c.Advertise)
	c.FirstPort, c.LastPort = 20000, 29999
	if s.get("first_port").present() || s.get("last_port").present() {
		c.FirstPort = s.require("first_port").integer(1, 1, math.MaxUint16-1)
		c.LastPort = s.require("last_port").integer(0, c.FirstPort+1+c.FirstPort%2, math.MaxUint16) // room for an even port and the next
	}
	return c
}

// listenerIP returns a listener's IP address. It resolves no name but localhost:
// any other counts as every interface.
func listenerIP(l Listen) netip.Addr {
	if addr, err := netip.ParseAddrPort(strings.Replace(l.Addr, "localhost:", "127.0.0.1:", 1)); err == nil {
		return addr.Addr().Unmap()
	}
	return netip.IPv4Unspecified()
}

// otherFamily returns the first listener's IP that serves the family which address does not, or zero.
func otherFamily(address netip.Addr, listeners []Listen) netip.Addr {
	if address.IsUnspecified() { // it serves both
		return netip.Addr{}
	}
	for _, l := range listeners {
		if ip := listenerIP(l); ip.Is4() != address.Is4() {
			return ip
		}
	}
	return netip.Addr{}
}

func readLimits(s section) Limits {
	return Limits{
		MessageSize:   int(s.get("message_size").size(256<<10, 4<<10, 16<<20)),
		Connections:   s.get("connections").count(100_000, 1),
		Subscriptions: s.get("subscriptions").count(64, 1),
		RequestRate:   s.get("request_rate").count(2000, 1),
		IdleTimeout:   s.get("idle_timeout").duration(2*time.Hour, time.Second),
	}
}

func readHistory(s section) History {
	return History{
		MaxAge:   s.get("max_age").duration(30*24*time.Hour, time.Second),
		MaxBytes: s.get("max_bytes").size(1<<30, 1e6, 1<<50),
	}
}

var nodeName = regexp.MustCompile(`^[\w-]{1,64}$`)

func readCluster(s section) Cluster {
	if len(s.known) == 0 {
		return Cluster{}
	}
	c := Cluster{
		Node: s.require("node").matching("", nodeName, "up to 64 letters, digits, - and _"),
		TLS:  readTLS(s.get("tls").section()),
	}
	if s.get("nats").present() {
		c.NATS = collect(s.get("nats"), func(v value) string { return v.url("nats", "tls", "ws", "wss") })
		c.Credentials, _, _ = s.get("credentials").content()
		s.get("nats").notEmpty()
		for _, name := range []string{"listen", "peers", "secret"} {
			if v := s.get(name); v.present() {
				v.failf("this is for the embedded cluster, which cluster.nats replaces")
			}
		}
		return c
	}
	if v := s.get("credentials"); v.present() {
		v.failf("this is only used with cluster.nats")
	}
	c.Listen = s.require("listen").bind("")
	c.Peers = collect(s.require("peers"), value.hostPort)
	s.get("peers").notEmpty()
	secret := s.require("secret")
	text, unset := secret.expand()
	empty := text == "" || unset != ""
	if secret.present() && empty {
		secret.failf("%s is unset or empty, and a cluster cannot run without its secret", cmp.Or(unset, "the value"))
	}
	// It is not trimmed, since nodes of an earlier release would then have another secret.
	c.Secret = secret.exactSecret()
	if strings.ContainsAny(c.Secret, lineEnds) {
		s.src.warnf(secret.place, "the secret holds a line end, which counts as part of it; every node must have the same")
	}
	return c
}

func readLog(s section) Log {
	levels := map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}
	return Log{
		Level:  levels[s.get("level").oneOf("info", "debug", "info", "warn", "error")],
		Format: s.get("format").oneOf("text", "text", "json"),
	}
}
