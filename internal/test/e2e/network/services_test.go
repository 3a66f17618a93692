package network

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcserver/internal/mc"
	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
)

func TestEveryAlertInEveryService(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	alices, bobs := register(t, s, alice), register(t, s, bob)
	for _, service := range mc.Services {
		hears := func(what string, raised *bool) {
			t.Helper()
			notification := bobs.Await(service.String()+" "+what, alertBy(alice, raised))
			equal(t, what+": the body's service", notification.Parsed().Service, service)
			equal(t, what+": P-Asserted-Service", notification.Header("P-Asserted-Service"), "urn:urn-7:3gpp-service.ims.icsi."+service.String())
			equal(t, what+": P-Asserted-Identity", notification.Header("P-Asserted-Identity"), "<sip:"+service.String()+"@example.org>")
			equal(t, what+": the receipt's service", alices.Await("the receipt", isReceipt).Parsed().Service, service)
		}
		for _, raised := range []*bool{yes, no} {
			alices.send(200, in(service, groupAlert(fire, raised)))
			hears("group alert", raised)
			alices.send(200, in(service, individualAlert(bob, raised)))
			hears("individual alert", raised)
		}
		group := alices.raise(in(service, adHocAlert("user:"+bob)))
		hears("ad hoc alert", yes)
		alices.send(403, in((service+1)%mc.NumServices, adHocCancel(group, "")))
		alices.send(200, in(service, adHocCancel(group, "")))
		hears("ad hoc cancel", no)
	}
}

func TestServicesKeepTheirStateApart(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	alices := register(t, s, alice)
	for _, service := range mc.Services {
		alices.send(200, in(service, groupAlert(fire, yes)))
	}
	alices.send(200, in(mc.MCPTT, groupAlert(fire, no)))
	alices.Await("the cancel's receipt", func(m rig.Message) bool { return isReceipt(m) && is(m.Parsed().Info.AlertInd, no) })

	of := func(service mc.Service) func(rig.Message) bool {
		return func(m rig.Message) bool { return alertBy(alice, yes)(m) && m.Parsed().Service == service }
	}
	all, camera := register(t, s, bob), register(t, s, carol, "Contact: <sip:camera@radio.invalid>;+g.3gpp.mcvideo")
	for r, want := range map[radio][]mc.Service{all: {mc.MCVideo, mc.MCData}, camera: {mc.MCVideo}} {
		for _, service := range want {
			r.Await("the alert in "+service.String(), of(service))
		}
	}
	alices.send(200, in(mc.MCVideo, groupAlert(fire, no)))
	all.Await("the cancel", alertBy(alice, no))
	camera.Await("the cancel", alertBy(alice, no))
	equal(t, "notifications in MCPTT", len(all.Take(of(mc.MCPTT))), 0)
	equal(t, "the camera's notifications in other services", len(camera.Take(of(mc.MCPTT)))+len(camera.Take(of(mc.MCData))), 0)
}

func TestASiteFromDocumentsAndCSV(t *testing.T) {
	t.Parallel()
	s, example := rig.New(t), filepath.Join(testkit.Root(), "examples", "provisioning")
	if err := os.CopyFS(s.Dir, os.DirFS(example)); err != nil {
		t.Fatal(err)
	}
	console := listen(t, rig.Host(t))
	s.Write("users.csv", strings.ReplaceAll(read(t, filepath.Join(example, "users.csv")), "127.0.0.1:5070", console.Addr().String()))
	s.Configure(read(t, filepath.Join(example, "site.yaml")))
	s.Start()

	alices, bobs := register(t, s, alice), register(t, s, bob)
	bobs.affiliate(fire)
	alices.send(200, groupAlert(fire, yes))
	bobs.Await("the alert", alertBy(alice, yes))
	bobs.send(200, groupAlert(fire, yes))
	equal(t, "the organisation", alices.Await("the alert", alertBy(bob, yes)).Parsed().Info.Organization, "Northshire Fire and Rescue")

	alices.send(403, individualAlert(bob, yes))
	alices.send(200, individualAlert("sip:dispatch@example.org", yes))
	accept(t, console, s).Await("the individual alert", alertBy(alice, yes))
}
