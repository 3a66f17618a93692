package config

import "reflect"

// fixedAtStart lists the keys that a reload does not apply, each with the part
// of a Config that it sets.
var fixedAtStart = []struct {
	key  string
	part func(*Config) any
}{
	{"data_dir", func(c *Config) any { return c.DataDir }},
	{"sip.listen", func(c *Config) any { return c.SIP.Listen }},
	{"sip.advertise", func(c *Config) any { return c.SIP.Advertise }},
	{"sip.udp_max_size", func(c *Config) any { return c.SIP.UDPMaxSize }},
	{"sip.dns", func(c *Config) any { return c.SIP.DNS }},
	{"sip.max_publish_expires", func(c *Config) any { return c.SIP.MaxPublishExpires }},
	{"admin.listen", func(c *Config) any { return c.Admin.Listen }},
	{"admin.tls", func(c *Config) any { return c.Admin.TLS.Cert != "" }}, // whether it is on; the files reload
	{"admin.operator", func(c *Config) any { return c.Admin.Operator }},
	{"admin.tile_url", func(c *Config) any { return c.Admin.TileURL }},
	{"admin.trace", func(c *Config) any { return c.Admin.Trace }},
	{"clients.listen", func(c *Config) any { return c.Clients.Listen }},
	{"clients.url", func(c *Config) any { return c.Clients.URL }},
	{"clients.tls", func(c *Config) any { return c.Clients.TLS.Cert != "" }},
	{"media.address", func(c *Config) any { return c.Media.Address }},
	{"media.advertise", func(c *Config) any { return c.Media.Advertise }},
	{"media.first_port", func(c *Config) any { return c.Media.FirstPort }},
	{"media.last_port", func(c *Config) any { return c.Media.LastPort }},
	{"media.max_talk", func(c *Config) any { return c.Media.MaxTalk }},
	{"media.session_expires", func(c *Config) any { return c.Media.SessionExpires }},
	{"limits.message_size", func(c *Config) any { return c.Limits.MessageSize }},
	{"limits.connections", func(c *Config) any { return c.Limits.Connections }},
	{"limits.idle_timeout", func(c *Config) any { return c.Limits.IdleTimeout }},
	{"history.max_age", func(c *Config) any { return c.History.MaxAge }},
	{"history.max_bytes", func(c *Config) any { return c.History.MaxBytes }},
	{"cluster.node", func(c *Config) any { return c.Cluster.Node }},
	{"cluster.listen", func(c *Config) any { return c.Cluster.Listen }},
	{"cluster.peers", func(c *Config) any { return c.Cluster.Peers }},
	{"cluster.secret", func(c *Config) any { return c.Cluster.Secret }},
	{"cluster.tls.cert", func(c *Config) any { return c.Cluster.TLS.Cert }},
	{"cluster.tls.key", func(c *Config) any { return c.Cluster.TLS.Key }},
	{"cluster.tls.ca", func(c *Config) any { return c.Cluster.TLS.CA }},
	{"cluster.nats", func(c *Config) any { return c.Cluster.NATS }},
	{"cluster.credentials", func(c *Config) any { return c.Cluster.Credentials }},
	{"log.format", func(c *Config) any { return c.Log.Format }},
}

// NeedsRestart returns the keys that differ in next and that a reload does not apply.
func (c *Config) NeedsRestart(next *Config) []string {
	var changed []string
	for _, setting := range fixedAtStart {
		if !reflect.DeepEqual(setting.part(c), setting.part(next)) {
			changed = append(changed, setting.key)
		}
	}
	return changed
}
