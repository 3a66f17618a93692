package engine_test

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

// These tests change something else while an alert is unstored.

func TestAnUnstoredAlertIsStoredThoughItsSendersLogOnHasMovedToANewID(t *testing.T) {
	const required = "authorisation: {required: true, issuer: 'https://127.0.0.1'}\n"
	dir, next := parseSite(t, brigade+required), parseSite(t, renamed("ann")+required)
	synctest.Test(t, func(t *testing.T) {
		a := newNetwork(t, 1, dir, 0)
		defer a.close()
		grant := &mc.Authorisation{Public: string(userID("ann")), Expires: time.Now().Add(time.Hour).UnixMicro()}
		a.must(200, procedures.Request{Method: procedures.Authorise, ID: "1", From: userID("ann"), Publishing: procedures.Publishing{Grant: grant}})
		a.setFull(true)
		a.must(500, fireAlert("ann", true))
		a.node.Reload(next)
		a.setFull(false)
		time.Sleep(time.Minute)
		if in := a.node.Incident(fireKey); len(in.Alerts) != 1 || a.node.Unstored() != 0 {
			t.Errorf("stored: %+v", in.Alerts)
		}
	})
}

func TestALimitTakesBackNoAdHocAlertThatHasBeenSent(t *testing.T) {
	dir := parseSite(t, strings.Replace(brigade, "crew: [alert]", "crew: [alert, adhoc-alert]", 1)+"adhoc: {max_groups: 1}\n")
	for name, fault := range map[string]func(a *network) (mend func()){
		"full disk":    func(a *network) func() { a.setFull(true); return func() { a.setFull(false) } },
		"stopped loop": func(a *network) func() { return a.node.StopLoop() },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				a := newNetwork(t, 1, dir, 0)
				defer a.close()
				ben := a.addRadio(userID("ben"))
				groups := []string{"sip:one@example.org", "sip:two@example.org"}
				mend := fault(a)
				for _, group := range groups {
					a.press(message(userID("ann"), xmlbody.Info{RequestURI: group, AdHocAlertInd: new(true), Criteria: "user:sip:ben@example.org"}))
					time.Sleep(time.Second)
				}
				mend()
				time.Sleep(time.Minute)
				for _, group := range groups {
					a.wantHeard(ben, group, "true")
				}
			})
		})
	}
}

// renamed returns the brigade with an x added to the name of a user or group.
func renamed(stem string) string {
	site := strings.ReplaceAll(brigade, name(stem, 0), name(stem, 1))
	site = strings.Replace(site, "{id: "+name(stem, 1), "{"+entry(stem, 1), 1)
	return strings.Replace(site, "- id: "+name(stem, 1), "- also_known_as: ["+name(stem, 0)+"]\n    id: "+name(stem, 1), 1)
}

func TestARenameDoesNotMakeAnOldCancelOvertakeAnUnstoredAlert(t *testing.T) {
	dir, next := parseSite(t, brigade), parseSite(t, renamed("cat"))
	synctest.Test(t, func(t *testing.T) {
		a := newNetwork(t, 1, dir, 0)
		defer a.close()
		ben, cat := a.addRadio(userID("ben")), a.addRadio(userID("cat"))
		a.must(200, fireAlert("ann", true))
		time.Sleep(time.Second)
		a.locked(func() { cat.deaf = true }) // which keeps the cancel owed
		a.must(200, fireAlert("ann", false))
		time.Sleep(time.Second)
		a.setFull(true)
		a.must(500, fireAlert("ann", true))
		time.Sleep(time.Second)
		a.setFull(false)
		a.node.Reload(next)
		time.Sleep(time.Minute)
		a.wantHeard(ben, "ann>fire", "true false true")
		if in := a.node.Incident(fireKey); len(in.Alerts) != 1 {
			t.Errorf("stored: %+v", in.Alerts)
		}
	})
}

