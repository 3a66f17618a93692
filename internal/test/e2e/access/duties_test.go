package access

import (
	"fmt"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
)

func TestRefusalsThatTheRFCsAskFor(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew+"sip: {listen: ['tcp://{host}:5060'], trusted: [127.0.0.1], min_expires: 1m}\n")
	p := rig.Dial(t, "tcp", trusted, s.SIP())
	bare := func(method string, headers ...string) rig.Message { return p.Request(method, alice, nil, headers...) }
	raise := func(headers ...string) rig.Message { return p.Request("MESSAGE", alice, alert(true), headers...) }
	withPart := func(handling string) rig.Message {
		return raise().Carrying("multipart/mixed;boundary=a", "--a\r\nContent-Type: image/png\r\nContent-Disposition: render;handling="+handling+
			"\r\n\r\nPNG\r\n--a\r\nContent-Type: multipart/mixed;boundary=b\r\n\r\n--b\r\nContent-Type: "+infoType+"\r\n\r\n"+raise().Body()+"\r\n--b--\r\n--a--")
	}
	for name, c := range map[string]struct {
		request      rig.Message
		status       int
		header, text string
	}{
		"OPTIONS, Allow":            {bare("OPTIONS"), 200, "Allow", "MESSAGE"},
		"OPTIONS, Accept":           {bare("OPTIONS").Aimed("sip:" + s.SIP()), 200, "Accept", infoType},
		"OPTIONS, Supported":        {bare("OPTIONS", "Max-Forwards: 0"), 200, "Supported", "path"},
		"received":                  {bare("OPTIONS", "Via: SIP/2.0/TCP radio.invalid;branch=z9hG4bK1"), 200, "Via", ";received=127.0.0.1"},
		"commas in Via":             {bare("OPTIONS", `Via: SIP/2.0/TCP p.invalid;branch=z9hG4bK2;oc;oc-algo="loss,A"`), 200, "Via", `;oc=0;oc-algo="loss"`},
		"commas in Contact":         {bare("REGISTER", `Contact: "A, B" <sip:a,b@a.invalid>;methods="INVITE,BYE";+g.3gpp.icsi-ref="urn%3Aa,urn%3Ab";expires=70`), 200, "Contact", "<sip:a,b@a.invalid>;expires=70"},
		"commas in routes":          {bare("OPTIONS", `Route: "A, B" <sip:a,b@a.invalid;lr>;x="1,2"`, `Record-Route: "A, B" <sip:a,b@a.invalid;lr>;x="1,2"`), 200, "", ""},
		"commas in From":            {raise(`From: "Smith, <Alice>" <` + alice + `>;x="1,2;3";tag=1`), 200, "", ""},
		"control character in Path": {bare("REGISTER", "Path: <sip:a.invalid>\rSubject: x"), 400, "Warning", "Path"},
		"unknown method":            {bare("REFER"), 405, "Allow", "REGISTER"},
		"unknown extension":         {bare("OPTIONS", "Require: timer, 100rel", "Require: x"), 420, "Unsupported", "100rel, x"},
		"outbound":                  {bare("REGISTER", "Require: outbound"), 420, "Unsupported", "outbound"},
		"unknown scheme":            {bare("OPTIONS").Aimed("mailto:mcptt@example.org"), 416, "Warning", "sip, sips or tel"},
		"tel as Request-URI":        {p.Request("MESSAGE", alice, nil).Carrying(infoType, "<mcpttinfo><mcptt-Params><alert-ind>true</alert-ind></mcptt-Params></mcpttinfo>").Aimed("tel:fire"), 200, "", ""},
		"unknown type":              {raise().Carrying("text/plain", "help"), 415, "Accept", infoType},
		"unknown encoding":          {raise("e: gzip").Carrying(infoType, "\x1f\x8b\x08"), 415, "Accept-Encoding", "identity"},
		"second encoding":           {raise("Content-Encoding: identity, gzip").Carrying(infoType, "\x1f\x8b\x08"), 415, "Accept-Encoding", "identity"},
		"optional part":             {withPart("optional"), 200, "", ""},
		"required part":             {withPart("required"), 415, "Accept", infoType},
		"broken XML":                {raise().Carrying(infoType, "<mcpttinfo>"), 400, "Warning", "399"},
		"unknown priority":          {raise("Resource-Priority: wps.1"), 200, "", ""},
		"unknown priority required": {bare("INVITE", "Resource-Priority: wps.1", "Require: resource-priority").Carrying(infoType, "<mcpttinfo><mcptt-Params><session-type>prearranged</session-type></mcptt-Params></mcpttinfo>").Aimed(fire), 417, "Accept-Resource-Priority", "mcpttp.15"},
		"known priority required":   {raise("Resource-Priority: wps.1, MCPTTQ.15", "Require: Resource-Priority"), 200, "", ""},
		"brief registration":        {bare("REGISTER", "Expires: 59"), 423, "Min-Expires", "60"},
		"star with an interval":     {bare("REGISTER", "Contact: *", "Expires: 60"), 400, "Warning", "Expires: 0"},
		"PUBLISH, unknown event":    {bare("PUBLISH", "Event: mcptt"), 489, "Allow-Events", "presence"},
		"PUBLISH, no event":         {bare("PUBLISH"), 489, "Allow-Events", "presence"},
		"PUBLISH, unknown tag":      {bare("PUBLISH", "o: presence", "SIP-If-Match: x"), 412, "", ""},
		"PUBLISH, no body or tag":   {bare("PUBLISH", "Event: presence"), 400, "Warning", "SIP-If-Match"},
		"settings, no body or tag":  {bare("PUBLISH", "Event: poc-settings"), 400, "Warning", "SIP-If-Match"},
		"brief affiliation":         {p.Request("PUBLISH", alice, affiliation(), "Event: presence", "Expires: 60"), 423, "Min-Expires", "4294967295"},
		"SUBSCRIBE, unknown event":  {bare("SUBSCRIBE", "Event: dialog"), 489, "Allow-Events", "presence"},
		"SUBSCRIBE for ever":        {bare("SUBSCRIBE", "o: presence", "Expires: 4294967295"), 200, "Expires", "2147483647"},
		"unknown subscription":      {bare("SUBSCRIBE", "Event: presence", "To: <"+alice+">;tag=1"), 481, "", ""},
		"unknown call":              {bare("BYE", "To: <"+alice+">;tag=1"), 481, "", ""},
	} {
		response := p.Do(c.request)
		equal(t, name+": the status", response.Status(), c.status)
		wantContains(t, name+": "+c.header, response.Header(c.header), c.text)
	}
}

