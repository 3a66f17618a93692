package provision

import (
	"cmp"

	"mcserver/internal/mc"
)

// A Profile is a user's profile in one service (TS 24.484, 8.3, 9.3 and 10.3).
type Profile struct {
	Service         mc.Service
	ID              Value[string]
	Name            Value[string] // the first alias
	Enabled         Value[bool]
	Preselected     bool // the default among the user's profiles
	Organization    Value[string]
	ParticipantType Value[string]
	Rights          mc.Rights
	Denied          mc.Rights // set to false outright, rather than left out
	Calls           mc.CallRights
	// AlertGroup, EmergencyGroup and PerilGroup are present where the profile
	// ties the user to a dedicated group.
	AlertGroup, EmergencyGroup, PerilGroup Value[string]
	EmergencyContact                       Value[string]
	AnyContact                             bool // the user may choose another contact
	ImplicitAffiliations                   []Value[string]
	MaxAffiliations                        Value[int]
	Aliases                                []Value[string]
}

// profilePaths holds the paths that differ between the services.
var profilePaths = [mc.NumServices]struct{ id, groupCall, privateAlert string }{
	mc.MCPTT:   {"Common/MCPTTUserID/uri-entry", "Common/MCPTT-group-call", "OnNetwork/PrivateEmergencyAlert/entry"},
	mc.MCVideo: {"Common/MCVideoUserID/uri-entry", "Common/MCVideo-group-call", "OnNetwork/PrivateEmergencyAlert/entry"},
	mc.MCData:  {"Common/MCDataUserID/uri-entry", "Common/MCData-group-call", "OnNetwork/One-To-One-EmergencyAlert/entry"},
}

// userRights maps a profile's actions to rights. Users may always cancel their
// own alerts (TS 23.280, 10.10.1.2.2.2), so the right to cancel is about other
// users'. No schema has a right to change an ad hoc alert's criteria, so the
// one for an ad hoc call's participants stands in.
var userRights = []action{
	{"allow-activate-emergency-alert", mc.MayAlert},
	{"allow-cancel-emergency-alert", mc.MayCancelOthers},
	{"allow-emergency-group-call", mc.MayCallEmergency},
	{"allow-cancel-group-emergency", mc.MayCancelEmergency},
	{"allow-imminent-peril-call", mc.MayCallPeril},
	{"allow-cancel-imminent-peril", mc.MayCancelPeril},
	{"allow-activate-adhoc-group-emergency-alert", mc.MayAlertAdHoc},
	{"allow-cancel-adhoc-group-emergency-alert", mc.MayCancelAdHoc},
	{"allow-to-recv-adhoc-group-emergency-alert-participants-info", mc.MayListAdHoc},
	{"allow-to-modify-adhoc-group-call-participants-info", mc.MayModifyAdHoc},
	{"allow-to-modify-adhoc-group-data-comn-participants-info", mc.MayModifyAdHoc},
}

func readProfile(root element, s mc.Service) *Profile {
	paths := profilePaths[s]
	p := &Profile{
		Service:              s,
		ID:                   cmp.Or(root.first(paths.id).text(), root.attr("XUI-URI")),
		Name:                 root.first("Common/UserAlias/alias-entry").text(),
		Enabled:              root.first("Status").boolean(),
		Preselected:          root.first("Pre-selected-indication").flag().Value,
		Organization:         root.first("Common/MissionCriticalOrganization").text(),
		ParticipantType:      root.first("Common/ParticipantType").text(),
		AlertGroup:           dedicatedGroup(root.first("Common/GroupEmergencyAlert/entry", paths.groupCall+"/EmergencyAlert/entry")),
		EmergencyGroup:       dedicatedGroup(callEntry(root.first(paths.groupCall + "/EmergencyCall"))),
		PerilGroup:           dedicatedGroup(callEntry(root.first(paths.groupCall + "/ImminentPerilCall"))),
		ImplicitAffiliations: root.texts("OnNetwork/ImplicitAffiliations/entry/uri-entry"),
		MaxAffiliations:      root.first("OnNetwork/MaxAffiliationsN2").number(),
		Aliases:              root.texts("OnNetwork/FunctionalAliasList/entry/uri-entry"),
	}
	if !p.ID.Present() {
		root.failf("the profile names no user: give %s or the XUI-URI attribute", paths.id)
	}
	contact := root.first(paths.privateAlert)
	p.EmergencyContact = contact.first("uri-entry").text()
	p.AnyContact = entryInfo(contact) == userChooses
	p.Rights, p.Denied = readUserRights(root)
	if s == mc.MCPTT {
		p.Calls = readCallRights(root)
	}
	return p
}

