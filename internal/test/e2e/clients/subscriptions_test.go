package clients

import (
	"fmt"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func TestAFilterPicksOneClient(t *testing.T) {
	t.Parallel()
	r := newRadio(t, rig.Serve(t, brigade), bob)
	r.affiliate("other", rescue)
	own := r.subscribe("presence", &xmlbody.Body{Info: &xmlbody.Info{RequestURI: bob}, Filter: &xmlbody.Filter{Tuples: []string{"mine"}}})
	own.next(`<tuple id="mine">`, fire, "!"+rescue, "!other")
	r.affiliate("other", fire) // which the filter hides
	r.affiliate("mine", rescue)
	own.next(`<tuple id="mine">`, rescue+`" status="affiliated"`, "from-mine", "!other")
}

func stateOf(group string) *xmlbody.Body {
	return &xmlbody.Body{Info: &xmlbody.Info{RequestURI: group}, Filter: &xmlbody.Filter{Entity: group}}
}

func TestAMemberFollowsTheGroupsState(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, brigade)
	console, caller := newRadio(t, s, bob), newRadio(t, s, alice)
	state := console.subscribe("presence", stateOf(rescue))
	state.next(`entity="`+rescue, `groupCallOngoing="false"`, "!<tuple", "!groupStatus")

	caller.affiliate("radio-1", rescue)
	state.next(`<tuple id="`+alice+`"><status><mc:affiliation client="radio-1"`, "!"+bob+`"`)

	onlyState := stateOf(rescue)
	onlyState.Filter.WithoutTuples = true
	lamp := newRadio(t, s, bob).subscribe("presence", onlyState)
	lamp.next("!<tuple")

	const offer = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 9 RTP/AVP 96\r\na=rtpmap:96 AMR-WB/16000\r\n"
	caller.Write(caller.Request("INVITE", alice, &xmlbody.Body{SDP: []byte(offer),
		Info: &xmlbody.Info{SessionType: "prearranged", RequestURI: rescue, EmergencyInd: new(true)}}))
	lamp.next(`<mc:groupStatus ModifiedBy="` + alice + `">emergency<`)

	s.Configure(strings.Replace(brigade, "[sip:bob@example.org, ", "[", 1))
	s.Reload()
	last := console.Await("the end", func(m rig.Message) bool { return m.Header("Subscription-State") == "terminated;reason=rejected" })
	if last.Body() != "" {
		t.Errorf("someone who is no longer a member is sent\n%s", last.Body())
	}
}

func TestOnlyMembersGetAGroupsState(t *testing.T) {
	t.Parallel()
	r := newRadio(t, rig.Serve(t, brigade), carol)
	for _, group := range []string{fire, "sip:nowhere@example.org"} {
		r.Must(403, r.Request("SUBSCRIBE", carol, stateOf(group), "Event: presence"))
	}
	// Without a filter, the subscription is to the sender's own affiliations.
	r.subscribe("presence", &xmlbody.Body{Info: &xmlbody.Info{RequestURI: fire}}).next(`entity="`+carol, "!"+alice)
}

func TestTheStateOfALargeGroupFitsInADatagram(t *testing.T) {
	t.Parallel()
	site := brigade
	for i := range 1000 {
		site += fmt.Sprintf("  - {id: sip:user-%d@example.org, groups: %s}\n", i, fire)
	}
	s := rig.Serve(t, site)
	newRadio(t, s, bob).subscribe("presence", stateOf(fire)).next("groupCallOngoing", "!<tuple")
	radio{rig.Dial(t, "tcp", "127.0.0.1", s.SIP()), t, bob}.subscribe("presence", stateOf(fire)).next("sip:user-999@")
}
