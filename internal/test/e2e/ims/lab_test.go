//go:build linux

// Package ims tests mcserver behind Kamailio's IMS S-CSCF, and with baresip.
// Each test has a lab of its own, made from the files in examples/ims.
package ims

import (
	"encoding/json"
	"flag"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
	"mcserver/internal/test/tokentest"
	"mcserver/internal/tools/imslab"
	"mcserver/internal/tools/imslab/hss"
)

// binaryVariable passes mcserver's path to a test in its namespaces, where nothing can be built.
const binaryVariable = "MCSERVER_LAB_BINARY"

var examples = filepath.Join(testkit.Root(), "examples", "ims")

func TestMain(m *testing.M) { rig.RunSideBySide(m, 4) }

// isolated runs the test again in namespaces of its own, where it calls run.
func isolated(t *testing.T, run func()) {
	t.Helper()
	if imslab.Inside() {
		must(t, imslab.SetUpNetwork(t.TempDir()))
		run()
		return
	}
	t.Parallel()
	cmd := imslab.Isolated(os.Args[0], "-test.run=^"+t.Name()+"$", "-test.v", "-test.timeout="+flag.Lookup("test.timeout").Value.String())
	cmd.Env = append(os.Environ(), binaryVariable+"="+rig.Binary(t))
	output, err := cmd.CombinedOutput()
	if cmd.ProcessState == nil {
		unavailable(t, "no namespaces can be made: "+err.Error())
	}
	if err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()) {
		t.Errorf("in its namespaces, the test ended with %v:\n%s", cmd.ProcessState, output)
	}
}

// unavailable skips the test, or fails it where every tool is required.
func unavailable(t *testing.T, why string) {
	t.Helper()
	if os.Getenv("MCSERVER_REQUIRE_TOOLS") != "" {
		t.Fatal(why)
	}
	t.Skip("skipped: " + why)
}

func needKamailio(t *testing.T) {
	t.Helper()
	if _, err := imslab.Kamailio(); err != nil {
		unavailable(t, err.Error())
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A site is a running mcserver.
type site struct {
	*rig.Server
	t *testing.T
}

func serve(t *testing.T, config string) site {
	t.Helper()
	s := rig.New(t)
	s.Host, s.Path = imslab.ServerHost, os.Getenv(binaryVariable)
	s.Configure(config)
	s.Start()
	return site{s, t}
}

func (s site) get(path string, answer any) {
	s.t.Helper()
	var body string
	rig.Eventually(s.t, "GET "+path+" is answered with 200", func() bool {
		var status int
		status, body = s.HTTP("GET", path, "")
		return status == http.StatusOK
	})
	must(s.t, json.Unmarshal([]byte(body), answer))
}

func (s site) registered(name string) bool {
	s.t.Helper()
	var user struct{ Registrations []json.RawMessage }
	s.get("/v1/users/"+name, &user)
	return len(user.Registrations) > 0
}

func (s site) awaitRegistered(names ...string) {
	s.t.Helper()
	for _, name := range names {
		rig.Eventually(s.t, name+" is registered", func() bool { return s.registered(name) })
	}
}

// A delivery is how far an alert has got with one user, as the API shows it.
type delivery struct {
	User, State string
	Status      int
}

func (d delivery) acknowledged() bool { return d.State == "acknowledged" }

// awaitDelivery waits until the one active alert has got that far with a user.
func (s site) awaitDelivery(name, what string, match func(delivery) bool) {
	s.t.Helper()
	var last delivery
	rig.Eventually(s.t, name+"'s delivery is "+what, func() bool {
		var alerts struct{ Items []struct{ ID string } }
		s.get("/v1/alerts", &alerts)
		if len(alerts.Items) != 1 {
			return false
		}
		var deliveries struct{ Items []delivery }
		s.get("/v1/alerts/"+alerts.Items[0].ID+"/deliveries", &deliveries)
		for _, d := range deliveries.Items {
			if d.User == mcID(name) && d != last {
				s.t.Logf("delivery: %+v", d)
				last = d
			}
		}
		return match(last)
	})
}

// A lab is mcserver behind the S-CSCF, with an issuer whose tokens it accepts.
type lab struct {
	site
	issuer  *tokentest.Issuer
	coreDir string
}

// inLab runs a test in a lab of its own.
func inLab(t *testing.T, run func(*lab)) {
	t.Helper()
	needKamailio(t)
	isolated(t, func() { run(startLab(t)) })
}

func startLab(t *testing.T) *lab {
	t.Helper()
	l := &lab{issuer: tokentest.New(t), coreDir: t.TempDir()}
	subscribers, err := hss.ReadSubscribers(filepath.Join(examples, "subscribers.yaml"))
	must(t, err)
	for i := range subscribers {
		subscribers[i].Password = rig.MemberPassword
	}
	core, err := imslab.StartCore(examples, l.coreDir, subscribers)
	must(t, err)
	t.Cleanup(func() {
		core.Stop()
		if t.Failed() {
			t.Logf("the core logged:\n%s\nthe S-CSCF sent and received:\n%s", core.Log(), l.ladder())
		}
	})
	config, err := os.ReadFile(filepath.Join(examples, "lab.yaml"))
	must(t, err)
	l.site = serve(t, string(config)+"authorisation: {issuer: '"+l.issuer.URL+"'}\n")
	return l
}
