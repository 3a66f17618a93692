package radio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"mcserver/internal/mc"
	"mcserver/sip"
	"mcserver/xmlbody"
)

const (
	alice    = "sip:alice@example.org"
	bob      = "sip:bob@example.org"
	dispatch = "sip:dispatch@example.org"
	fire     = "sip:fire@example.org"
	police   = "sip:police@example.org"
	driver   = "sip:driver-1a23@example.org"
)

func TestAlertAndCancelOnEveryTransportInEveryService(t *testing.T) {
	s := startSite(t, "")
	for _, transport := range []string{"udp", "tcp", "tls"} {
		for _, service := range mc.Services {
			t.Run(transport+" "+service.String(), func(t *testing.T) {
				a := s.radio(t, transport, Options{User: alice, Service: service, Aliases: []string{driver}, Position: &mc.Position{Lat: -34.6, Lon: -58.4}})
				b := s.radio(t, transport, Options{User: bob, Service: service})

				accepted(t)(a.Alert(t.Context(), fire))
				const want = "ALERT from " + alice + " as " + driver + " (Northshire) in " + fire + " at -34.6000,-58.4000"
				if e := awaitKind(t, b, Alerted); e.String() != want || e.Service != service {
					t.Errorf("heard in %s: %s", e.Service, e)
				}
				awaitReceipt(t, a, true)
				wantAlerts(t, 1, a, b)

				accepted(t)(a.Cancel(t.Context(), Cancellation{Group: fire}))
				awaitKind(t, b, Cancelled)
				awaitReceipt(t, a, false)
				wantAlerts(t, 0, a, b)
			})
		}
	}
}

func TestAnotherUsersAlertNeedsTheRight(t *testing.T) {
	s := startSite(t, "")
	a, b, d := s.radio(t, "udp", Options{User: alice}), s.radio(t, "udp", Options{User: bob}), s.radio(t, "udp", Options{User: dispatch})
	accepted(t)(a.Alert(t.Context(), fire))
	awaitReceipt(t, a, true)

	answer, err := b.Cancel(t.Context(), Cancellation{Group: fire, Originator: alice})
	if _, refused := errors.AsType[*RefusedError](err); !refused || answer.Status != 403 || !isTrue(answer.Body.Info.AlertInd) {
		t.Errorf("without the right: %+v, %v", answer, err)
	}
	answer, _ = b.Alert(t.Context(), "sip:nobody@example.org")
	if !slices.Contains(answer.Warnings, "163 the group identity indicated in the request does not exist") {
		t.Errorf("an unknown group: %s", answer)
	}

	accepted(t)(d.Cancel(t.Context(), Cancellation{Group: fire, Originator: alice, Emergency: true}))
	if e := awaitKind(t, a, Cancelled); e.By != dispatch || e.Originator != alice {
		t.Errorf("heard: %s", e)
	}
	wantAlerts(t, 0, a)
	accepted(t)(d.CancelEmergency(t.Context(), fire))
	await(t, d, func(e Event) bool { return e.Kind == Receipt && e.Active == nil && e.Emergency != nil })
	if answer := accepted(t)(d.CancelPeril(t.Context(), fire)); answer.Group() != fire {
		t.Errorf("the answer to a peril cancel names %q", answer.Group())
	}
}

func TestIndividualAlert(t *testing.T) {
	s := startSite(t, "")
	a, d := s.radio(t, "tcp", Options{User: alice}), s.radio(t, "udp", Options{User: dispatch})
	accepted(t)(a.AlertUser(t.Context(), dispatch))
	if e := awaitKind(t, d, Alerted); e.Originator != alice || e.Target != dispatch || e.Group != "" {
		t.Errorf("heard: %s", e)
	}
	awaitReceipt(t, a, true)
	wantAlerts(t, 1, a, d)

	accepted(t)(d.Cancel(t.Context(), Cancellation{User: dispatch, Originator: alice}))
	awaitKind(t, a, Cancelled)
	awaitReceipt(t, d, false)
	wantAlerts(t, 0, a, d)
}

