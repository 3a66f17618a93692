package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestFaultsNameFileLineKeyAndCause(t *testing.T) {
	const (
		alice   = "users:\n  - id: sip:alice@example.org\n"
		partner = "partners: [{domain: p.example, address: 'tcp://127.0.0.2'}]\n"
	)
	for _, tc := range []struct{ text, want string }{
		{"sip:\n  lisen: []", "3: sip.lisen: unknown key; did you mean listen?"},
		{"Users: []", "2: Users: unknown key; did you mean users?"},
		{"log:\n  colour: yes", "3: log.colour: unknown key; choose from level, format"},
		{"data_dir: a\ndata_dir: b", "3: data_dir: the key is already given on line 2"},
		{"sip: 5060", "2: sip: expected keys with values"},
		{"data_dir: [a]", "2: data_dir: expected a single value"},
		{"data_dir: ${MCSERVER_TEST_UNSET}/data", "2: data_dir: the environment variable MCSERVER_TEST_UNSET is unset"},
		{"sip:\n\tdns: 127.0.0.1", "3: not valid YAML: indent with spaces"},
		{"sip:\n  trusted: [127.0.0.1\nlog:\n  level: info", "3: not valid YAML: did not find expected ',' or ']'"},
		{"sip:\n  trusted: [${CORE}]", `3: not valid YAML: did not find expected ',' or ']' while parsing a flow sequence; inside [ ] or { }, write "${NAME}" in quotes`},
		{"---\nlog: {}", "2: a second YAML document"},
		{"# caf\xe9", "2: this line is not valid UTF-8"},

		{"sip: {listen: ['ws://127.0.0.1:80']}", `2: sip.listen: "ws://127.0.0.1:80": expected udp://host:port or tcp://host:port or tls://`},
		{"sip: {listen: ['udp://127.0.0.1:70000']}", `2: sip.listen: "udp://127.0.0.1:70000": the port must be`},
		{"sip: {listen: ['udp://127.0.0.300:5060']}", `2: sip.listen: "udp://127.0.0.300:5060": expected a host name or an IP address`},
		{"sip: {listen: ['udp://127.0.0.1', 'udp://127.0.0.1:5060']}", `2: sip.listen: "udp://127.0.0.1:5060" is listed twice`},
		{"sip: {listen: ['tls://127.0.0.1']}", "2: sip.listen: a TLS listener needs sip.tls.cert"},
		{"sip: {trusted: [core.example.org]}", `2: sip.trusted: "core.example.org": expected an IP address`},
		{"sip: {route: 'sip:core;lr'}", "2: sip.route: a route needs sip.outbound_proxy"},
		{"sip: {outbound_proxy: 'sip:core', route: \"<sip:a>\\r\\nX: y\"}", `2: sip.route: "<sip:a>\r\nX: y": expected SIP URIs`},
		{"sip: {digest: [SHA256]}", `2: sip.digest: "SHA256": unknown; did you mean SHA-256?`},
		{"sip: {realm: 'a\"b'}", `2: sip.realm: "a\"b": expected ASCII text`},
		{"sip: {min_expires: 2h, max_expires: 1h}", "2: sip.min_expires: 2h0m0s is more than"},
		{"admin: {listen: localhost}", `2: admin.listen: "localhost": expected host:port`},
		{"admin: {token: a, read_token: a}", "2: admin.read_token: it equals admin.token"},
		{"admin: {operator: 'sip:nobody@example.org'}", "2: admin.operator: there is no user sip:nobody@example.org"},
		{"admin: {trace: maybe}", `2: admin.trace: "maybe": expected true or false`},
		{"authorisation: {required: true}", "2: authorisation.required: no token could be verified"},
		{"authorisation: {issuer: idms.example.org}", `2: authorisation.issuer: "idms.example.org": expected a URL`},
		{"authorisation: {key_file: keys.json}", "2: authorisation.key_file: keys.json: no such file"},
		{"media: {first_port: 9, last_port: 8}", `2: media.last_port: "8": expected a whole number from 11 to 65535`},
		{"media: {first_port: 9}", "2: media.last_port: a value is required"},
		{"media: {max_talk: 30}", `2: media.max_talk: "30": expected a duration with its unit`},
		{"limits: {connections: 0}", `2: limits.connections: "0": expected a whole number from 1`},
		{"history: {max_bytes: 9999999999TiB}", `2: history.max_bytes: "9999999999TiB": expected from`},
		{"adhoc: {leave_margin: nan}", `2: adhoc.leave_margin: "nan": expected a number of metres`},
		{"resource_priority: {normal: high}", `2: resource_priority.normal: "high": expected a namespace`},
		{"services: {mcvideo: 'sip:mcptt@example.org'}", "2: services.mcvideo: sip:mcptt@example.org already names mcptt"},
		{"cluster: {node: a, listen: ':1', peers: 'b:1', secret: '${MCSERVER_TEST_UNSET}'}", "2: cluster.secret: MCSERVER_TEST_UNSET is unset or empty"},
		{"cluster: {node: a, listen: ':1', peers: [], secret: s}", "2: cluster.peers: the list is empty"},
		{"cluster: {node: a, nats: 'nats://b', listen: ':1'}", "2: cluster.listen: this is for the embedded cluster"},

		{"roles: {a: [alret]}", `2: roles.a: "alret": unknown; did you mean alert?`},
		{"roles: {responder: []}\n" + alice + "    role: respnder", `5: users.role: "respnder": there is no such role; did you mean responder?`},
		{"users:\n  - organization: x", "3: users.id: a value is required"},
		{"users:\n  - id: mailto:alice", `3: users.id: "mailto:alice": expected one name, or a sip or tel URI`},
		{"users:\n  - id: '#N/A'", `3: users.id: "#N/A": expected one name`},
		{"users:\n  - id: alice\u200b", `3: users.id: "alice\u200b": expected one name`},
		{"users:\n  - id: alice,bob", `3: users.id: "alice,bob": expected one name`},
		{"users: ['sip:alice@example.org']", "2: users: expected keys with values"},
		{alice + "  - id: SIP:alice@EXAMPLE.org", "4: users.id: sip:alice@example.org already names the user at site.yaml:3"},
		{alice + "    also_known_as: ['tel:1']\n  - id: tel:1", "5: users.id: tel:1 already names the user at site.yaml:3"},
		{alice + "groups:\n  - id: sip:alice@example.org", "5: groups.id: sip:alice@example.org already names the user"},
		{"users:\n  - id: sip:mcdata@example.org", "3: users.id: sip:mcdata@example.org already names a service"},
		{alice + "    emergency_contact: sip:bob@example.org", "4: users.emergency_contact: there is no user sip:bob@example.org"},
		{alice + "    implicit_affiliations: [sip:fire@example.org]", "4: users.implicit_affiliations: there is no group sip:fire@example.org"},
		{alice + "    password_md5: abc", "4: users.password_md5: expected 32 hexadecimal digits"},
		{alice + "    password: ${PASSWORD:-x}", "4: users.password: a variable is written ${NAME}"},
		{alice + "    contact: sip:a@127.0.0.1;transport=sctp", `4: users.contact: "sip:a@127.0.0.1;transport=sctp": the transport must be`},
		{alice + "    organization: \"a\\0b\"", `4: users.organization: "a\x00b": line breaks and control characters`},
		{"sip:\u00a0{}\nlog: {}", "2: not valid YAML: there is a no-break space"},
		{"```yaml\nlog: {}", "2: not valid YAML: ` cannot start"},
		{"groups:\n  - id: tel:g\n    members:\n      - sip:bob@example.org", "5: groups.members: there is no user sip:bob@example.org"},
		{"groups:\n  - id: tel:g\n  - id: tel:g", "4: groups.id: tel:g already names the group at site.yaml:3"},
		{"groups:\n  - id: tel:g\n    multicast: {tmgi: 0A0B0C}", "4: groups.multicast.address: a value is required"},
		{partner + "groups: [{id: 'sip:g@p.example'}]", "3: groups.id: sip:g@p.example is in a partner's domain"},
		{partner + "users: [{id: 'sip:u@p.example', password: x}]", "3: users.password: sip:u@p.example is a partner's user"},
		{"partners: [{domain: example.org, address: 'tls://a'}]", "2: partners.domain: example.org is this system's own domain"},
		{"partners: [{domain: p.example, address: 'udp://a'}]", `2: partners.address: "udp://a": expected tcp://host:port or tls://`},

		{"criteria:\n  a: role:pilot", "3: criteria.a: "},
		{"criteria:\n  a: not a", "3: criteria.a: "},
		{"criteria:\n  a:", "3: criteria.a: "},
		{"adhoc:\n  always: (", "3: adhoc.always: "},
		{"areas: absent.geojson\ncriteria: {a: 'area:tunnel'}", "2: areas: absent.geojson: no such file"},
	} {
		wantFault(t, head+tc.text, nil, "site.yaml:"+tc.want)
	}
	wantFault(t, "", nil, "site.yaml:1: domain: a value is required")
	wantFault(t, "domain: a b", nil, `site.yaml:1: domain: "a b": expected a domain name`)
}

