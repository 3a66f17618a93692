package directory

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"mcserver/internal/mc"
)

// A User is a provisioned user, of this system or of a partner's.
type User struct {
	ID           mc.UserID
	Name         string `json:"-"` // for people to read; no part of the fingerprint
	Role         string
	Organization string
	AlsoKnownAs  []string     // public identities and other spellings, normalised
	Aliases      []mc.Alias   // the functional aliases that the user may activate
	Groups       []mc.GroupID // the groups that the user is a member of in any service, sorted
	Contact      *mc.Route    // a fixed contact, or nil
	Credentials  Credentials
	// Profiles holds the user's profile in each service, or nil where the user
	// does not have the service or is disabled in it. Profiles may be shared.
	Profiles [mc.NumServices]*Profile
}

// Credentials are what digest authentication checks. An empty one never matches.
type Credentials struct {
	Password string
	MD5      string // the hexadecimal hash of user:realm:password
	SHA256   string // likewise
}

// A Profile is what a user may do in one service (TS 24.484).
type Profile struct {
	Rights mc.Rights
	Calls  mc.CallRights
	// AlertGroup, EmergencyGroup and PerilGroup, when set, are the only group
	// on which the user may raise an alert, an emergency call or a peril call.
	AlertGroup, EmergencyGroup, PerilGroup mc.GroupID
	// EmergencyContact is the target of the user's individual alerts. With
	// AnyContact the user may choose another.
	EmergencyContact     mc.UserID
	AnyContact           bool
	ImplicitAffiliations []mc.GroupID // affiliated without a PUBLISH
	MaxAffiliations      int          // zero means no limit
}

// A Group is a prearranged group (TS 24.481).
type Group struct {
	ID            mc.GroupID
	Name          string `json:"-"` // as for a user
	AlsoKnownAs   []string
	AutoAffiliate bool // members count as affiliated without a PUBLISH
	Disabled      bool
	Preconfigured bool // only a template: it takes neither alerts nor calls
	// Members holds each service's members, sorted. Services may share a slice.
	Members [mc.NumServices][]mc.UserID
	// Offers says which services the group has.
	Offers [mc.NumServices]bool
	// Allows holds, of MayAlert, MayCallEmergency and MayCallPeril, those that
	// the group lets every member use, and Grants those for named members.
	Allows [mc.NumServices]mc.Rights
	Grants map[mc.UserID][mc.NumServices]mc.Rights
	// EmergencyLimit ends the group's in-progress emergency; zero leaves that to the Policy.
	EmergencyLimit time.Duration
	AlertAreas     []string `json:",omitempty"` // the names of its emergency alert areas
	Bearer         *Bearer  // nil without multicast
}

// A Bearer is a group's multicast bearer.
type Bearer struct {
	Address     string `json:"address"`               // ip:port of the bearer's ingress
	TMGI        string `json:"tmgi,omitempty"`        // upper-case hexadecimal; empty stands for any that a client reports
	Acknowledge bool   `json:"acknowledge,omitempty"` // listeners must answer, or they get unicast
}

// A Partner is an interconnected MC system.
type Partner struct {
	Domain  string
	PSI     [mc.NumServices]string // its public service identities, normalised
	Hop     mc.Hop
	Trusted []netip.Prefix // the addresses from which its requests are trusted
	// Participating holds the identities of its participating functions, if PSI is only those of its controlling ones.
	Participating [mc.NumServices]string `json:",omitzero"`
	// Profile applies to those of its users who are not provisioned here. It is never nil.
	Profile *Profile
}

// ParticipatingPSI returns the identity to which whatever is for the partner's users is sent.
func (p *Partner) ParticipatingPSI(s mc.Service) string { return cmp.Or(p.Participating[s], p.PSI[s]) }

// HasPSI reports whether a normalised URI is one of the partner's public service identities.
func (p *Partner) HasPSI(uri string) bool {
	return uri != "" && (slices.Contains(p.PSI[:], uri) || slices.Contains(p.Participating[:], uri))
}
