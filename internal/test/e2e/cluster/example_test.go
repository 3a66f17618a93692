package cluster

import (
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"mcserver/internal/config"
	"mcserver/internal/test/testkit"
)

func TestTheExampleNodesShareADirectoryAndNoPort(t *testing.T) {
	t.Setenv("MCSERVER_DATA", t.TempDir())
	t.Setenv("MCSERVER_CLUSTER_SECRET", "secret")
	var previous *config.Config
	for i, name := range names { // as in run.sh
		t.Setenv("NODE", name)
		t.Setenv("N", strconv.Itoa(i+1))
		cfg, err := config.Load(filepath.Join(testkit.Root(), "examples", "cluster", "site.yaml"))
		check(t, err)
		switch {
		case !slices.Contains(cfg.Cluster.Peers, cfg.Cluster.Listen):
			t.Errorf("%s listens at %s, where no peer looks for it", name, cfg.Cluster.Listen)
		case previous == nil:
		case cfg.Media.FirstPort <= previous.Media.LastPort, cfg.Admin.Listen == previous.Admin.Listen,
			cfg.SIP.Listen[0] == previous.SIP.Listen[0], cfg.Cluster.Listen == previous.Cluster.Listen:
			t.Errorf("%s has a port of the node before it", name)
		case cfg.Directory.Fingerprint() != previous.Directory.Fingerprint():
			t.Errorf("%s has another directory", name)
		}
		previous = cfg
	}
}
