package config

var (
	tlsKeys     = []string{"cert", "key", "ca"}
	serviceKeys = []string{"mcptt", "mcvideo", "mcdata"}
)

// unsupportedKeys explains keys that an operator might expect but that do not exist.
var unsupportedKeys = map[string]string{
	"admin.tls.ca": "HTTP clients are known by their token, and are not asked for a certificate; remove the key",
}

// keys lists what each section may hold, by the section's dotted path. The
// items of a list have the list's path.
var keys = map[string][]string{
	"": {
		"domain", "data_dir", "sip", "admin", "services", "roles", "users", "groups", "areas", "criteria", "partners",
		"provisioning", "authorisation", "adhoc", "emergency", "resource_priority", "location", "media", "limits",
		"history", "cluster", "log", "clients", "escalation",
	},
	"sip": {
		"listen", "trusted", "outbound_proxy", "route", "advertise", "udp_max_size", "dns", "tls", "digest", "realm",
		"min_expires", "max_expires", "max_publish_expires", "require_asserted_identity",
	},
	"sip.tls":   tlsKeys,
	"admin":     {"listen", "token", "read_token", "operator", "tls", "tile_url", "trace"},
	"admin.tls": {"cert", "key"},
	"services":  serviceKeys,
	"users": {
		"id", "name", "role", "organization", "password", "password_md5", "password_sha256", "also_known_as", "contact",
		"emergency_contact", "functional_aliases", "groups", "implicit_affiliations", "max_affiliations", "disabled",
	},
	"groups": {
		"id", "name", "also_known_as", "members", "auto_affiliate", "disabled", "preconfigured", "emergency_time_limit", "multicast",
		"alert_areas",
	},
	"groups.multicast":       {"address", "tmgi", "acknowledge"},
	"partners":               {"domain", "address", "trusted", "services", "participating", "role"},
	"partners.participating": serviceKeys,
	"partners.services":      serviceKeys,
	"provisioning":           {"documents", "users"},
	"authorisation":          {"issuer", "key_file", "audience", "required"},
	"adhoc":                  {"always", "leave_margin", "max_groups", "max_participants"},
	"escalation":             {"after", "to"},
	"emergency":              {"time_limit"},
	"resource_priority":      {"normal", "imminent_peril", "emergency"},
	"location":               {"configure", "period", "distance", "min_interval", "emergency_min_interval"},
	"media":                  {"address", "advertise", "first_port", "last_port", "max_talk", "session_expires"},
	"limits":                 {"message_size", "connections", "subscriptions", "request_rate", "idle_timeout", "devices"},
	"history":                {"max_age", "max_bytes"},
	"cluster":                {"node", "listen", "peers", "secret", "tls", "nats", "credentials"},
	"cluster.tls":            tlsKeys,
	"log":                    {"level", "format"},
	"clients":                {"listen", "url", "tls", "apps", "key_version"},
	"clients.tls":            {"cert", "key"},
	"clients.apps":           {"id", "redirect"},
}
