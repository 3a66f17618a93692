package directory

import (
	"reflect"
	"slices"
	"testing"
	"unsafe"

	"mcserver/internal/criteria"
	"mcserver/internal/mc"
)

const (
	alice   mc.UserID  = "sip:alice@example.org"
	bob     mc.UserID  = "sip:bob@example.org"
	visitor mc.UserID  = "sip:visitor@partner.example"
	fire    mc.GroupID = "sip:fire@example.org"
	video   mc.GroupID = "sip:video@example.org"
)

func newSite() Site {
	members := []mc.UserID{visitor, bob, mc.UserID([]byte(alice)), bob}
	return Site{
		Domain: "example.org",
		PSI:    [mc.NumServices]string{mc.MCData: "sip:data@as.example.org"},
		Users: []*User{
			{ID: bob, Role: "responder"},
			{ID: alice, Role: "responder", Organization: "Rail", AlsoKnownAs: []string{"sip:+4412@ims.example.org", "sip:al@example.org", "tel:alice"}},
		},
		Groups: []*Group{
			{ID: video, Members: [mc.NumServices][]mc.UserID{mc.MCVideo: {alice}}},
			{
				ID: fire, AlsoKnownAs: []string{"tel:fire"},
				Members: [mc.NumServices][]mc.UserID{members, members, members},
				Allows:  [mc.NumServices]mc.Rights{mc.MCPTT: mc.MayAlert},
				Grants:  map[mc.UserID][mc.NumServices]mc.Rights{bob: {mc.MCPTT: mc.MayCallPeril}},
			},
		},
		Partners: []*Partner{{Domain: "partner.example"}},
		Roles:    []string{"responder", "dispatcher"},
		Labels:   map[string]string{"control": "role:dispatcher"},
	}
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestMembers(t *testing.T) {
	d := New(newSite())
	g := d.Group(fire)
	for _, s := range mc.Services {
		equal(t, "members", g.Members[s], []mc.UserID{alice, bob, visitor})
	}
	if unsafe.StringData(string(g.Members[0][0])) != unsafe.StringData(string(d.User(alice).ID)) {
		t.Error("a member's ID is a copy of the user's")
	}
	equal(t, "alice's groups", d.User(alice).Groups, []mc.GroupID{fire, video})
	equal(t, "bob's groups", d.User(bob).Groups, []mc.GroupID{fire})
	equal(t, "in MCVideo", d.Group(video).Has(mc.MCVideo, alice), true)
	equal(t, "in MCPTT", d.Group(video).Has(mc.MCPTT, alice), false)
}

func TestPermits(t *testing.T) {
	g := New(newSite()).Group(fire)
	equal(t, "allowed to all", g.Permits(mc.MCPTT, alice, mc.MayAlert), true)
	equal(t, "in another service", g.Permits(mc.MCData, alice, mc.MayAlert), false)
	equal(t, "granted to another", g.Permits(mc.MCPTT, alice, mc.MayAlert|mc.MayCallPeril), false)
	equal(t, "allowed and granted", g.Permits(mc.MCPTT, bob, mc.MayAlert|mc.MayCallPeril), true)
}

func TestSpellings(t *testing.T) {
	d := New(newSite())
	for uri, found := range map[string]bool{
		"sip:alice@example.org": true, "<SIPS:%61lice@Example.ORG:5061;lr>": true, "tel:alice": true,
		"sip:Alice@example.org": false, "alice": false, "": false, "tel:fire": false,
	} {
		equal(t, "FindUser "+uri, d.FindUser(uri) == d.User(alice), found)
	}
	for name, found := range map[string]bool{
		"alice": true, "alice@EXAMPLE.org": true, "+4412@ims.example.org": true,
		"+4412": false, "al": true, "alice@partner.example": false, "": false,
	} {
		equal(t, "UserNamed "+name, d.UserNamed(name) == d.User(alice), found)
	}
	equal(t, "User is exact", d.User("tel:alice"), nil)
	equal(t, "FindGroup", d.FindGroup("TEL:fire"), d.Group(fire))
}

func TestServices(t *testing.T) {
	d := New(newSite())
	equal(t, "default", d.PSI(mc.MCVideo), "sip:mcvideo@example.org")
	equal(t, "partner's default", d.Partner("partner.example").PSI[mc.MCData], "sip:mcdata@partner.example")
	if s, ok := d.ServiceAt("sip:data@AS.example.org:5060"); !ok || s != mc.MCData {
		t.Errorf("got %v, %v", s, ok)
	}
	for _, uri := range []string{"sip:mcdata@example.org", "nonsense"} {
		if s, ok := d.ServiceAt(uri); ok {
			t.Errorf("%s is taken for %v", uri, s)
		}
	}
}

func TestVocabulary(t *testing.T) {
	site := newSite()
	site.Policy.Always = "control"
	d := New(site)
	for text, known := range map[string]bool{
		"user:tel:alice": true, "user:sip:anyone@partner.example": true, "user:sip:anyone@example.org": false,
		"member:tel:fire": true, "member:sip:any@partner.example": true, "member:sip:any@example.org": false,
		"role:dispatcher": true, "role:pilot": false, "org:Rail": true, "org:Road": false, "area:north": false,
	} {
		_, err := criteria.Parse(text, d)
		equal(t, text, err == nil, known)
	}
	equal(t, "WithRole", d.WithRole("responder"), []mc.UserID{alice, bob})
	equal(t, "InOrganization", d.InOrganization("Rail"), []mc.UserID{alice})
	equal(t, "Always is set", d.Always() != nil, true)
	equal(t, "Always is absent", New(newSite()).Always(), nil)
}

func TestFingerprint(t *testing.T) {
	for name, tc := range map[string]struct {
		change func(*Site)
		same   bool
	}{
		"order":    {func(s *Site) { slices.Reverse(s.Users); slices.Reverse(s.Groups); slices.Reverse(s.Roles) }, true},
		"password": {func(s *Site) { s.Users[0].Credentials = Credentials{"a", "b", "c"} }, true},
		"rights":   {func(s *Site) { s.Users[0].Profiles[0] = &Profile{Rights: mc.MayAlert} }, false},
		"member":   {func(s *Site) { s.Groups[0].Members[0] = []mc.UserID{visitor} }, false},
		"grant":    {func(s *Site) { s.Groups[1].Grants = nil }, false},
		"label":    {func(s *Site) { s.Labels["control"] = "role:responder" }, false},
		"areas":    {func(s *Site) { s.AreasGeoJSON = []byte("{}") }, false},
		"policy":   {func(s *Site) { s.Policy.LeaveMargin = 1 }, false},
		"partner":  {func(s *Site) { s.Partners[0].Hop.Addr = "b" }, false},
	} {
		site := newSite()
		tc.change(&site)
		equal(t, name, New(site).Fingerprint() == New(newSite()).Fingerprint(), tc.same)
	}
}
