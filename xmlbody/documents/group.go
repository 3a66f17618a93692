package documents

import (
	"fmt"
	"maps"
	"slices"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

const groupNS = "urn:oma:xml:poc:list-service"

var groupRights = []struct {
	service mc.Service
	right   mc.Rights
	name    string
}{
	{mc.MCPTT, mc.MayAlert, "allow-MCPTT-emergency-alert"},
	{mc.MCPTT, mc.MayCallEmergency, "allow-MCPTT-emergency-call"},
	{mc.MCPTT, mc.MayCallPeril, "allow-imminent-peril-call"},
	{mc.MCVideo, mc.MayAlert, "mcvideo-allow-emergency-alert"},
	{mc.MCVideo, mc.MayCallEmergency, "mcvideo-allow-emergency-call"},
	{mc.MCVideo, mc.MayCallPeril, "mcvideo-allow-imminent-peril-call"},
	{mc.MCData, mc.MayAlert, "mcdata-allow-emergency-alert"},
}

// Group returns a group's document (TS 24.481, 7.2).
func Group(dir *directory.Directory, g *directory.Group) []byte {
	provisioned := provisionedGroup(dir, g)
	list := element("list-service",
		when(g.Name != "", leaf("display-name", g.Name)),
		members(dir, g, provisioned),
		groupRules(g),
		supportedServices(g, provisioned),
		when(g.Disabled, element("on-network-disabled").in(groupInfoNS)),
		when(g.Preconfigured, boolean("preconfigured-group-use-only", true).in(groupInfoNS)),
		// An absent one means true, and the server has no keys.
		boolean("protect-media", false).in(groupInfoNS),
		boolean("protect-floor-control-signalling", false).in(groupInfoNS),
	).with("uri", string(g.ID)).ordered("display-name list invite-members max-participant-count")
	return element("group", list.merge(provisioned, dir)).marshal(groupNS)
}

// provisionedGroup returns the group's provisioned list-service, without what must not be served, or nil.
func provisionedGroup(dir *directory.Directory, g *directory.Group) *node {
	key := directory.SourceKey{Kind: directory.GroupSource, ID: string(g.ID)}
	source, lists := dir.Source(key), provisionedAs(dir, key).all("list-service")
	if source.Index >= len(lists) {
		return nil
	}
	list := lists[source.Index]
	// MCOP cannot parse a document with the emergency's time limit, which the server enforces anyway.
	list.drop("on-network-in-progress-emergency-state-cancellation-timeout", "on-network-disabled")
	for _, actions := range list.all("ruleset", "rule", "actions") {
		for _, r := range groupRights {
			actions.drop(r.name)
		}
	}
	for _, rules := range list.all("ruleset") {
		rules.Children = slices.DeleteFunc(rules.Children, func(rule *node) bool {
			return !slices.ContainsFunc(rule.all("actions"), func(actions *node) bool { return len(actions.Children) > 0 })
		})
	}
	return list
}

// members lists each member once. One who has another ID in MCVideo or MCData has that in the provisioned entry.
func members(dir *directory.Directory, g *directory.Group, provisioned *node) *node {
	var ids mc.Users
	for _, inService := range g.Members {
		ids = ids.Plus(inService)
	}
	var listed, otherIDs []mc.UserID
	for _, entry := range provisioned.all("list", "entry") {
		listed = append(listed, userID(dir, entry.attr("uri")))
		for _, other := range slices.Concat(entry.all("mcvideo-mcvideo-id"), entry.all("mcdata-mcdata-id")) {
			otherIDs = append(otherIDs, userID(dir, other.attr("uri")))
		}
	}
	ids = ids.Minus(mc.SetOf(otherIDs...).Minus(g.Members[mc.MCPTT])).Plus(mc.SetOf(listed...))

	list, entryOrder := element("list").list(), []string{"display-name"}
	for _, id := range ids {
		entry := element("entry").with("uri", string(id))
		if user := dir.User(id); user != nil && user.Name != "" {
			entry.add(leaf("display-name", user.Name).in(listsNS))
		}
		entry.order = entryOrder
		list.add(entry)
	}
	return list
}

func userID(dir *directory.Directory, uri string) mc.UserID {
	if user := dir.FindUser(uri); user != nil {
		return user.ID
	}
	id, _ := mc.Normalize(uri) // the configuration has checked it
	return mc.UserID(id)
}

func groupRules(g *directory.Group) *node {
	rule := func(id string, condition *node, rights [mc.NumServices]mc.Rights, more ...*node) *node {
		actions := element("actions", more...).in(policyNS)
		for _, r := range groupRights {
			if g.Offers[r.service] && rights[r.service].Has(r.right) {
				actions.add(boolean(r.name, true).in(groupInfoNS))
			}
		}
		return element("rule", element("conditions", condition).in(policyNS), actions).in(policyNS).with("id", id)
	}
	rules := element("ruleset", rule("mcserver-members", element("is-list-member"), g.Allows,
		boolean("allow-initiate-conference", true), boolean("join-handling", true))).in(policyNS).list()
	for i, id := range slices.Sorted(maps.Keys(g.Grants)) {
		identity := element("identity", element("one").in(policyNS).with("id", string(id))).in(policyNS)
		rules.add(rule(fmt.Sprint("mcserver-member-", i+1), identity, g.Grants[id]))
	}
	return rules
}

// supportedServices leaves it to a provisioned document that has any, since that alone can restrict them.
func supportedServices(g *directory.Group, provisioned *node) *node {
	if provisioned.all("supported-services", "service") != nil {
		return nil
	}
	service := func(s mc.Service, part string, media *node) *node {
		n := element("service", when(media != nil, element("group-media", media).in(extensionNS))).in(extensionNS)
		return when(g.Offers[s], n.with("enabler", s.ICSI()+part))
	}
	return element("supported-services",
		service(mc.MCPTT, "", element("mcptt-speech").in(groupInfoNS)),
		service(mc.MCVideo, "", element("mcvideo-video-media").in(groupInfoNS)),
		service(mc.MCData, ".sds", nil)).in(extensionNS)
}
