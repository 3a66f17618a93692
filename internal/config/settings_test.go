package config

import (
	"log/slog"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// everySetting gives each setting a value other than its default.
const everySetting = `
domain: Example.ORG.
data_dir: var\state
sip:
  listen: ["TLS://[::1]", "udp://:0"]
  trusted: [10.1.2.3/8, "::ffff:192.0.2.1"]
  outbound_proxy: sip:core.example.org
  route: ["sip:a.example.org;lr", "<sip:orig@b.example.org;lr>"]
  advertise: 192.0.2.7:5080
  udp_max_size: 1300
  dns: 127.0.0.53
  tls: &tls {cert: cert.pem, key: key.pem, ca: cert.pem}
  digest: sha-256
  realm: Rail network
  min_expires: 1m
  max_expires: 2d
  max_publish_expires: 3600
admin: {listen: ":0", token: a, read_token: b, operator: "tel:op", tls: {cert: cert.pem, key: key.pem}, tile_url: "https://{s}.example.org/{z}/{x}/{y}.png", trace: yes}
users: [{id: "sip:op@example.org", also_known_as: "tel:op"}]
authorisation: {issuer: "https://idms.example.org", key_file: cert.pem, audience: mc, required: true}
adhoc: {always: "user:tel:op", leave_margin: 7.5, max_groups: 0, max_participants: 1_000}
emergency: {time_limit: 1h30m}
resource_priority: {normal: mcpttq.1, imminent_peril: mcpttq.2, emergency: mcpttq.3}
location: {period: 10s, distance: 20, min_interval: 3s, emergency_min_interval: 2s}
media: {address: 0.0.0.0, first_port: 4000, last_port: 4001, max_talk: 5s, session_expires: 2m}
limits: {message_size: 64 KiB, connections: 1, subscriptions: 2, request_rate: 3, idle_timeout: 4s, devices: 5}
history: {max_age: 7d, max_bytes: 5MB}
cluster: {node: a, listen: "127.0.0.1:6222", peers: ["b.example.org:6222"], secret: s, tls: *tls}
log: {level: DEBUG, format: json}
`

func certificateFiles(t *testing.T) files {
	cert, key := newCertificate(t)
	return files{"cert.pem": cert, "key.pem": key}
}

func TestEverySetting(t *testing.T) {
	c := mustLoad(t, everySetting, certificateFiles(t))
	dir := filepath.Dir(c.SIP.TLS.Cert)
	cert := filepath.Join(dir, "cert.pem")
	tls := TLS{cert, filepath.Join(dir, "key.pem"), cert}
	equal(t, "config", c, &Config{
		Directory: c.Directory,
		DataDir:   filepath.Join(dir, "var", "state"),
		SIP: SIP{
			Listen:    []Listen{{"tls", "[::1]:5061"}, {"udp", ":0"}},
			Trusted:   []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("192.0.2.1/32")},
			Advertise: "192.0.2.7:5080", UDPMaxSize: 1300, DNS: "127.0.0.53:53", TLS: tls,
			Digest: []string{"SHA-256"}, Realm: "Rail network",
			MinExpires: time.Minute, MaxExpires: 48 * time.Hour, MaxPublishExpires: 3600,
		},
		Admin:         Admin{":0", "a", "b", "sip:op@example.org", TLS{Cert: tls.Cert, Key: tls.Key}, "https://{s}.example.org/{z}/{x}/{y}.png", "Rail network", true},
		Authorisation: Authorisation{"https://idms.example.org", cert, "mc"},
		Media:         Media{netip.IPv4Unspecified(), netip.MustParseAddr("192.0.2.7"), 4000, 4001, 5 * time.Second, 2 * time.Minute, netip.Addr{}},
		Limits:        Limits{65536, 1, 2, 3, 4 * time.Second},
		History:       History{7 * 24 * time.Hour, 5e6},
		Cluster:       Cluster{Node: "a", Listen: "127.0.0.1:6222", Peers: []string{"b.example.org:6222"}, Secret: "s", TLS: tls},
		Log:           Log{slog.LevelDebug, "json"},
	})
	equal(t, "domain", c.Directory.Domain(), "example.org")
	equal(t, "policy", c.Directory.Policy(), &directory.Policy{
		Always: "user:tel:op", LeaveMargin: 7.5, MaxAdHocParticipants: 1000, EmergencyLimit: 90 * time.Minute,
		RequireAuthorisation: true, MaxDevices: 5,
		ReportPeriod: 10 * time.Second, Reporting: &directory.Reporting{Period: 10 * time.Second, MinInterval: 3 * time.Second, EmergencyMinInterval: 2 * time.Second, Distance: 20},
		Priority: struct{ Normal, Peril, Emergency string }{"mcpttq.1", "mcpttq.2", "mcpttq.3"},
		Core:     &mc.Route{Hop: mc.Hop{Addr: "core.example.org"}, Path: "<sip:a.example.org;lr>, <sip:orig@b.example.org;lr>"},
	})
}

