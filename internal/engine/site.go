package engine

import (
	"sync/atomic"
	"time"

	"mcserver/internal/cluster"
	"mcserver/internal/directory"
	"mcserver/internal/presence"
	"mcserver/procedures"
)

// A site is the state that every part reads. It is safe for concurrent use.
type site struct {
	directory atomic.Pointer[directory.Directory]
	presence  *presence.Table
	incidents *incidents
	node      string
	now       func() time.Time
}

// world returns what procedures read, as of now.
func (s *site) world() procedures.World {
	return procedures.World{Directory: s.directory.Load(), Presence: s.presence, Incidents: s.incidents.get, Now: s.now(),
		Node: s.node, AdHocGroups: int(s.incidents.adHocGroups.Load())}
}

// differing returns the nodes whose directory is not the same as this one's.
func (s *site) differing(nodes []cluster.Node) []string {
	var names []string
	for _, node := range nodes {
		isKnownPeer := node.Name != s.node && node.Directory != ""
		if isKnownPeer && node.Directory != s.directory.Load().Fingerprint() {
			names = append(names, node.Name)
		}
	}
	return names
}
