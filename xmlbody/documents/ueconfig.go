package documents

import (
	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

func ueRoot(s mc.Service) string { return s.String() + "-UE-configuration" }

// UEConfig returns the UE configuration for a user who has the service (TS 24.484, 8.2, 9.2 and 10.2).
func UEConfig(dir *directory.Directory, user *directory.User, s mc.Service) []byte {
	p := profile{Profile: user.Profiles[s], dir: dir, user: user, service: s}
	groups := p.usableGroups()
	if len(groups) == 0 {
		groups = []mc.GroupID{""} // the schemas demand one
	}
	limit := func(name string, most int) *node { return number(name, most).byDefault() }
	common := element("common")
	network := element("on-network", boolean("IPv6Preferred", false).byDefault(), boolean("Relay-Service", false).byDefault())
	root := element(ueRoot(s), common, network).with("domain", dir.Domain()).ordered(s.String() + "-UE-id name common on-network")
	switch s {
	case mc.MCPTT:
		common.add(element("private-call", limit("Max-Simul-Call-N10", 1)),
			element("MCPTT-Group-Call", limit("Max-Simul-Call-N4", len(groups)), limit("Max-Simul-Trans-N5", 1),
				groupPriorities("Prioritized-MCPTT-Group", "MCPTT", groups)))
	case mc.MCVideo:
		common.add(element("MCVIDEO-Private-Call", limit("Max-Simul-Call-Nc10", 1)),
			element("MCVIDEO-Group-Call", limit("Max-Simul-Call-Nc4", len(groups)), limit("Max-Simul-Trans-Nc5", 1),
				groupPriorities("Prioritized-MCVIDEO-Group", "MCVIDEO", groups)))
		// This schema alone demands both of these, even if they are empty.
		network.add(element("Relayed-MCVIDEO-Group", leaf("MCVIDEO-Group-ID", ""), leaf("Relay-Service-Code", "")).byDefault())
		root.add(element("anyExt").required())
	case mc.MCData:
		// No schema has checked these names, so a provisioned element replaces them all.
		common.add(element("short-data-service", number("Max-Simul-SDS-Txns-Nc4", len(groups)),
			groupPriorities("SDS-Presentation-Priority", "MCDATA", groups))).byDefault()
	}
	provisioned := provisionedAs(dir, directory.SourceKey{Kind: directory.UESource, Service: s})
	return root.merge(provisioned, dir).marshal("urn:3gpp:" + s.String() + ":" + s.String() + "UEConfig:1.0")
}

// groupPriorities gives each group the same priority.
func groupPriorities(name, prefix string, groups []mc.GroupID) *node {
	list := element(name).byDefault()
	for _, id := range groups {
		list.add(element(prefix+"-Group-Priority", leaf(prefix+"-Group-ID", string(id)), number("group-priority-hierarchy", 0)))
	}
	return list
}