func TestSettingsThatExcludeOthers(t *testing.T) {
	c := mustLoad(t, head+`
sip: {outbound_proxy: "sip:127.0.0.2;transport=tcp"}
location: {configure: false}
cluster: {node: a, nats: "nats://u:p@127.0.0.1", credentials: creds}`, files{"creds": ""})
	equal(t, "core", c.Directory.Policy().Core, &mc.Route{Hop: mc.Hop{Transport: "tcp", Addr: "127.0.0.2:5060"}, Path: "<sip:127.0.0.2;transport=tcp;lr>"})
	equal(t, "reporting", c.Directory.Policy().Reporting, nil)
	equal(t, "NATS", c.Cluster.NATS, []string{"nats://u:p@127.0.0.1"})
	equal(t, "credentials", filepath.Base(c.Cluster.Credentials), "creds")
}

func TestFilesAreChecked(t *testing.T) {
	beside := certificateFiles(t)
	_, beside["other.pem"] = newCertificate(t)
	beside["areas.geojson"] = `{"type": "Feature", "properties": {"name": "yard"}, "geometry": {"type": "Polygon", "coordinates": [[[0]]]}}`
	for text, want := range map[string]string{
		"sip: {tls: {cert: cert.pem, key: other.pem}}": "sip.tls.cert: cert.pem and other.pem are not a certificate and its key",
		"sip: {tls: {cert: cert.pem}}":                 "sip.tls.key: a value is required",
		"sip: {tls: {ca: key.pem}}":                    "sip.tls.ca: key.pem holds no PEM certificate",
		"admin: {tls: {ca: cert.pem}}":                 "admin.tls.ca: unknown key; HTTP clients are known by their token",
		"authorisation: {key_file: key.pem}":           "authorisation.key_file: key.pem: PEM block 1",
		"areas: areas.geojson":                         "areas: areas.geojson: ",
	} {
		wantFault(t, head+text, beside, "site.yaml:2: "+want)
	}
}

func TestVariables(t *testing.T) {
	const awkward = " x\"\n  read_token: ${OTHER} # "
	t.Setenv("AWKWARD", awkward)
	t.Setenv("PORT", "81")
	t.Setenv("EMPTY", "")
	c := mustLoad(t, head+`admin:
  listen: 127.0.0.1:${PORT}
  token: ${AWKWARD}
  read_token: prefix-${EMPTY}
users:
  - id: sip:a@example.org
    password: $${PORT}$PORT
  - id: sip:b@example.org
    password:
`, nil)
	equal(t, "admin", c.Admin, Admin{Listen: "127.0.0.1:81", Token: awkward, Realm: c.SIP.Realm})
	equal(t, "password", c.Directory.UserNamed("a").Credentials.Password, "${PORT}$PORT")
	equal(t, "warnings", c.Warnings, []string{
		"site.yaml:5: admin.read_token: the environment variable EMPTY is unset or empty, so this credential is off",
		"site.yaml:10: users.password: the value is empty, so this credential is off",
	})
}

func TestNeedsRestart(t *testing.T) {
	before := mustLoad(t, head, nil)
	after := *mustLoad(t, head+"log: {level: debug}\nsip: {trusted: 127.0.0.1}\nadmin: {token: a}\nlimits: {devices: 2}\nusers: [{id: 'tel:1'}]", nil)
	after.DataDir = before.DataDir
	equal(t, "after changes that reload", before.NeedsRestart(&after), nil)

	var want []string
	for _, setting := range fixedAtStart {
		if !strings.HasPrefix(setting.key, "cluster.nats") && setting.key != "cluster.credentials" {
			want = append(want, setting.key)
		}
	}
	const clients = "\nclients: {listen: ':8443', url: 'https://mc.example.org', tls: {cert: cert.pem, key: key.pem}}"
	equal(t, "after every change", before.NeedsRestart(mustLoad(t, everySetting+clients, certificateFiles(t))), want)
}
