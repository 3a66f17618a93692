package mc

import (
	"cmp"
	"slices"
	"time"
)

// Presence is what is known of one user at run time. A value that has been
// shared is never changed. The JSON names are part of the stored format.
//
// Every item has a Stamp that orders its versions, so that nodes can merge what
// they know in any order. An item that was removed stays for a while as a tombstone.
type Presence struct {
	Bindings       []Binding       `json:"bindings,omitempty"`
	Publications   []Publication   `json:"publications,omitempty"`
	Authorisations []Authorisation `json:"authorisations,omitempty"`
	Listening      *Listening      `json:"listening,omitempty"`
	// Locations holds what each device has reported. Current says which count.
	Locations []Location `json:"locations,omitempty"`
	// Position is the last coordinate from any device, and Located its stamp. They are
	// stored for nodes of earlier releases, which know no Locations.
	Position *Position `json:"position,omitempty"`
	Located  int64     `json:"located,omitempty"`

	// Report is set only in an update, and is turned into Locations as that is applied.
	Report *LocationReport `json:"-"`
}

// IsEmpty reports whether nothing is known.
func (p *Presence) IsEmpty() bool {
	items := len(p.Bindings) + len(p.Publications) + len(p.Authorisations) + len(p.Locations)
	return items == 0 && p.Listening == nil && p.Position == nil
}

// A Binding is one registered device.
type Binding struct {
	Device  uint64 `json:"device"` // names the device among the user's
	Route   Route  `json:"route"`
	CallID  string `json:"call_id,omitempty"`
	CSeq    uint32 `json:"cseq,omitempty"`
	Params  string `json:"params,omitempty"`  // of the Contact, repeated in the registrar's answers
	Without uint8  `json:"without,omitempty"` // a bit for each service that the device lacks
	Node    string `json:"node,omitempty"`    // the cluster node that took the registration
	Since   int64  `json:"since"`             // the time of its latest initial registration, in Unix microseconds
	Expires int64  `json:"expires"`           // in Unix microseconds
	Stamp   int64  `json:"stamp"`

	FromTag string `json:"from_tag,omitempty"`
	NAT     bool   `json:"nat,omitempty"` // it is reached over UDP through a NAT, whose mapping must be kept open
	// Began, if set, is earlier than Since: when the device was last registered after having had no registration.
	Began int64 `json:"began,omitempty"`
	// Contacts lists the clients behind an IMS core, when the binding stands for a
	// public identity there. The core forks to them, so they are notified as one device.
	Contacts []CoreContact `json:"contacts,omitempty"`
	// Usable, if set, is the time by which the core will have stored the newest of them.
	Usable int64 `json:"usable,omitempty"`
}

// A CoreContact is one client's registration with an IMS core.
type CoreContact struct {
	ID      uint64 `json:"id"` // from its instance ID, or else its Contact
	CallID  string `json:"call_id"`
	CSeq    uint32 `json:"cseq,omitempty"`
	FromTag string `json:"from_tag,omitempty"`
	Expires int64  `json:"expires"`
	Address uint64 `json:"address,omitempty"` // from the host and port of its Contact, by which its requests are recognised
}

// CoreStoreTime is how long an IMS core is given to store a contact after its
// third-party REGISTER. Kamailio's S-CSCF sends that before it has asked the HSS.
const CoreStoreTime = 500 * time.Millisecond

// RegisteredFrom returns the time since which the device has been registered without a break.
func (b *Binding) RegisteredFrom() int64 { return cmp.Or(b.Began, b.Since) }

// Live reports whether the registration still holds.
func (b *Binding) Live(now time.Time) bool { return now.UnixMicro() < b.Expires }

// Serves reports whether the device has the service.
func (b *Binding) Serves(s Service) bool { return b.Without&(1<<s) == 0 }