func TestAdHocAlertFollowsPositionsAndCriteria(t *testing.T) {
	s := startSite(t, "")
	a, b, d := s.radio(t, "udp", Options{User: alice}), s.radio(t, "tcp", Options{User: bob}), s.radio(t, "udp", Options{User: dispatch})
	accepted(t)(b.Move(t.Context(), mc.Position{Lat: 51.001}))
	if err := a.Place(mc.Position{Lat: 51}); err != nil {
		t.Fatal(err)
	}
	// This alert has no position, so it finds bob only if the radio answers the server's request for one.
	body := a.body(xmlbody.Info{AdHocAlertInd: new(true), Criteria: "near:500", AdditionalInformation: "smoke"})
	group := accepted(t)(a.Send(t.Context(), body)).Group()
	if e := awaitKind(t, b, Alerted); !e.AdHoc || e.Group != group || e.Information != "smoke" {
		t.Errorf("heard: %s", e)
	}
	accepted(t)(b.Move(t.Context(), mc.Position{Lat: 52}))
	awaitKind(t, b, Cancelled)

	accepted(t)(a.Modify(t.Context(), group, "role:dispatcher"))
	awaitKind(t, a, CriteriaChanged)
	awaitKind(t, d, Alerted)
	await(t, d, func(e Event) bool { return slices.Equal(e.Participants, []string{alice, dispatch}) })

	accepted(t)(a.Cancel(t.Context(), Cancellation{Group: group, AdHoc: true}))
	awaitKind(t, d, Cancelled)
	wantAlerts(t, 0, b, d)
}

func TestWhatWasGrantedIsFetchedAndWithdrawn(t *testing.T) {
	s := startSite(t, "")
	stays := s.radio(t, "udp", Options{User: alice})
	goes := s.radio(t, "tcp", Options{User: alice, Groups: []string{police, "sip:nobody@example.org"}, Aliases: []string{driver}})
	check := func(wantGroups, wantAliases []string) {
		t.Helper()
		if got, err := stays.Affiliations(timeoutContext(t)); err != nil || !slices.Equal(got, wantGroups) {
			t.Errorf("affiliated to %v, %v; want %v", got, err, wantGroups)
		}
		if got, err := stays.Aliases(timeoutContext(t)); err != nil || !slices.Equal(got, wantAliases) {
			t.Errorf("active aliases are %v, %v; want %v", got, err, wantAliases)
		}
	}
	check([]string{fire, police}, []string{driver})
	if err := goes.Close(t.Context()); err != nil {
		t.Fatal(err)
	}
	check([]string{fire}, nil)
	if got := s.contacts(t, alice); got != 1 {
		t.Errorf("%d contacts are left, want that of the other device", got)
	}
}

func TestTunnelAndPowerCut(t *testing.T) {
	s := startSite(t, "")
	a, b, d := s.radio(t, "udp", Options{User: alice}), s.radio(t, "tcp", Options{User: bob}), s.radio(t, "udp", Options{User: dispatch})
	b.SetDeaf(true)
	if _, err := b.Alert(t.Context(), fire); !errors.Is(err, ErrDeaf) {
		t.Errorf("sending from a tunnel: %v", err)
	}
	accepted(t)(a.AlertAdHoc(t.Context(), "member:"+fire, ""))
	await(t, d, func(e Event) bool { return slices.Equal(e.NotAcknowledged, []string{bob}) })
	wantAlerts(t, 0, b)
	b.SetDeaf(false)
	awaitKind(t, b, Alerted)

	b.SwitchOff()
	wantAlerts(t, 0, b)
	if _, err := b.Alert(t.Context(), fire); !errors.Is(err, ErrOff) {
		t.Errorf("sending while off: %v", err)
	}
	b.Unread()
	if err := b.SwitchOn(t.Context()); err != nil {
		t.Fatal(err)
	}
	awaitKind(t, b, Alerted)
}

