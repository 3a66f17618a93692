package engine_test

import (
	"context"
	"log/slog"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"mcserver/internal/config"
	"mcserver/internal/delivery"
	"mcserver/internal/directory"
	"mcserver/internal/engine"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/metrics"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

func parseSite(t testing.TB, site string) *directory.Directory {
	t.Helper()
	cfg, err := config.Parse("site.yaml", []byte(site), t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	return cfg.Directory
}

func userID(name string) mc.UserID { return mc.UserID("sip:" + name + "@example.org") }

// A node is one run of the engine on a disk.
type node struct {
	*engine.Engine
	mount *mount
	dead  atomic.Bool
	ahead atomic.Int64 // how far its clock has been put forward
	// transmit carries one attempt, and calls its Done.
	transmit func(n *node, a *delivery.Attempt, message *xmlbody.Body)
}

func startNode(t testing.TB, dir *directory.Directory, m *mount, transmit func(*node, *delivery.Attempt, *xmlbody.Body)) *node {
	t.Helper()
	n := &node{mount: m, transmit: transmit}
	n.Engine = engine.New(engine.Options{Directory: dir, Records: m, Node: m.node,
		Presence: journal{m, "presence"}, Ledger: journal{m, "ledger"}, History: journal{m, "history"},
		Now: func() time.Time { return time.Now().Add(time.Duration(n.ahead.Load())).UTC() }, Metrics: metrics.New(), Log: slog.New(slog.DiscardHandler)})
	if err := n.Start(context.Background(), n); err != nil {
		t.Fatal(err)
	}
	return n
}

// crash ends the run with nothing more written or sent.
func (n *node) crash() {
	n.dead.Store(true)
	n.mount.crash()
	n.Close()
}

func (n *node) Prepare(_ incident.Key, message *xmlbody.Body) delivery.Fanout {
	return &fanout{n, message}
}
func (n *node) SyncCall(incident.Key, *procedures.Call, func([]uint64, mc.UserID, uint64, bool)) {}
func (n *node) GroupChanged(mc.GroupID)                                                          {}
func (n *node) StatusChanged(mc.UserID)                                                          {}
func (n *node) Returned(mc.UserID)                                                               {}
func (n *node) Contact() string                                                                  { return "" }

type fanout struct {
	node    *node
	message *xmlbody.Body
}

func (f *fanout) Send(attempts []*delivery.Attempt) {
	for _, a := range attempts {
		f.node.transmit(f.node, a, f.message)
	}
}

func (f *fanout) Multicast(directory.Bearer, mc.Users, func(mc.UserID)) func() { return func() {} }

var requests atomic.Int64

func message(from mc.UserID, info xmlbody.Info) procedures.Request {
	return procedures.Request{ID: strconv.FormatInt(requests.Add(1), 10), From: from, Body: xmlbody.Body{Info: &info}}
}

func report(from mc.UserID, p mc.Position) procedures.Request {
	return procedures.Request{From: from, Body: xmlbody.Body{Location: &xmlbody.Location{Report: &xmlbody.Report{Position: &p}}}}
}

func publication(from mc.UserID, aliases bool, uris ...string) procedures.Request {
	req := message(from, xmlbody.Info{})
	tuple := xmlbody.Tuple{ClientID: "client"}
	for _, uri := range uris {
		tuple.Entries = append(tuple.Entries, xmlbody.Entry{URI: uri})
	}
	req.Method, req.Body.Presence = procedures.Publish, &xmlbody.Presence{Entity: string(from), Aliases: aliases, Tuples: []xmlbody.Tuple{tuple}}
	return req
}
