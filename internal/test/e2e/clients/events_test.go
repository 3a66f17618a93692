package clients

import (
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func TestAClientFollowsItsRegistration(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, brigade)
	r, second := newRadio(t, s, bob), newRadio(t, s, bob)
	r.Must(200, r.Request("REGISTER", bob, nil))
	r.Must(403, r.Request("SUBSCRIBE", bob, nil, "Event: reg", "To: <"+alice+">"))
	r.Must(489, r.Request("SUBSCRIBE", bob, listOf(serviceConfig), "Event: xcap-diff")) // this site serves no documents

	reg := subscription{r, r.Must(200, r.Request("SUBSCRIBE", bob, nil, "Event: reg", "To: <"+bob+">"))}
	reg.next("application/reginfo+xml", `version="0"`, `aor="`+bob, `event="registered" state="active"`, r.Addr()+";transport=udp</uri>")
	second.Must(200, second.Request("REGISTER", bob, nil, "Expires: 2"))
	reg.next(`version="1"`, second.Addr())
	reg.next(`version="2"`, `event="expired" state="terminated"><uri>sip:phone@`+second.Addr())
	r.Must(200, r.Request("REGISTER", bob, nil, "Expires: 0"))
	reg.next(`version="3"`, `event="unregistered"`, `!state="active"`)
}

func TestAClientFollowsItsServiceSettings(t *testing.T) {
	t.Parallel()
	s := serveDocuments(t, brigade)
	r := newRadio(t, s.Server, bob)
	r.Must(403, r.Request("SUBSCRIBE", bob, &xmlbody.Body{Info: &xmlbody.Info{RequestURI: alice}}, "Event: poc-settings"))
	settings := r.subscribe("poc-settings", &xmlbody.Body{Info: &xmlbody.Info{RequestURI: bob}})
	settings.next("application/poc-settings+xml", "!<entity")
	logOn := &xmlbody.Body{Info: &xmlbody.Info{AccessToken: s.token(bob), ClientID: "radio-1"}, Settings: &xmlbody.Settings{ClientID: "radio-1"}}
	r.Must(200, r.Request("PUBLISH", bob, logOn, "Event: poc-settings"))
	settings.next(`<entity id="radio-1">`, "user-profile-index>1<")
}