// A Publication is the groups that one client is affiliated to, or the
// functional aliases that it has activated.
type Publication struct {
	Service Service  `json:"service,omitempty"`
	Aliases bool     `json:"aliases,omitempty"`
	Client  string   `json:"client,omitempty"`
	Implied bool     `json:"implied,omitempty"` // an implicit affiliation: by an alert or a call, not by a PUBLISH
	URIs    []string `json:"uris,omitempty"`
	Tag     string   `json:"tag,omitempty"` // the SIP-ETag; empty once withdrawn
	PID     string   `json:"pid,omitempty"` // the p-id, which the NOTIFY repeats
	Stamp   int64    `json:"stamp"`
}

// An Authorisation binds a client and its public identity to a user (TS 24.379, 7.3).
type Authorisation struct {
	Service Service `json:"service,omitempty"`
	Client  string  `json:"client,omitempty"`
	Public  string  `json:"public"`
	// Flow is the transport and address from which a client with no other
	// credential presented its token. Its later requests are trusted only from there.
	Flow    string `json:"flow,omitempty"`
	Tag     string `json:"tag,omitempty"`
	Expires int64  `json:"expires"` // of the token, in Unix microseconds
	Stamp   int64  `json:"stamp"`

	Also []string `json:"also,omitempty"` // the other public identities of the same registration
	// Token is a digest of the access token. While it is set, the client stays
	// logged on after Expires, for as long as its registration lasts. A log-off clears it.
	Token string `json:"token,omitempty"`
	// Generation is that of a token from the built-in issuer. Once it is revoked, the authorisation identifies nobody.
	Generation string `json:"generation,omitempty"`
}

// Live reports whether the token is still valid, and the client has not logged off.
func (a *Authorisation) Live(now time.Time) bool { return now.UnixMicro() < a.Expires }

// IsLogOff reports whether the authorisation is only the tombstone of one that has ended.
func (a *Authorisation) IsLogOff() bool { return a.Token == "" && a.Expires <= a.Stamp }

// SameClient reports whether two authorisations are one client's. Clients that give no ID are told apart by their public identities.
func (a *Authorisation) SameClient(b *Authorisation) bool {
	return a.Client == b.Client && (a.Client != "" || a.Public == b.Public)
}

// Covers reports whether the authorisation is for a public identity.
func (a *Authorisation) Covers(public string) bool {
	return a.Public == public || slices.Contains(a.Also, public)
}

// LoggedOn reports whether one of the user's authorisations still names the user:
// its token is valid, or the registration under which it was valid has not ended.
func (p *Presence) LoggedOn(a *Authorisation, now time.Time) bool {
	if a.Live(now) {
		return true
	}
	return a.Token != "" && slices.ContainsFunc(p.Bindings, func(b Binding) bool {
		return b.Live(now) && a.Covers(b.Route.To) && b.RegisteredFrom() <= a.Expires
	})
}

// Listening is the multicast bearers that a user has reported hearing.
type Listening struct {
	TMGIs []string `json:"tmgis,omitempty"`
	Stamp int64    `json:"stamp"`
}

// Published returns, sorted, the groups or the aliases that any of the user's clients holds.
func (p *Presence) Published(s Service, aliases bool) []string {
	var uris []string
	for _, pub := range p.Publications {
		if pub.Service == s && pub.Aliases == aliases {
			uris = append(uris, pub.URIs...)
		}
	}
	slices.Sort(uris)
	return slices.Compact(uris)
}

// Holds reports whether Published would list the URI.
func (p *Presence) Holds(s Service, aliases bool, uri string) bool {
	for _, pub := range p.Publications {
		if pub.Service == s && pub.Aliases == aliases && slices.Contains(pub.URIs, uri) {
			return true
		}
	}
	return false
}

// Hears reports whether the user listens to the bearer, or to any if tmgi is empty.
func (p *Presence) Hears(tmgi string) bool {
	if p.Listening == nil || len(p.Listening.TMGIs) == 0 {
		return false
	}
	return tmgi == "" || slices.Contains(p.Listening.TMGIs, tmgi)
}
