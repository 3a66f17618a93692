package engine_test

import (
	"context"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"mcserver/internal/incident"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

const border = `
domain: example.org
users: [{id: sip:ben@example.org}]
partners: [{domain: b.example.org, address: tcp://127.0.0.2:5060, trusted: [127.0.0.2]}]
`

const theirGroup = "sip:border@b.example.org"

func TestAPartnersNotificationIsStoredWhereRelayingCouldReorderIt(t *testing.T) {
	dir := parseSite(t, border)
	synctest.Test(t, func(t *testing.T) {
		a := newNetwork(t, 1, dir, 0)
		defer a.close()
		relayed := func(raised bool) bool {
			req := message("", xmlbody.Info{RequestURI: string(userID("ben")), CallingUserID: "sip:erin@b.example.org", CallingGroupID: theirGroup, AlertInd: &raised})
			req.Partner = "b.example.org"
			answer, _ := a.node.Do(context.Background(), req)
			time.Sleep(time.Second)
			return answer.Forward != nil
		}
		first := a.addRadio(userID("ben"))
		if !relayed(true) {
			t.Error("one radio's answer is not relayed")
		}
		second := a.addRadio(userID("ben"))
		a.locked(func() { second.deaf = true })
		if relayed(true) {
			t.Error("an alert for two radios was relayed")
		}
		a.register(first, 0)
		if relayed(false) {
			t.Error("the cancel was relayed past the stored alert")
		}
		a.rest()
		a.locked(func() {
			if !first.wasAlerted("erin>border") || first.view["erin>border"] || second.view["erin>border"] {
				t.Errorf("the radios hold %v and %v", first.view, second.view)
			}
		})
	})
}

func TestAPartnersRadioThatRestartsIsNotifiedAgainWhicheverNodeHearsOfIt(t *testing.T) {
	dir := parseSite(t, strings.Replace(border, "users: [{id: sip:ben@example.org}]", `roles: {crew: [alert]}
users: [{id: sip:ben@example.org, role: crew}]
groups: [{id: sip:fire@example.org, auto_affiliate: true, members: [sip:ben@example.org, sip:erin@b.example.org]}]`, 1))
	synctest.Test(t, func(t *testing.T) {
		a := newClusterNetwork(t, 1, dir, 0)
		defer a.close()
		erin := &radio{user: "sip:erin@b.example.org", name: dir.Partners()[0].PSI[0], viaCore: true, view: map[string]bool{}, heard: map[string][]string{}}
		a.locked(func() { a.radios = append(a.radios, erin) })
		a.node = a.cluster.nodes[0]
		a.must(200, message(userID("ben"), xmlbody.Info{RequestURI: "sip:fire@example.org", AlertInd: new(true)}))
		for _, a.node = range a.cluster.nodes {
			time.Sleep(2 * time.Second)
			a.locked(func() { clear(erin.view) })
			req := publication(erin.user, false, "sip:fire@example.org")
			req.From, req.Partner, req.Body.Info.RequestURI = "", "b.example.org", string(erin.user)
			a.must(200, req)
			time.Sleep(2 * time.Second)
			a.locked(func() {
				if !erin.view["ben>fire"] {
					t.Errorf("after a PUBLISH at %s, the alert was not sent again", a.node.mount.node)
				}
			})
		}
	})
}

func TestAnAffiliationReachesThePartnerAfterAFailedCommitOrACrash(t *testing.T) {
	dir := parseSite(t, border)
	for _, crashes := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			a := newNetwork(t, 1, dir, 0)
			defer a.close()
			failed := false
			a.disk.fault = func() (bool, bool) {
				defer func() { failed = true }()
				return !failed, failed
			}
			a.must(200, publication(userID("ben"), false, theirGroup))
			if time.Sleep(10 * time.Millisecond); crashes {
				a.crash()
			}
			time.Sleep(5 * time.Second)
			link := a.node.Incident(procedures.LinkKey(0, userID("ben"), dir.Partners()[0]))
			if !slices.ContainsFunc(link.Notices, func(n incident.Notice) bool { return n.Message.Presence != nil }) {
				t.Errorf("with crash %v, the partner is owed %+v", crashes, link.Notices)
			}
		})
	}
}
