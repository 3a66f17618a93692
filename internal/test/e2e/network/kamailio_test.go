//go:build unix

package network

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
	"mcserver/internal/test/tokentest"
	"mcserver/xmlbody"
)

// background runs a program in a process group of its own until the test ends.
func background(t *testing.T, program string, args ...string) {
	t.Helper()
	var output strings.Builder
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = t.TempDir(), &output, &output, &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		_ = cmd.Wait() // it was killed
		if t.Failed() {
			t.Logf("%s said:\n%.2000s", program, output.String())
		}
	})
}

// A subscriber is SIPp at an address of its own: one process that listens, and one for each request.
type subscriber struct {
	t                       *testing.T
	name, host, core, trace string
}

func newSubscriber(t *testing.T, name, core string) subscriber {
	u := subscriber{t, name, rig.Host(t), core, filepath.Join(t.TempDir(), "trace")}
	background(t, testkit.Tool(t, "sipp"), u.args("listen", "-p", "5060", "-trace_msg", "-message_file", u.trace)...)
	return u
}

func (u subscriber) args(scenario string, more ...string) []string {
	return append([]string{"-sf", testkit.Testdata("kamailio/" + scenario + ".xml"), "-nostdin",
		"-i", u.host, "-mi", u.host, "-ci", u.host, "-bind_local"}, more...)
}

func (u subscriber) try(scenario, password, key, value string) error {
	cmd := exec.Command(testkit.Tool(u.t, "sipp"), u.args(scenario, u.core, "-p", "5070", "-m", "1", "-r", "100", "-timeout", "20s", "-timeout_error",
		"-default_behaviors", "abortunexp", "-s", u.name, "-au", u.name, "-ap", password, "-key", key, value)...)
	cmd.Dir = u.t.TempDir()
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s's %s: %w\n%s", u.name, scenario, err, output)
	}
	return nil
}

func (u subscriber) run(scenario, key, value string) {
	u.t.Helper()
	if err := u.try(scenario, "change-me", key, value); err != nil {
		u.t.Fatal(err)
	}
}

// await waits for a message that the core has relayed from mcserver.
func (u subscriber) await(what string, match func(rig.Message) bool) {
	u.t.Helper()
	rig.Eventually(u.t, u.name+" got "+what, func() bool {
		trace, _ := os.ReadFile(u.trace)
		for _, entry := range strings.Split(string(trace), "\n-----") {
			_, text, _ := strings.Cut(entry, "\n\n")
			if m := rig.Message(text); match(m) && len(m.Headers("Via")) == 2 && strings.Contains(m.Headers("Via")[0], strings.TrimSuffix(u.core, ":5060")) {
				return true
			}
		}
		return false
	})
}

// behindKamailio starts the shipped core and its site, with more settings for each, and returns the core's address.
func behindKamailio(t *testing.T, site string, defines ...string) (s *rig.Server, core string) {
	t.Helper()
	examples := filepath.Join(testkit.Root(), "examples", "ims")
	s, host := rig.New(t), rig.Host(t)
	core = host + ":5060"
	args := []string{"-DD", "-E", "-f", filepath.Join(examples, "kamailio.cfg"), "-Y", t.TempDir()}
	for _, define := range append(defines, "CORE_SOCKET=udp:"+core, `CORE_URI="sip:`+core+`"`, `MCSERVER_IP="`+s.Host+`"`) {
		args = append(args, "-A", define)
	}
	background(t, testkit.Tool(t, "kamailio"), args...)
	s.Configure(strings.NewReplacer("127.0.0.1", s.Host, "127.0.0.2", host).Replace(read(t, filepath.Join(examples, "site.yaml"))) + site)
	s.Start()
	return s, core
}

func TestThroughKamailio(t *testing.T) {
	t.Parallel()
	issuer := tokentest.New(t)
	s, core := behindKamailio(t, "authorisation: {issuer: '"+issuer.URL+"'}\n")

	// The directory knows Bob's public identity, and only her token links Carol to hers.
	bobs, carols := newSubscriber(t, "bob", core), newSubscriber(t, "handset-17", core)
	bobs.run("register", "token", "")
	carols.run("register", "token", issuer.Sign(issuer.Claims(carol)))
	bobs.await("the location configuration", containing("<Configuration"))
	carols.await("the location configuration", containing("<Configuration"))

	if err := carols.try("alert", "guess", "raised", "true"); err == nil || !strings.Contains(err.Error(), "SIP/2.0 407") {
		t.Errorf("an alert with a wrong password ended with: %v", err)
	}
	carols.run("alert", "raised", "true")
	bobs.await("the alert", alertBy(carol, yes))
	carols.await("the receipt", isReceipt)

	alices := newSubscriber(t, "alice", core)
	alices.run("register", "token", "")
	alices.await("the alert that she missed", alertBy(carol, yes))

	carols.run("alert", "raised", "false")
	alices.await("the cancel", alertBy(carol, no))
	bobs.await("the cancel", alertBy(carol, no))
	awaitDelivered(t, s)
}

