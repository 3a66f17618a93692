package provision

import (
	"cmp"
	"strings"
	"time"

	"mcserver/internal/mc"
)

// Groups is a group document (TS 24.481, 7.2), which usually holds one group.
type Groups struct{ Groups []Group }

// A Group is a prearranged group.
type Group struct {
	ID             Value[string]
	Name           Value[string]
	Disabled       Value[bool]
	Preconfigured  Value[bool]
	EmergencyLimit Value[time.Duration]
	Offers         [mc.NumServices]bool            // every service, where the document lists none
	Members        [][mc.NumServices]Value[string] // each member's ID in each service
	Rules          []Rule
}

// A Rule grants rights to the users whom it matches.
type Rule struct {
	Rights [mc.NumServices]mc.Rights
	// Everyone is set for a rule that matches every member. Otherwise it
	// matches those in Users.
	Everyone bool
	Users    []Value[string]
}

var groupRights = [mc.NumServices][]action{
	mc.MCPTT: {
		{"allow-MCPTT-emergency-alert", mc.MayAlert},
		{"allow-MCPTT-emergency-call", mc.MayCallEmergency},
		{"allow-imminent-peril-call", mc.MayCallPeril},
	},
	mc.MCVideo: {
		{"mcvideo-allow-emergency-alert", mc.MayAlert},
		{"mcvideo-allow-emergency-call", mc.MayCallEmergency},
		{"mcvideo-allow-imminent-peril-call", mc.MayCallPeril},
	},
	mc.MCData: {{"mcdata-allow-emergency-alert", mc.MayAlert}},
}

func readGroups(root element) *Groups {
	doc := &Groups{}
	for _, list := range root.all("list-service") {
		doc.Groups = append(doc.Groups, readGroup(list))
	}
	if doc.Groups == nil {
		root.failf("the list-service element is missing")
	}
	return doc
}

func readGroup(list element) Group {
	g := Group{
		ID:             list.requiredAttr("uri"),
		Name:           list.first("display-name").text(),
		Disabled:       list.first("on-network-disabled").flag(),
		Preconfigured:  list.first("preconfigured-group-use-only").flag(),
		EmergencyLimit: list.first("on-network-in-progress-emergency-state-cancellation-timeout").duration(),
		Offers:         readOffers(list.all("supported-services/service")),
	}
	for _, entry := range list.all("list/entry") {
		id := entry.requiredAttr("uri")
		g.Members = append(g.Members, [mc.NumServices]Value[string]{
			mc.MCPTT:   id,
			mc.MCVideo: cmp.Or(entry.first("mcvideo-mcvideo-id").attr("uri"), id),
			mc.MCData:  cmp.Or(entry.first("mcdata-mcdata-id").attr("uri"), id),
		})
	}
	for _, rule := range list.all("ruleset/rule") {
		g.Rules = append(g.Rules, readRule(rule))
	}
	return g
}

func readOffers(services []element) (offers [mc.NumServices]bool) {
	for _, s := range mc.Services {
		offers[s] = len(services) == 0
		for _, service := range services {
			// MCData may be given by its parts, such as mcdata.sds.
			offers[s] = offers[s] || strings.HasPrefix(service.attr("enabler").Value, s.ICSI())
		}
	}
	return offers
}

// readRule follows RFC 4745: every condition must hold, so a rule without any
// matches everyone, and one with a condition that we cannot judge matches nobody.
func readRule(rule element) Rule {
	r := Rule{Everyone: true}
	for _, s := range mc.Services {
		r.Rights[s], _ = readActions(rule, groupRights[s])
	}
	conditions := rule.first("conditions")
	if !conditions.present() {
		return r
	}
	for c := range conditions.ChildElementsSeq() {
		switch condition := (element{c, rule.tree}); c.Tag {
		case "is-list-member":
		case "identity":
			many := condition.first("many")
			if many.attr("domain").Present() || many.first("except").present() {
				many.failf("a domain or an exception is not supported: name each user with a one element")
			}
			if many.present() {
				continue
			}
			r.Everyone = false
			for _, one := range condition.all("one") {
				r.Users = append(r.Users, one.requiredAttr("id"))
			}
		default:
			return Rule{}
		}
	}
	return r
}
