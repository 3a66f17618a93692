// Package config reads a site's YAML file, and the areas, users and 3GPP
// documents that it names, into checked and typed values.
package config

import (
	"log/slog"
	"net/netip"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// A Config is a valid configuration with its defaults filled in and its paths
// resolved. docs/configuration.md gives each key and default.
type Config struct {
	Directory *directory.Directory
	DataDir   string   // where the store lives
	Warnings  []string // to show to the operator at start
	// Doubts are about what is valid but unlikely to be meant. They are for "mcserver check".
	Doubts []string

	SIP           SIP
	Admin         Admin
	Clients       Clients
	Authorisation Authorisation
	Media         Media
	Limits        Limits
	History       History
	Cluster       Cluster
	Log           Log
}

// SIP configures the SIP edge.
type SIP struct {
	Listen     []Listen       // never empty
	Trusted    []netip.Prefix // the addresses whose P-Asserted-Identity is trusted
	Advertise  string         // host or host:port for Via and Contact; empty means the listener's
	UDPMaxSize int            // larger requests try TCP first; zero means never
	DNS        string         // the name server's ip:port; empty means the system's
	TLS        TLS
	Digest     []string // "MD5" and "SHA-256", in the order in which they are offered
	Realm      string   // of digest challenges
	// AdaptDigest is set if the site lists no algorithms. A client may then be offered MD5 alone.
	AdaptDigest bool
	// RequireAssertedIdentity refuses a trusted address's request that has no P-Asserted-Identity.
	RequireAssertedIdentity bool
	// MinExpires and MaxExpires bound the life of a registration.
	MinExpires, MaxExpires time.Duration
	MaxPublishExpires      uint32 // the longest Expires granted to a PUBLISH, in seconds
}

// A Listen is one SIP listener.
type Listen struct {
	Transport string // "udp", "tcp" or "tls"
	Addr      string // host:port, where port 0 asks for any free one
}

// TLS holds the paths of PEM files. They were valid when the configuration was read.
type TLS struct {
	Cert, Key string // both or neither
	CA        string // the authorities that peers' certificates are checked against
}

// Admin configures the HTTP server.
type Admin struct {
	Listen    string    // host:port
	Token     string    // grants everything; empty never matches
	ReadToken string    // grants reading; empty never matches
	Operator  mc.UserID // the user in whose name the API acts by default, or empty
	TLS       TLS       // with a certificate the server speaks HTTPS
	TileURL   string    // the template of the console's map tiles, or empty for none
	Realm     string    // that of sip, with which users' passwords may be hashed
	Trace     bool      // keep recent SIP messages for the API and the console
}

// Authorisation says how access tokens are verified. With neither an issuer nor
// a key file, none can be.
type Authorisation struct {
	Issuer   string // an OpenID Connect issuer's URL
	KeyFile  string // a JWK Set or PEM file, used in place of the issuer's published keys
	Audience string // what a token's aud must hold; empty accepts any
}

// Media configures calls.
type Media struct {
	Address   netip.Addr // to bind; may be unspecified
	Advertise netip.Addr // for SDP; unspecified only if Address is and nothing better is known
	// FirstPort and LastPort bound the UDP ports, and are among them.
	FirstPort, LastPort int
	MaxTalk             time.Duration // the longest that one talker holds the floor
	SessionExpires      time.Duration // the session timer's interval (RFC 4028)
	// OtherFamily, if set, is the address for legs in the IP family that Address lacks.
	OtherFamily netip.Addr
}

// Limits bound what one peer can cost. All are above zero.
type Limits struct {
	MessageSize   int           // bytes in a SIP message
	Connections   int           // TCP and TLS connections in all
	Subscriptions int           // for each user
	RequestRate   int           // requests a second from each untrusted source
	IdleTimeout   time.Duration // closes a silent connection
}

// History bounds the record of past requests. The oldest entries go first.
type History struct {
	MaxAge   time.Duration
	MaxBytes int64
}

// Cluster configures replication. It is the zero value on a single node.
type Cluster struct {
	Node   string   // this node's name
	Listen string   // host:port for the other nodes
	Peers  []string // their host:port
	Secret string   // which they all share
	TLS    TLS
	// NATS holds the URLs of the operator's own cluster, in place of Listen,
	// Peers and Secret. They may hold passwords.
	NATS        []string
	Credentials string // the path of a credentials file for that cluster
}

// Log configures logging.
type Log struct {
	Level  slog.Level
	Format string // "text" or "json"
}
