package api

import (
	"encoding/json"
	"net/http"
	"slices"
	"time"

	"mcserver/internal/cluster"
)

func (a *API) getAreas(w http.ResponseWriter, _ *http.Request) (any, error) {
	areas := a.engine.Directory().AreasGeoJSON()
	if areas == nil {
		areas = []byte(`{"type":"FeatureCollection","features":[]}`)
	}
	writeJSON(w, "application/geo+json", http.StatusOK, json.RawMessage(areas))
	return nil, nil
}

// A heartbeat is the "pulse" event. It says that the server is up, and whether it takes requests.
type heartbeat struct {
	Time  time.Time `json:"time"`
	Ready bool      `json:"ready"`
	Why   string    `json:"why,omitempty"`

	StoreWritable bool `json:"store_writable"`
	Unstored      int  `json:"unstored"` // alerts that have been sent and are not stored yet
}

func (a *API) heartbeat() heartbeat {
	why := a.engine.Unready()
	return heartbeat{Time: a.engine.World().Now, Ready: why == "", Why: why, StoreWritable: a.engine.StoreWritable(), Unstored: a.engine.Unstored()}
}

type statusView struct {
	heartbeat
	Domain      string     `json:"domain"`
	Users       int        `json:"users"`
	Groups      int        `json:"groups"`
	Undelivered int        `json:"undelivered"`
	Node        string     `json:"node,omitempty"`
	Nodes       []nodeView `json:"nodes"` // the live ones; empty without a cluster
}

type nodeView struct {
	Name    string `json:"name"`
	Contact string `json:"contact"`
	Differs bool   `json:"differs"` // its directory is not the same as this node's
}

func (a *API) getStatus(http.ResponseWriter, *http.Request) (any, error) {
	w, differing := a.engine.World(), a.engine.Differing()
	return statusView{heartbeat: a.heartbeat(), Domain: w.Directory.Domain(), Users: len(w.Directory.Users()), Groups: len(w.Directory.Groups()),
		Undelivered: a.engine.Deliveries().Undelivered, Node: w.Node,
		Nodes: viewAll(a.engine.Nodes(), func(n cluster.Node) nodeView {
			return nodeView{n.Name, n.Contact, slices.Contains(differing, n.Name)}
		})}, nil
}
