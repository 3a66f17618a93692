package cluster

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"mcserver/internal/test/fleet"
	"mcserver/internal/test/rig"
)

func TestASingleNodeMovesIntoACluster(t *testing.T) {
	t.Parallel()
	f := fleet.New(t, 8, fleet.UDP, fleet.TCP, fleet.Fixed, fleet.Hidden)
	single := rig.Serve(t, f.Site())
	f.Register(single)
	standing := f.Alert(fleet.AdHoc).Raise(single)
	f.Settle()
	f.Mute.Store(true)
	var unanswered []*fleet.Alert
	for _, kind := range fleet.Kinds {
		unanswered = append(unanswered, f.Alert(kind).Raise(single))
	}
	f.Settle()
	for _, a := range unanswered {
		a.Cancel(single) // the cancel is queued behind its unacknowledged alert, so it is still undelivered
	}
	single.Kill()
	f.Mute.Store(false)
	backup := filepath.Join(t.TempDir(), "backup")
	fleet.Must(t, single, "backup", backup)

	c := newCluster(t)
	for i := range c.nodes {
		c.configure(i, f.Site())
	}
	c.nodes[0].Launch()
	c.nodes[1].Launch()
	fleet.Must(t, c.nodes[2], "restore", backup)
	c.nodes[2].Launch()
	c.awaitHealthy()
	// These two nodes were running during the restore, and never saw the alerts that the cancels are for.
	for i, r := range []*fleet.Radio{f.Radios[3], f.Radios[7]} {
		r.Register(c.nodes[i])
	}
	f.Settle()

	standing.Cancel(c.nodes[0])
	f.Alert(fleet.ToGroup).Raise(c.nodes[1])
	t.Log(f.Settle())
}

// startNATS starts three nats-server processes with the settings of docs/cluster.md, and returns their URLs.
func startNATS(t *testing.T) (urls []string, servers []*exec.Cmd) {
	t.Helper()
	binary := filepath.Join(t.TempDir(), "nats-server")
	if out, err := exec.Command("go", "build", "-o", binary, "github.com/nats-io/nats-server/v2").CombinedOutput(); err != nil {
		t.Fatalf("build nats-server: %v\n%s", err, out)
	}
	network, places := newNetwork(t), []*rig.Server{rig.New(t), rig.New(t), rig.New(t)}
	for i, place := range places {
		next, previous := (i+1)%3, (i+2)%3
		place.Write("nats.conf", fmt.Sprintf(`
			server_name: nats-%d
			listen: "%s:4222"
			jetstream { store_dir: %q, sync_interval: always, max_file_store: 4GB }
			cluster { name: site, listen: "%[2]s:6222", routes: ["nats://%[4]s", "nats://%s"] }`, i, place.Host, place.Dir,
			network.relay(i, next, places[next].Host+":6222"), network.relay(i, previous, places[previous].Host+":6222")))
		server := exec.CommandContext(t.Context(), binary, "-c", filepath.Join(place.Dir, "nats.conf"))
		check(t, server.Start())
		t.Cleanup(func() { _ = server.Wait() }) // it has been killed
		urls, servers = append(urls, "nats://"+place.Host+":4222"), append(servers, server)
	}
	return urls, servers
}

func TestNodesOnAnOutsideNATSCluster(t *testing.T) {
	t.Parallel()
	urls, servers := startNATS(t)
	f := fleet.New(t, 9, fleet.UDP, fleet.TCP, fleet.Fixed, fleet.UDP)
	section := "nats: ['" + strings.Join(urls, "', '") + "']"
	c := &cluster{t: t, copies: 3, nodes: []*rig.Server{rig.New(t), rig.New(t), rig.New(t)}, section: [3]string{section, section, section}}
	c.start(f.Site())
	c.underLoad(f, func() {
		c.injectFault(f, kill, 0)
		c.injectFault(f, fault{"loses a NATS server",
			func(*cluster, int) { check(t, servers[0].Process.Kill()) },
			func(c *cluster, _ int) { c.copies-- }}, 1)
	})
}
