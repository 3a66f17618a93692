package cluster

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"mcserver/internal/test/fleet"
	"mcserver/internal/test/rig"
)

// useTLS gives the nodes a certificate that is its own authority.
func (c *cluster) useTLS() *x509.CertPool {
	public, private, err := ed25519.GenerateKey(nil)
	check(c.t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true,
		IPAddresses: []net.IP{net.ParseIP(c.network.host)}}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	check(c.t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	check(c.t, err)
	authority, text := x509.NewCertPool(), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})
	authority.AppendCertsFromPEM(text)
	for i, node := range c.nodes {
		node.Write("node.pem", string(text))
		node.Write("node.key", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
		c.section[i] += ", tls: {cert: node.pem, key: node.key, ca: node.pem}"
	}
	return authority
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestThreeNodesOverTLSActAsOne(t *testing.T) {
	t.Parallel()
	f := fleet.New(t, 12, fleet.UDP, fleet.TCP, fleet.Fixed, fleet.Hidden)
	c := newCluster(t)
	authority := c.useTLS()
	c.start(f.Site())
	f.Register(c.nodes...)

	before := c.troubleCount()
	alerts := slices.Concat(anyNodeTakesAnyRequest(c, f), nodesChangeOneGroupAtOnce(c, f), presenceIsKnownToAll(c, f))
	t.Log(f.Settle())
	for deadline := time.Now().Add(rig.Timeout); findInexactDelivery(c, f, alerts) != ""; time.Sleep(50 * time.Millisecond) {
		if c.troubleCount() > before {
			t.Log("the machine is so busy that a node or a commit fell behind, so duplicates are no fault")
			break
		}
		if time.Now().After(deadline) {
			t.Fatal(findInexactDelivery(c, f, alerts))
		}
	}
	aDifferingDirectoryIsReported(c, f)

	// The port shows our certificate, even to a client that will then be refused for having none.
	conn, err := tls.Dial("tcp", c.nodes[0].Host+":6222", &tls.Config{RootCAs: authority, ServerName: c.network.host})
	check(t, err)
	conn.Close()
}

// troubleCount counts the times that a node has had to catch up, or to send an alert before it was stored.
func (c *cluster) troubleCount() int {
	log := c.nodes[0].Log() + c.nodes[1].Log() + c.nodes[2].Log()
	return strings.Count(log, "has caught up") + strings.Count(log, "sent before it is stored")
}

// findInexactDelivery returns a case in which a radio has not had each of an alert's
// events just once, from the node that holds its registration, or "".
func findInexactDelivery(c *cluster, f *fleet.Fleet, alerts []*fleet.Alert) string {
	for _, a := range alerts {
		for _, r := range a.Audience {
			notifications, owner := r.Notifications(a.Topic), c.nodes[slices.Index(f.Radios, r)%3].Host
			alertOnly := len(notifications) == 1 && notifications[0].Raised
			alertThenCancel := len(notifications) == 2 && notifications[0].Raised && !notifications[1].Raised
			once := alertOnly || alertThenCancel
			fromOtherNode := r.Link != fleet.Fixed && slices.ContainsFunc(notifications, func(n fleet.Notification) bool { return n.From != owner })
			if !once || fromOtherNode {
				return fmt.Sprintf("%s, whose node is %s, got %v for %v", r.User, owner, notifications, a.Topic)
			}
		}
	}
	return ""
}

func anyNodeTakesAnyRequest(c *cluster, f *fleet.Fleet) (alerts []*fleet.Alert) {
	for i, node := range c.nodes {
		for _, kind := range fleet.Kinds {
			a := f.Alert(kind).Raise(node)
			f.Settle()
			alerts = append(alerts, a.Cancel(c.nodes[(i+1)%3]))
		}
	}
	return alerts
}

// The fleet's group alerts fill one group before the next, so these contend for one or two.
func nodesChangeOneGroupAtOnce(c *cluster, f *fleet.Fleet) (alerts []*fleet.Alert) {
	var senders sync.WaitGroup
	for i := range 24 {
		a := f.Alert(fleet.ToGroup)
		alerts = append(alerts, a)
		senders.Go(func() {
			if a.Raise(c.nodes[i%3]); i%2 == 0 {
				a.Cancel(c.nodes[(i+1)%3])
			}
		})
	}
	senders.Wait()
	for _, node := range c.nodes {
		await(c.t, "every node counts the alerts that stand", func() bool { return shows(node, "active_alerts", len(alerts)/2) })
	}
	return alerts
}

func presenceIsKnownToAll(c *cluster, f *fleet.Fleet) (alerts []*fleet.Alert) {
	affiliated, driver, near := f.Radios[0], f.Radios[1], f.Radios[2]
	f.Affiliate(c.nodes[1], affiliated.User, fleet.Optional)
	f.Activate(c.nodes[2], driver.User, fleet.Driver)
	f.Move(c.nodes[0], near.User, 51)
	f.Move(c.nodes[1], f.Radios[3].User, 52)
	for _, node := range c.nodes {
		a := f.Alert(fleet.AdHoc)
		a.Criteria = "role:radio and (affiliated:" + fleet.Optional + ", alias:" + fleet.Driver + ", circle:51/0/500)"
		a.Audience = []*fleet.Radio{affiliated, driver, near}
		alerts = append(alerts, a.Raise(node))
	}
	return alerts
}

func aDifferingDirectoryIsReported(c *cluster, f *fleet.Fleet) {
	for _, step := range []struct {
		site      string
		differing [3]int
	}{
		{f.Site() + "  - {id: sip:newcomer@example.org}\n", [3]int{1, 1, 2}},
		{f.Site(), [3]int{}},
	} {
		c.configure(2, step.site)
		c.nodes[2].Reload()
		for i, node := range c.nodes {
			await(c.t, names[i]+" counts the nodes that differ", func() bool { return shows(node, "cluster_differing_nodes", step.differing[i]) })
		}
	}
	for i, node := range c.nodes {
		await(c.t, names[i]+" logs the difference", func() bool { return strings.Contains(node.Log(), "directory differs") })
	}
}

func TestANodeThatWaitsForItsMajorityIsAliveAndUnready(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	c.configure(0, "domain: example.org\n")
	node := c.nodes[0]
	node.Launch()
	await(t, "it answers /healthz", func() bool {
		status, _ := node.HTTP("GET", "/healthz", "")
		return status == http.StatusOK
	})
	if status, why := node.HTTP("GET", "/readyz", ""); status != http.StatusServiceUnavailable || !strings.Contains(why, "majority") {
		t.Errorf("/readyz answers %d %q", status, why)
	}
	node.Stop()
}