func TestRegistrationIsRefreshed(t *testing.T) {
	t.Parallel()
	s := startSite(t, "min_expires: 2s, max_expires: 2s")
	s.radio(t, "udp", Options{User: bob, Lifetime: time.Second}) // gets 423, and registers again with Min-Expires
	time.Sleep(2200 * time.Millisecond)
	for deadline := time.Now().Add(testTimeout); s.contacts(t, bob) != 1; time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the registration has lapsed")
		}
	}
}

func TestReconnectsToAServerThatHasForgottenIt(t *testing.T) {
	t.Parallel()
	s := startSite(t, "")
	b := s.radio(t, "tcp", Options{User: bob, Groups: []string{police}})
	addr := s.SIPAddr("tcp")
	s.stop()
	awaitKind(t, b, Disconnected)

	s = startSiteAt(t, addr, "")
	awaitKind(t, b, Reconnected)
	accepted(t)(s.radio(t, "udp", Options{User: alice}).Alert(t.Context(), police))
	awaitKind(t, b, Alerted)
}

func TestCredentials(t *testing.T) {
	s := startSite(t, "digest: [SHA-256]")
	for _, tc := range []struct {
		name string
		opts Options
		want string
	}{
		{"password", Options{Password: password}, ""},
		{"token", Options{Token: s.token(t, alice)}, ""},
		{"both", Options{Password: password, Token: s.token(t, alice)}, ""},
		{"nothing", Options{}, "401"},
		{"wrong password", Options{Password: "guess"}, "refused with 40"},
		{"bad token", Options{Password: password, Token: "junk"}, "101 service authorisation failed"},
		{"unknown CA", Options{Password: password, Server: "tls://" + s.SIPAddr("tls")}, "certificate"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			tc.opts.User, tc.opts.Server = alice, cmp.Or(tc.opts.Server, "tcp://"+s.SIPAddr("tcp"))
			r, err := Start(timeoutContext(t), tc.opts)
			if err == nil {
				_, err = r.Move(t.Context(), mc.Position{})
				err = errors.Join(err, r.Close(t.Context()))
			}
			if (err == nil) != (tc.want == "") || !strings.Contains(fmt.Sprint(err), tc.want) {
				t.Errorf("got %v, want %q", err, tc.want)
			}
			if got := s.contacts(t, alice); got != 0 {
				t.Errorf("%d contacts are left behind", got)
			}
		})
	}
}

func TestCallsAreDeclined(t *testing.T) {
	r := &Radio{opts: Options{User: bob}}
	m := sip.ClientMessage{Method: "INVITE"}
	m.ContentType, m.Body = xmlbody.Body{Info: &xmlbody.Info{CallingUserID: alice, CallingGroupID: fire,
		EmergencyInd: new(true), AlertInd: new(true)}}.Marshal()
	if status, _ := r.handle(m); status != 488 {
		t.Errorf("answered %d", status)
	}
	awaitKind(t, r, CallDeclined)
	wantAlerts(t, 1, r)
}

const testTimeout = 15 * time.Second

func timeoutContext(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	t.Cleanup(cancel)
	return ctx
}

// accepted returns a function that takes the results of a request, which must have succeeded.
func accepted(t *testing.T) func(Answer, error) Answer {
	return func(a Answer, err error) Answer {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return a
	}
}

func await(t *testing.T, r *Radio, match func(Event) bool) Event {
	t.Helper()
	e, err := r.Await(timeoutContext(t), match)
	if err != nil {
		t.Fatalf("%s was told only %v", r.User(), r.Unread())
	}
	return e
}

func awaitKind(t *testing.T, r *Radio, kind Kind) Event {
	t.Helper()
	return await(t, r, func(e Event) bool { return e.Kind == kind })
}

func awaitReceipt(t *testing.T, r *Radio, active bool) {
	t.Helper()
	await(t, r, func(e Event) bool { return e.Kind == Receipt && e.Active != nil && *e.Active == active })
}

func wantAlerts(t *testing.T, want int, radios ...*Radio) {
	t.Helper()
	for _, r := range radios {
		if got := r.Alerts(); len(got) != want {
			t.Errorf("%s knows of the alerts %+v, want %d", r.User(), got, want)
		}
	}
}