func TestFaultsComeTogetherInOrderAndCapped(t *testing.T) {
	_, got := load(t, "log: {level: loud}\nusers: [{id: a b}]\nsip: {x: 1}\n", nil)
	var places []string
	for line := range strings.Lines(got) {
		places = append(places, strings.Join(strings.Fields(line)[:2], " "))
	}
	equal(t, "faults", places, []string{"site.yaml:1: domain:", "site.yaml:1: log.level:", "site.yaml:2: users.id:", "site.yaml:3: sip.x:"})

	_, got = load(t, head+"users:\n"+strings.Repeat("  - id: no body\n", 100), nil)
	if want := fmt.Sprintf("\nand %d more errors", 100-maxDiagnostics); strings.Count(got, "\n") != maxDiagnostics || !strings.HasSuffix(got, want) {
		t.Errorf("got %s", got)
	}
}

func TestFaultsNeverShowASecret(t *testing.T) {
	t.Setenv("SECRET", "hunter2")
	const user = "users:\n  - id: sip:a@example.org\n    "
	for _, text := range []string{
		user + "password: *hunter2",
		user + "password: !hunter2 x",
		user + "password: [hunter2]",
		user + "password: \"hunter2",
		user + "password: @hunter2",
		user + "password:hunter2",
		user + "  password=hunter2",
		user + "password=hunter2: x",
		user + "pasword: hunter2",
		user + "password_md5: hunter2",
		user + "contact: sip:a:hunter2@127.0.0.1",
		user + "role: ${SECRET}",
		"users: [{id: 'tel:1', password:hunter2}]",
		"users: [{id: 'tel:1', password: x,hunter2}]",
		"admin: token hunter2",
		"admin: {token: hunter2, read_token: hunter2}",
		"cluster: {node: a, nats: ['hunter2@host']}",
		"sip:\n  tls:\n    cert: c\n    key: -----BEGIN PRIVATE KEY----- hunter2",
	} {
		if _, got := load(t, head+text, nil); got == "" || strings.Contains(got, "hunter2") {
			t.Errorf("for %q got %q", text, got)
		}
	}
}