func TestAMessageMakesNoDialogAndOneDelivery(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	p, bobs := rig.Dial(t, "udp", trusted, s.SIP()), registered(t, s, bob)
	request := p.Request("MESSAGE", alice, alert(true), "Privacy: id", "P-Asserted-Identity: <"+alice+">")
	response := p.Must(200, request)
	equal(t, "the answer to a retransmission", p.Must(200, request), response)
	p.Must(200, p.Request("MESSAGE", alice, alert(false)))
	notification := bobs.Notification()
	equal(t, "Contacts and the 200's body", notification.Header("Contact")+response.Header("Contact")+response.Body(), "")
	equal(t, "headers that name the sender", strings.Contains(notification.Head(), "alice"), false)
	equal(t, "the next notification's alert-ind", *bobs.Notification().Parsed().Info.AlertInd, false)
}

func TestRegistrar(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	p := rig.Dial(t, "udp", trusted, s.SIP())
	register := func(headers ...string) string {
		t.Helper()
		return p.Must(200, p.Request("REGISTER", bob, nil).With(headers...)).Header("Contact")
	}
	both := register("Contact: <sip:a@a.invalid>;EXPIRES=100, <sip:b@b.invalid>", "Expires: 200")
	wantContains(t, "the bindings", both, "<sip:a@a.invalid>;expires=100")
	wantContains(t, "the bindings", both, "<sip:b@b.invalid>;expires=200")
	equal(t, "the bindings that a query lists", strings.Count(register("Contact:"), "expires="), 2)
	equal(t, "the bindings after a removal", register("Contact: <sip:a@A.invalid>;expires=0, <sip:b@b.invalid>", "Expires: 9999999"), "<sip:b@b.invalid>;expires=86400")
	equal(t, "the bindings after a star", register("Contact: *", "Expires: 0"), "")
	register("Call-ID: c", "CSeq: 5 REGISTER")
	p.Must(400, p.Request("REGISTER", bob, nil, "Call-ID: c", "CSeq: 4 REGISTER", "Expires: 0"))
	register("Contact: *", "Expires: 0")

	// A new flow of the same instance replaces the old, and the Contact is never dialled.
	var flow *rig.Phone
	for i := range 2 {
		flow = rig.Dial(t, "tcp", trusted, s.SIP())
		response := flow.Must(200, flow.Request("REGISTER", bob, nil, "Supported: outbound",
			fmt.Sprintf(`Contact: <sip:bob@%d.invalid;transport=tcp>;+sip.instance="<urn:uuid:1>";reg-id=1`, i)))
		equal(t, "the bindings of one instance", len(response.Headers("Contact")), 1)
		equal(t, "Require", response.Header("Require"), "")
	}
	p.Must(200, p.Request("MESSAGE", alice, alert(true)))
	flow.Notification()
}

func TestPublication(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	p := rig.Dial(t, "tcp", trusted, s.SIP())
	first := p.Must(200, p.Request("PUBLISH", alice, affiliation(), "Event: presence", "Expires: 4294967295"))
	equal(t, "Expires", first.Header("Expires"), "2147483647")
	again := func(status int, previous rig.Message, expires string) rig.Message {
		t.Helper()
		return p.Must(status, p.Request("PUBLISH", alice, nil, "Event: presence", "Expires: "+expires, "SIP-If-Match: "+previous.Header("SIP-ETag")))
	}
	second := again(200, first, "2147483647")
	again(412, first, "2147483647")
	last := again(200, second, "0")
	equal(t, "Expires on removal", last.Header("Expires"), "0")
	equal(t, "a tag on removal", last.Header("SIP-ETag") != "", true)
	again(412, second, "2147483647")
}