// As in docs/ims.md, the client runs at mcserver's own address.
func TestOurClientThroughKamailio(t *testing.T) {
	t.Parallel()
	s, core := behindKamailio(t, "")
	bobs := newSubscriber(t, "bob", core)
	bobs.run("register", "token", "")
	client := exec.Command(rig.Binary(t), "client", "alert", "-u", "alice", "--identity", "alice@ims.example.org", "--group", "fire",
		"--server", "udp://"+core, "--local", s.Host, "--password", "change-me")
	if output, err := client.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	bobs.await("the alert", alertBy("sip:alice@example.org", yes))
}

// A terminal is a subscriber of the core. Its socket is connected to the core, so it hears nothing that goes round it.
type terminal struct {
	*rig.Member
	t    *testing.T
	core string
}

// newTerminals returns Alice's and Bob's, once mcserver has heard of their registrations.
func newTerminals(t *testing.T) (s *rig.Server, alices, bobs terminal) {
	t.Helper()
	s, core := behindKamailio(t, "", `PASSWORD="`+rig.MemberPassword+`"`)
	join := func(name string) terminal {
		u := terminal{rig.NewMember(t, rig.Dial(t, "udp", rig.Host(t), core), name), t, core}
		u.ID = "sip:" + name + "@ims.example.org"
		rig.Eventually(t, "the core answers", func() bool {
			u.Phone.Write(u.Phone.Request("OPTIONS", u.ID, nil))
			return len(u.Phone.Take(func(m rig.Message) bool { return m.Status() != 0 })) > 0
		})
		u.Register()
		u.Gets("MESSAGE configure")
		return u
	}
	return s, join("alice"), join("bob")
}

// toService addresses a request to the MCPTT service, which is not in the core's domain.
func toService(request rig.Message) rig.Message {
	return request.Aimed("sip:mcptt@example.org").With("To: <sip:mcptt@example.org>")
}

// recorded checks that a message which makes a dialog has the core as its route set.
func (u terminal) recorded(m rig.Message) {
	u.t.Helper()
	host, _, _ := strings.Cut(u.core, ":")
	if routes := m.Headers("Record-Route"); len(routes) != 1 || !strings.HasPrefix(routes[0], "<sip:"+host+";") {
		u.t.Errorf("the core is not the route set of\n%s", m)
	}
}

func TestAGroupCallThroughKamailio(t *testing.T) {
	t.Parallel()
	s, alices, bobs := newTerminals(t)
	inFire := func(emergency *bool) xmlbody.Info {
		return xmlbody.Info{SessionType: "prearranged", RequestURI: fire, EmergencyInd: emergency}
	}

	caller := alices.Place(toService(alices.Invite(*body(inFire(nil)))))
	callee := bobs.Called("INVITE mcpttp.0")
	alices.recorded(caller.Setup)
	bobs.recorded(callee.Setup)
	callee.Change(200, inFire(yes))
	// mcserver sends no re-INVITE on a leg until the ACK of its last 200 has come.
	alices.Gets("re-INVITE emergency=true alert=false mcpttp.15")
	alices.Gets("ACK")
	caller.Change(403, inFire(no))
	caller.Change(200, inFire(nil))
	caller.HangUp()
	bobs.Gets("BYE")
	rig.Eventually(t, "the call is over", func() bool { return s.Sample("mcserver_calls") == 0 })

	alices.Place(toService(alices.Invite(*body(inFire(nil)))))
	bobs.Called("INVITE emergency=true alert=false mcpttp.15").HangUp()
	alices.Gets("BYE")
}

func TestASubscriptionThroughKamailio(t *testing.T) {
	t.Parallel()
	_, alices, _ := newTerminals(t)
	request := func(method string, b *xmlbody.Body, expires string) rig.Message {
		return toService(alices.Phone.Request(method, alices.ID, b, "Event: presence", "Expires: "+expires))
	}
	notified := func(state, text string) rig.Message {
		t.Helper()
		m := alices.Gets("NOTIFY")
		if !strings.HasPrefix(m.Header("Subscription-State"), state) || !strings.Contains(m.Body(), text) {
			t.Fatalf("want a NOTIFY that is %s and holds %s, got\n%s", state, text, m)
		}
		return m
	}

	subscription := alices.Open(request("SUBSCRIBE", nil, "600"))
	alices.recorded(subscription.Setup)
	alices.recorded(notified("active", fire)) // RFC 6665, 4.4.1: a subscriber takes its route set from the NOTIFY

	document := &xmlbody.Presence{Entity: alice, PID: "change-1", Tuples: []xmlbody.Tuple{{ClientID: "urn:uuid:1", Entries: []xmlbody.Entry{{URI: fire}}}}}
	alices.Must(200, request("PUBLISH", &xmlbody.Body{Presence: document}, "4294967295"))
	notified("active", "change-1")

	alices.Must(200, subscription.Within(request("SUBSCRIBE", nil, "600")))
	notified("active", fire)
	alices.Must(200, subscription.Within(request("SUBSCRIBE", nil, "0")))
	notified("terminated", fire)

	// Alice's credentials do not let her speak as Bob.
	if refusal := alices.Must(403, request("SUBSCRIBE", nil, "600").With("From: <"+bobIMS+">;tag=1")); !strings.Contains(refusal.Head(), "Not Your Identity") {
		t.Errorf("the refusal is not the core's:\n%s", refusal)
	}
}