func readUserRights(root element) (granted, denied mc.Rights) {
	for _, rule := range root.all("ruleset/rule") {
		yes, no := readActions(rule, userRights)
		// MCData has a right of its own for other users' alerts, which outranks the general one.
		if anyYes, anyNo := readActions(rule, []action{{"allow-cancel-emergency-alert-any-user", mc.MayCancelOthers}}); anyYes|anyNo != 0 {
			yes, no = yes&^anyNo|anyYes, no|anyNo
		}
		granted, denied = granted|yes, denied|no
	}
	// No schema has this right. It follows from two others, unless an element of our own states it.
	stated := root.first("ruleset/rule/actions/allow-cancel-adhoc-group-emergency-alert-any-user").boolean()
	follows := !stated.Present() && granted.Has(mc.MayCancelAdHoc|mc.MayCancelOthers)
	if stated.Value || follows {
		granted |= mc.MayCancelOthersAdHoc
	}
	return granted, denied &^ granted
}

func readCallRights(root element) mc.CallRights {
	rights := mc.CallRights{
		Private:                permission(root, "allow-private-call"),
		PrivateToAnyUser:       permission(root, "allow-private-call-to-any-user"),
		PrivateEmergency:       permission(root, "allow-emergency-private-call"),
		CancelPrivateEmergency: permission(root, "allow-cancel-private-emergency-call"),
		AdHoc:                  permission(root, "allow-adhoc-group-call"),
		AdHocEmergency:         permission(root, "allow-emergency-adhoc-group-call"),
		AdHocPeril:             permission(root, "allow-imminent-peril-adhoc-group-call"),
	}
	for _, uri := range root.texts("Common/PrivateCall/PrivateCallList/PrivateCallURI/uri-entry") {
		rights.PrivateCallList = append(rights.PrivateCallList, uri.Value)
	}
	if recipient := root.first("Common/PrivateCall/EmergencyCall/MCPTTPrivateRecipient/entry"); entryInfo(recipient) == fixed {
		rights.EmergencyRecipient = recipient.first("uri-entry").text().Value
	}
	return rights
}

// permission returns what the rules say of an action. One that grants it outranks any that denies it.
func permission(root element, action string) mc.Permission {
	stated := mc.Unstated
	for _, e := range root.all("ruleset/rule/actions/" + action) {
		switch v := e.boolean(); {
		case v.Value:
			return mc.Granted
		case v.Present():
			stated = mc.Denied
		}
	}
	return stated
}

func callEntry(call element) element {
	return call.first("MCPTTGroupInitiation/entry", "MCVideoGroupInitiation/entry", "MCDataGroupInitiation/entry")
}

// A choice is what an entry's entry-info attribute says about its URI.
type choice int

const (
	unstated    choice = iota
	fixed              // the URI and no other
	userChooses        // the URI is only a fallback
)

func entryInfo(entry element) choice {
	switch info := entry.attr("entry-info").Value; info {
	case "":
	case "DedicatedGroup", "UsePreConfigured":
		return fixed
	case "UseCurrentlySelectedGroup", "LocallyDetermined":
		return userChooses
	default:
		entry.failf("entry-info %.40q is not DedicatedGroup, UseCurrentlySelectedGroup, UsePreConfigured or LocallyDetermined", info)
	}
	return unstated
}

func dedicatedGroup(entry element) Value[string] {
	if entryInfo(entry) != fixed {
		return Value[string]{}
	}
	return entry.first("uri-entry").text()
}
