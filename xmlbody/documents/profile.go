package documents

import (
	"cmp"
	"slices"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// ownNS is for a right that TS 24.484 has no element for.
const ownNS = "urn:mcserver:user-profile:1.0"

var profileDialects = [mc.NumServices]struct{ namespace, name, privateAlert string }{
	mc.MCPTT:   {"urn:3gpp:mcptt:user-profile:1.0", "MCPTT", "PrivateEmergencyAlert"},
	mc.MCVideo: {"urn:3gpp:ns:mcvideo:user-profile:1.0", "MCVideo", "PrivateEmergencyAlert"},
	mc.MCData:  {"urn:3gpp:ns:mcdata:user-profile:1.0", "MCData", "One-To-One-EmergencyAlert"},
}

// A profile is one user's, being written.
type profile struct {
	*directory.Profile
	dir     *directory.Directory
	user    *directory.User
	service mc.Service
	groups  []mc.GroupID
}

// UserProfile returns the profile of a user who has the service (TS 24.484, 8.3, 9.3 and 10.3).
func UserProfile(dir *directory.Directory, user *directory.User, s mc.Service) []byte {
	p := profile{Profile: user.Profiles[s], dir: dir, user: user, service: s}
	p.groups = p.usableGroups()
	rule := element("rule", p.actions()).in(policyNS).with("id", "rights")
	root := element(s.String()+"-user-profile", boolean("Status", true), p.common(), p.onNetwork(), element("ruleset", rule).in(policyNS)).
		with("XUI-URI", string(user.ID)).with("user-profile-index", "1").ordered("Name Status ProfileName Pre-selected-indication Common OffNetwork OnNetwork")

	provisioned := provisionedAs(dir, directory.SourceKey{Kind: directory.ProfileSource, Service: s, ID: string(user.ID)})
	for _, rule := range provisioned.all("ruleset", "rule") {
		rule.drop("conditions") // the rules become one, since the server applies them all
	}
	return root.merge(provisioned, dir).marshal(profileDialects[s].namespace)
}

// usableGroups returns the user's groups, those with an implicit affiliation first.
func (p *profile) usableGroups() []mc.GroupID {
	var ids []mc.GroupID
	for _, id := range slices.Concat(p.ImplicitAffiliations, p.user.Groups) {
		group := p.dir.Group(id)
		atPartner := group == nil
		usable := atPartner || (group.Has(p.service, p.user.ID) && !group.Disabled && !group.Preconfigured)
		if usable && !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	return ids
}

func (p *profile) common() *node {
	name := profileDialects[p.service].name
	common := element("Common",
		when(p.user.Name != "", element("UserAlias", leaf("alias-entry", p.user.Name).with("index", "1")).byDefault()),
		p.entry(name+"UserID", string(p.user.ID))).with("index", "1")
	alert := p.target(p.AlertGroup, mc.MayAlert)
	if p.service == mc.MCData {
		common.add(holder("GroupEmergencyAlert", alert))
	} else {
		initiation := name + "GroupInitiation"
		common.add(element(name+"-group-call",
			holder("EmergencyCall", holder(initiation, p.target(p.EmergencyGroup, mc.MayCallEmergency))),
			holder("ImminentPerilCall", holder(initiation, p.target(p.PerilGroup, mc.MayCallPeril))),
			holder("EmergencyAlert", alert)))
	}
	return common.add(
		leaf("MissionCriticalOrganization", cmp.Or(p.user.Organization, p.dir.Domain())), // MCOP stalls on an empty one
		when(p.user.Role != "", leaf("ParticipantType", p.user.Role)))
}

// holder returns an element with one child, or nil without the child.
func holder(name string, child *node) *node { return when(child != nil, element(name, child)) }

// target returns the entry that says in which group a right is used. Without a dedicated
// group it is the selected one, and else the first that allows it. It is nil if none does.
func (p *profile) target(dedicated mc.GroupID, right mc.Rights) *node {
	if dedicated != "" {
		return p.entry("entry", string(dedicated)).with("entry-info", "DedicatedGroup")
	}
	for _, id := range p.groups {
		if group := p.dir.Group(id); group == nil || group.Permits(p.service, p.user.ID, right) {
			return p.entry("entry", string(id)).with("entry-info", "UseCurrentlySelectedGroup").byDefault()
		}
	}
	return nil
}

// entry returns an element of the schema's EntryType.
func (p *profile) entry(name, uri string) *node {
	display := ""
	if group := p.dir.Group(mc.GroupID(uri)); group != nil {
		display = group.Name
	} else if user := p.dir.User(mc.UserID(uri)); user != nil {
		display = user.Name
	}
	return element(name, leaf("uri-entry", uri), when(display != "", leaf("display-name", display)))
}

// entries returns an element of the schema's ListEntryType, or nil without any URI.
func entries[URI ~string](p *profile, name string, uris []URI) *node {
	list := element(name).list()
	for _, uri := range uris {
		list.add(p.entry("entry", string(uri)))
	}
	return when(len(uris) > 0, list)
}

func (p *profile) onNetwork() *node {
	network := element("OnNetwork").with("index", "1").list()
	switch p.service {
	case mc.MCPTT:
		network.add(cmp.Or(entries(p, "MCPTTGroupInfo", p.groups), element("MCPTTGroupInfo").list()))
	case mc.MCVideo:
		for _, id := range p.groups {
			network.add(element("MCVideoGroupInfo", p.entry("MCVideo-Group-ID", string(id))).
				ordered("MCVideo-Group-ID GMS-Serv-Id IdMS-Token-Endpoint RelativePresentationPriority GroupKMSURI"))
		}
	case mc.MCData:
		for _, id := range p.groups {
			// The empty entries leave the servers to the UE initial configuration.
			network.add(element("MCDataGroupInfo", p.entry("MCData-Group-ID", string(id)),
				p.entry("GMS-App-Serv-Id", "").byDefault(), p.entry("IdMS-Token-Endpoint", "").byDefault(),
				p.entry("GroupKMSURI", "").byDefault(), number("RelativePresentationPriority", 0).byDefault()))
		}
	}
	return network.add(
		when(p.MaxAffiliations > 0, number("MaxAffiliationsN2", p.MaxAffiliations)),
		entries(p, "ImplicitAffiliations", p.ImplicitAffiliations),
		holder(profileDialects[p.service].privateAlert, p.contact()),
		element("anyExt", entries(p, "FunctionalAliasList", p.user.Aliases)))
}

// contact returns the entry for the target of individual alerts, or nil if there is none.
func (p *profile) contact() *node {
	entry := p.entry("entry", string(p.EmergencyContact))
	if p.AnyContact {
		return entry.with("entry-info", "LocallyDetermined")
	}
	return when(p.EmergencyContact != "", entry.with("entry-info", "UsePreConfigured"))
}

// actions states every right, since clients differ in what an absent one means.
func (p *profile) actions() *node {
	right := func(name string, r mc.Rights) *node { return boolean(name, p.Rights.Has(r)) }
	actions := element("actions", right("allow-activate-emergency-alert", mc.MayAlert)).in(policyNS)
	later := element("anyExt",
		right("allow-activate-adhoc-group-emergency-alert", mc.MayAlertAdHoc),
		right("allow-cancel-adhoc-group-emergency-alert", mc.MayCancelAdHoc),
		right("allow-to-recv-adhoc-group-emergency-alert-participants-info", mc.MayListAdHoc))
	calls := []*node{
		right("allow-emergency-group-call", mc.MayCallEmergency),
		right("allow-cancel-group-emergency", mc.MayCancelEmergency),
		right("allow-imminent-peril-call", mc.MayCallPeril),
		right("allow-cancel-imminent-peril", mc.MayCancelPeril),
	}
	if p.service == mc.MCData { // which alone tells one's own alert from another's
		actions.add(boolean("allow-cancel-emergency-alert", true), right("allow-cancel-emergency-alert-any-user", mc.MayCancelOthers))
		later.add(calls...).add(right("allow-to-modify-adhoc-group-data-comn-participants-info", mc.MayModifyAdHoc))
	} else {
		actions.add(right("allow-cancel-emergency-alert", mc.MayCancelOthers)).add(calls...)
		later.add(right("allow-to-modify-adhoc-group-call-participants-info", mc.MayModifyAdHoc))
	}
	if p.service == mc.MCPTT { // the only service with calls
		actions.add(p.callActions(later)...)
	}
	// A reader takes this right to follow from two others, unless it is stated.
	if p.Rights.Has(mc.MayCancelOthersAdHoc) != p.Rights.Has(mc.MayCancelAdHoc|mc.MayCancelOthers) {
		later.add(right("allow-cancel-adhoc-group-emergency-alert-any-user", mc.MayCancelOthersAdHoc).in(ownNS))
	}
	return actions.add(later)
}

// callActions states the rights in private and ad hoc calls. Unless a provisioned
// profile has them, they follow from the rights in groups and alerts.
func (p *profile) callActions(later *node) []*node {
	action := func(name string, granted bool) *node { return boolean(name, granted).byDefault() }
	later.add(
		action("allow-adhoc-group-call", p.Rights.Has(mc.MayAlertAdHoc)),
		action("allow-adhoc-group-call-participation", true),
		action("allow-emergency-adhoc-group-call", p.Rights.Has(mc.MayCallEmergency)),
		action("allow-imminent-peril-adhoc-group-call", p.Rights.Has(mc.MayCallPeril)))
	unrestricted := p.Calls.Private != mc.Denied && p.Calls.PrivateToAnyUser != mc.Denied
	return []*node{
		action("allow-private-call", true),
		action("allow-private-call-to-any-user", true),
		action("allow-manual-commencement", true),
		action("allow-automatic-commencement", true),
		// True would lift a restriction on private calls.
		when(unrestricted, action("allow-emergency-private-call", p.Rights.Has(mc.MayCallEmergency))),
		// False would also forbid ending one's own emergency, which needs no right.
		when(p.Rights.Has(mc.MayCancelEmergency), action("allow-cancel-private-emergency-call", true)),
	}
}