func TestACancelFindsAnUnstoredAlertUnderAFormerID(t *testing.T) {
	for _, stem := range []string{"fire", "ben"} {
		t.Run(stem, func(t *testing.T) {
			dir, next := parseSite(t, brigade), parseSite(t, renamed(stem))
			synctest.Test(t, func(t *testing.T) {
				a := newNetwork(t, 1, dir, 0)
				defer a.close()
				ben := a.addRadio(userID("ben"))
				a.setFull(true)
				a.must(500, message(userID("ann"), xmlbody.Info{RequestURI: name(stem, 0), AlertInd: new(true)}))
				time.Sleep(time.Second)
				a.node.Reload(next)
				a.must(500, message(userID("ann"), xmlbody.Info{RequestURI: name(stem, 0), AlertInd: new(false)}))
				a.setFull(false)
				time.Sleep(time.Minute)
				if heard := a.heard(ben, "ann>"+stem); !strings.HasSuffix(heard, "true false") {
					t.Errorf("heard %q", heard)
				}
			})
		})
	}
}

func TestACancelEndsAnUnstoredAlertThatAPartnerDidNotAnswer(t *testing.T) {
	dir := parseSite(t, strings.Replace(border, "users: [{id: sip:ben@example.org}]",
		"roles: {crew: [alert]}\nusers: [{id: sip:ann@example.org, role: crew}, {id: sip:ben@example.org}]", 1))
	for _, verdict := range []int{200, 408} {
		synctest.Test(t, func(t *testing.T) {
			a := newNetwork(t, 1, dir, 0)
			defer a.close()
			ben := a.addRadio(userID("ben"))
			a.must(200, publication(userID("ben"), false, theirGroup))
			time.Sleep(time.Second)
			a.setFull(true)
			for _, raised := range []bool{true, false} {
				answer, _ := a.node.Do(context.Background(), message(userID("ann"), xmlbody.Info{RequestURI: theirGroup, AlertInd: &raised}))
				if !raised {
					answer.Forward.Done(procedures.Answer{Status: verdict})
				}
				time.Sleep(time.Second)
				a.wantHeard(ben, "ann>border", "true")
			}
			a.setFull(false)
			time.Sleep(time.Minute)
			a.wantHeard(ben, "ann>border", "true false")
			if in := a.node.Incident(incident.Key{Group: theirGroup}); len(in.Alerts) > 0 {
				t.Errorf("stored: %+v", in.Alerts)
			}
		})
	}
}

func TestAnUnstoredAlertReachesATargetWhoIsRenamedWhileOutOfCoverage(t *testing.T) {
	dir, next := parseSite(t, brigade), parseSite(t, renamed("ben"))
	synctest.Test(t, func(t *testing.T) {
		a := newNetwork(t, 1, dir, 0)
		defer a.close()
		ben := a.addRadio(userID("ben"))
		a.locked(func() { ben.deaf = true })
		a.setFull(true)
		a.must(500, message(userID("ann"), xmlbody.Info{RequestURI: name("ben", 0), AlertInd: new(true)}))
		a.node.Reload(next)
		time.Sleep(time.Second)
		a.setFull(false)
		time.Sleep(time.Minute)
		a.locked(func() { ben.deaf, ben.user = false, userID("benx") })
		time.Sleep(time.Minute)
		a.wantHeard(ben, "ann>benx", "true")
	})
}

func TestAReportThatComesDuringAnOutageCompletesAnIndividualAlertAfterIt(t *testing.T) {
	dir := parseSite(t, brigade)
	synctest.Test(t, func(t *testing.T) {
		a := newNetwork(t, 1, dir, 0)
		defer a.close()
		ben := a.addRadio(userID("ben"))
		a.must(200, message(userID("ann"), xmlbody.Info{RequestURI: name("ben", 0), AlertInd: new(true)}))
		time.Sleep(time.Second)
		a.setFull(true)
		a.must(200, report(userID("ann"), mc.Position{Lat: 51, Lon: 0.001}))
		time.Sleep(5 * time.Second)
		a.wantHeard(ben, "ann>ben", "true")
		a.setFull(false)
		time.Sleep(5 * time.Second)
		a.wantHeard(ben, "ann>ben", "true true")
	})
}
