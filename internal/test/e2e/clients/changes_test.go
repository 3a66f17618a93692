package clients

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
	"mcserver/xmlbody"
)

func listOf(entries ...string) *xmlbody.Body {
	return &xmlbody.Body{List: &xmlbody.ResourceList{URIs: entries}}
}

var changedDocument = regexp.MustCompile(`sel="([^"]+)"[^>]* new-etag="([^"]+)"`)

// checkTags fetches each document that a NOTIFY names, as a client does.
func (s site) checkTags(notify rig.Message, user string) {
	s.t.Helper()
	for _, match := range changedDocument.FindAllStringSubmatch(notify.Body(), -1) {
		header, _ := s.must(200, "GET /xcap-root/"+match[1], s.token(user))
		expect(s.t, header.Get("ETag"), `"`+match[2]+`"`)
	}
}

func TestMCOPsSubscriptionsAreNotified(t *testing.T) {
	t.Parallel()
	captures := testkit.Shared(t, "examples/captures/mcop")
	s := serveDocuments(t, brigade)
	r := newRadio(t, s.Server, alice)
	for name, selector := range map[string]string{"cms": profiles + alice + "/user-profile", "gms": groups + "global/byGroupID/" + fire} {
		capture, err := os.ReadFile(captures + "/subscribe-xcap-diff-" + name + ".sip")
		if err != nil {
			t.Fatal(err)
		}
		request := r.Adopt(rig.Message(strings.ReplaceAll(string(capture), "127.0.0.5:21100", r.Addr())))
		s.checkTags(subscription{r, r.Must(200, request)}.next("Event: xcap-diff", "application/xcap-diff+xml", `sel="`+selector+`" new-etag=`), alice)
	}
}

func TestAReloadNotifiesOnlyWhatChanged(t *testing.T) {
	t.Parallel()
	s := serveDocuments(t, brigade)
	r := newRadio(t, s.Server, bob)
	own := r.subscribe("xcap-diff", listOf(profiles+bob+"/", "org.3gpp.mcptt.ue-config/users/ue-1/", serviceConfig, profiles+alice+"/", "unknown/",
		"org.3gpp.mcvideo.ue-config/users/ue-2/", "org.3gpp.mcdata.ue-config/users/"+bob+"/ue-3"))
	shared := r.subscribe("xcap-diff", listOf(groups+"global/byGroupID/"))
	s.checkTags(own.next(bob+"/mcptt-user-profile-1.xml", "ue-1/ue-1", "ue-2/ue-2", "/ue-3", serviceConfig, "!"+profiles+alice), bob)
	s.checkTags(shared.next(fire, rescue), bob)

	change := func(directory string) {
		s.configure(directory)
		s.Reload()
	}
	change(brigade + "  - {id: sip:dave@example.org, groups: " + fire + "}\n")
	s.checkTags(shared.next(fire+`" previous-etag=`, "new-etag", "!"+rescue), bob)

	// The first reload has sent nothing on the other subscription, or it would come here.
	change(strings.Replace(brigade, "[sip:bob@example.org, ", "[", 1) + "  - {id: sip:dave@example.org, groups: " + fire + "}\n")
	s.checkTags(own.next("CSeq: 2 ", "mcptt-user-profile-1.xml", "ue-2/ue-2", "/ue-3", "!"+serviceConfig), bob)
	shared.next(rescue+`" previous-etag=`, "!new-etag", "!"+fire)

	r.Must(200, r.Request("SUBSCRIBE", bob, listOf(serviceConfig), "Event: xcap-diff", "CSeq: 2 SUBSCRIBE",
		"Call-ID: "+own.accepted.Header("Call-ID"), "From: "+own.accepted.Header("From"), "To: "+own.accepted.Header("To")))
	own.next(serviceConfig, "!user-profile")
}

func TestATokenNamesTheSubscriber(t *testing.T) {
	t.Parallel()
	s := serveDocuments(t, brigade)
	r := radio{rig.Dial(t, "udp", "127.0.0.2", s.SIP()), t, "sip:handset-1@example.org"} // which is not trusted
	with := func(token string) *xmlbody.Body {
		body := listOf(profiles + bob + "/")
		body.Info = &xmlbody.Info{AccessToken: token}
		return body
	}
	r.subscribe("xcap-diff", with(s.token(bob))).next(bob + "/mcptt-user-profile-1.xml")
	r.Must(401, r.Request("SUBSCRIBE", r.id, with("nonsense"), "Event: xcap-diff"))
	r.Must(401, r.Request("SUBSCRIBE", alice, with(s.token(bob)), "Event: xcap-diff"))

	known := newRadio(t, s.Server, bob)
	known.Must(400, known.Request("SUBSCRIBE", bob, nil, "Event: xcap-diff"))
	known.Must(413, known.Request("SUBSCRIBE", bob, listOf(strings.Repeat("x", 33<<10)), "Event: xcap-diff"))
}
