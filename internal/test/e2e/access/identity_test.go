package access

import (
	"crypto/md5"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

const offer = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 9 RTP/AVP 96\r\na=rtpmap:96 AMR-WB/16000\r\n"

func TestNobodyActsAsSomeoneElse(t *testing.T) {
	t.Parallel()
	partnerHost := rig.Host(t)
	s := rig.Serve(t, crew+"partners: [{domain: partner.example.org, address: 'tcp://"+partnerHost+":5060', trusted: ["+partnerHost+"]}]\n")
	dial := func(host string) *rig.Phone { return rig.Dial(t, "tcp", host, s.SIP()) }
	owner, other, partner, core := dial(rig.Host(t)), dial(rig.Host(t)), dial(partnerHost), dial(trusted)
	bobs := registered(t, s, bob)
	bobs.Answer.Store(180)

	// Alice has an alert of each kind, a call and a subscription.
	own := func(method string, b *xmlbody.Body, headers ...string) rig.Message {
		return owner.Must(200, signed(t, owner, owner.Request(method, alice, b, headers...), 0, "alice", "secret"))
	}
	own("MESSAGE", alert(true))
	group := own("MESSAGE", adHocAlert("user:"+alice)).Parsed().Info.CallingGroupID
	call := own("INVITE", &xmlbody.Body{SDP: []byte(offer), Info: &xmlbody.Info{SessionType: "prearranged", RequestURI: fire, EmergencyInd: new(true)}})
	owner.Write(owner.Request("ACK", alice, nil, "From: "+call.Header("From"), "To: "+call.Header("To"), "Call-ID: "+call.Header("Call-ID")))
	subscription := own("SUBSCRIBE", nil, "Event: presence")
	within := func(dialog rig.Message, cseq string, more ...string) []string {
		return append(more, "From: "+dialog.Header("From"), "To: "+dialog.Header("To"), "Call-ID: "+dialog.Header("Call-ID"), "CSeq: "+cseq)
	}

	for _, act := range []struct {
		name, method string
		body         *xmlbody.Body
		headers      []string
		inOwnName    int // what Mallory gets if only the body or the dialog names Alice
	}{
		{"raise", "MESSAGE", body(xmlbody.Info{RequestURI: fire, AlertInd: new(true), CallingUserID: alice}), nil, 200},
		{"cancel", "MESSAGE", body(xmlbody.Info{RequestURI: fire, AlertInd: new(false), CallingUserID: alice, OriginatedBy: alice}), nil, 403},
		{"modify", "MESSAGE", body(xmlbody.Info{RequestURI: group, CallingUserID: alice, Criteria: "user:" + alice,
			ReqType: "ad-hoc-emergency-alert-participant-criteria-modification"}), nil, 403},
		{"cancel ad hoc", "MESSAGE", body(xmlbody.Info{RequestURI: group, AdHocAlertInd: new(false), CallingUserID: alice, OriginatedBy: alice}), nil, 403},
		{"subscribe", "SUBSCRIBE", body(xmlbody.Info{RequestURI: alice, CallingUserID: alice}), []string{"Event: presence"}, 403},
		{"unsubscribe", "SUBSCRIBE", nil, within(subscription, "2 SUBSCRIBE", "Event: presence", "Expires: 0"), 403},
		{"affiliate", "PUBLISH", affiliation(), []string{"Event: presence"}, 403},
		{"report", "MESSAGE", &xmlbody.Body{Info: &xmlbody.Info{CallingUserID: alice},
			Location: &xmlbody.Location{Report: &xmlbody.Report{Position: &mc.Position{Lat: 50, Lon: 2}}}}, nil, 200},
		{"register", "REGISTER", nil, []string{"To: <" + alice + ">"}, 403},
		{"re-INVITE", "INVITE", &xmlbody.Body{SDP: []byte(offer)}, within(call, "2 INVITE"), 403},
		{"end the call", "BYE", nil, within(call, "3 BYE"), 403},
	} {
		try := func(who string, p *rig.Phone, asserted string, want int, prepare func(rig.Message) rig.Message) {
			request := p.Request(act.method, alice, act.body, act.headers...).With("P-Asserted-Identity: <" + asserted + ">")
			if prepare != nil {
				request = prepare(request)
			}
			if response := p.Do(request); response.Status() != want {
				t.Errorf("%s, by %s: want %d, got\n%s", act.name, who, want, response)
			}
		}
		asMallory := func(m rig.Message) rig.Message { return signed(t, other, m, 0, "mallory", "secret") }
		try("an unauthenticated peer", other, alice, 401, nil)
		try("an unauthenticated peer that claims to be the partner", other, "sip:mcptt@partner.example.org", 401, nil)
		try("another user", other, alice, 403, asMallory)
		try("another user in her own name", other, alice, act.inOwnName, func(m rig.Message) rig.Message {
			return asMallory(m.With("From: " + strings.Replace(m.Header("From"), alice, mallory, 1)))
		})
		try("the partner", partner, alice, 403, nil)
		try("the partner in its own name", partner, "sip:mcptt@partner.example.org", 403, nil)
		if act.method != "REGISTER" { // in a REGISTER, the core vouches for the user in To
			try("the core for another user", core, mallory, act.inOwnName, nil)
		}
		try("the core", core, alice, 200, nil)
	}
}

func TestABodyNeverNamesTheSender(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	alices, bobs, mallorys := registered(t, s, alice), registered(t, s, bob), registered(t, s, mallory)
	forged := alert(true)
	forged.Info.CallingUserID = alice
	mallorys.Must(200, mallorys.Request("MESSAGE", mallory, forged))
	equal(t, "the caller", bobs.Notification().Parsed().Info.CallingUserID, mallory)
	alices.Notification()

	mallorys.Must(200, mallorys.Request("MESSAGE", mallory, &xmlbody.Body{Info: &xmlbody.Info{CallingUserID: alice, RequestURI: alice},
		Location: &xmlbody.Location{Report: &xmlbody.Report{Position: &mc.Position{Lat: 50, Lon: 2}}}}))
	bobs.Must(200, bobs.Request("MESSAGE", bob, adHocAlert("circle:50/2/100")))
	mallorys.Await("the alert for her position", func(m rig.Message) bool { return m.Parsed().Info.AdHocAlertInd != nil })
	bobs.Must(200, bobs.Request("MESSAGE", bob, alert(true)))
	equal(t, "the group that Alice next hears of", alices.Notification().Parsed().Info.CallingGroupID, fire)
}

func TestDigest(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew+fmt.Sprintf("  - {id: sip:md5@example.org, password_md5: %x}\n  - {id: sip:sha@example.org, password_sha256: %x}\n",
		md5.Sum([]byte("md5:example.org:secret")), sha256.Sum256([]byte("sha:example.org:secret"))))
	host := rig.Host(t)
	p := rig.Dial(t, "udp", host, s.SIP())
	challenges := p.Must(401, p.Request("REGISTER", alice, nil)).Headers("WWW-Authenticate")
	wantContains(t, "the first challenge", challenges[0], `algorithm=MD5, qop="auth"`)
	wantContains(t, "the second challenge", challenges[1], `algorithm=SHA-256, qop="auth"`)
	for _, c := range []struct {
		name, password string
		nth, want      int
	}{{"alice", "secret", 0, 200}, {"alice", "secret", 1, 200}, {"md5", "secret", 0, 200}, {"sha", "secret", 1, 200},
		{"alice", "", 0, 403}, {"bob", "", 0, 403}, {"bob", "${UNSET_PASSWORD}", 1, 403}, {"nobody", "", 0, 403}} {
		p.Must(c.want, signed(t, p, p.Request("REGISTER", "sip:"+c.name+"@example.org", nil), c.nth, c.name, c.password))
	}

	raise := signed(t, p, p.Request("MESSAGE", alice, alert(true)), 0, "alice", "secret")
	p.Must(200, raise)
	guesser := rig.Dial(t, "udp", host, s.SIP())
	replay := guesser.Request("MESSAGE", alice, alert(false), "Authorization: "+raise.Header("Authorization"))
	wantContains(t, "the challenge to a replay", guesser.Must(401, replay).Header("WWW-Authenticate"), "stale=true")

	rig.Eventually(t, "guessing is slowed", func() bool {
		return guesser.Must(403, signed(t, guesser, guesser.Request("REGISTER", alice, nil), 0, "alice", "guess")).Header("Retry-After") != ""
	})
	for _, own := range []*rig.Phone{p, rig.Dial(t, "udp", host, s.SIP())} {
		own.Must(200, signed(t, own, own.Request("MESSAGE", alice, alert(true)), 0, "alice", "secret"))
	}
}

func TestNobodyAimsTheServerAtAThirdParty(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	third, p := rig.Dial(t, "udp", rig.Host(t), s.SIP()), rig.Dial(t, "udp", rig.Host(t), s.SIP())
	host, _, _ := net.SplitHostPort(third.Addr())
	uri := "<sip:" + third.Addr() + ";lr>"
	aimed := func(method string, b *xmlbody.Body) rig.Message {
		m := p.Request(method, alice, b, "Contact: "+uri, "Route: "+uri+", "+uri, "Record-Route: "+uri, "Path: "+uri, "Event: presence")
		return m.With("Via: " + m.Header("Via") + ";maddr=" + host + ";received=" + host)
	}
	for _, method := range []string{"REGISTER", "SUBSCRIBE", "PUBLISH", "MESSAGE", "INVITE"} {
		p.Must(401, aimed(method, alert(true)))
		p.Write(aimed(method, nil).With("Via: SIP/2.0/UDP " + third.Addr() + ";branch=z9hG4bK1"))
	}
	p.Must(200, aimed("OPTIONS", nil).Aimed("sip:"+third.Addr()))

	// An authenticated user cannot direct the server at a third party either.
	p.Must(200, signed(t, p, aimed("REGISTER", nil), 0, "alice", "secret"))
	p.Must(200, signed(t, p, aimed("SUBSCRIBE", nil), 0, "alice", "secret"))
	p.Await("the NOTIFY", rig.HasMethod("NOTIFY"))
	third.Must(401, third.Request("MESSAGE", bob, nil))
	registered(t, s, bob).Write(p.Request("MESSAGE", bob, alert(true)))
	p.Notification()
	third.Must(200, third.Request("OPTIONS", bob, nil))
	equal(t, "what the third party got", fmt.Sprint(third.Take(anything)), "[]")
}

func TestTLS(t *testing.T) {
	t.Parallel()
	s, partnerHost, old, renewed := rig.New(t), rig.Host(t), rig.NewAuthority(t), rig.NewAuthority(t)
	old.Certify(s, "example.org")
	site := crew + "sip: {listen: ['tls://{host}:5061', 'tcp://{host}:5060'], tls: {cert: cert.pem, key: key.pem, ca: ca.pem}}\n" +
		"limits: {request_rate: 5}\n" +
		"partners: [{domain: partner.example.org, address: 'tls://" + partnerHost + ":5061'}]\n"
	s.Configure(site)
	s.Start()
	connect := func(roots, signer *rig.Authority, domain string) *rig.Phone {
		t.Helper()
		cert, key := signer.Issue(domain, partnerHost)
		pair, _ := tls.X509KeyPair([]byte(cert), []byte(key))
		config := &tls.Config{RootCAs: x509.NewCertPool(), GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &pair, nil }}
		config.RootCAs.AppendCertsFromPEM([]byte(roots.PEM))
		conn, err := tls.DialWithDialer(&net.Dialer{Timeout: time.Minute}, "tcp", s.Host+":5061", config)
		if err != nil {
			t.Fatal(err)
		}
		return rig.On(t, conn, "tls")
	}
	asPartner := func(p *rig.Phone, want int) {
		t.Helper()
		p.Must(want, p.Request("MESSAGE", "sip:mcptt@partner.example.org",
			body(xmlbody.Info{RequestURI: "sip:adhoc@partner.example.org", ReqType: "adhoc-group-call-release-notification-request"})))
	}
	before := connect(old, old, "partner.example.org")
	for range 50 { // a partner has no request rate
		asPartner(before, 200)
	}
	asPartner(connect(old, old, "other.example.org"), 401)
	asPartner(connect(old, renewed, "partner.example.org"), 401)
	asPartner(rig.Dial(t, "tcp", partnerHost, s.SIP()), 401)

	renewed.Certify(s, "example.org")
	s.Reload()
	asPartner(connect(renewed, renewed, "partner.example.org"), 200)
	asPartner(connect(renewed, old, "partner.example.org"), 401)
	before.Must(200, before.Request("OPTIONS", alice, nil))

	s.Configure(crew + "sip: {listen: 'tcp://{host}:5060'}\n") // removing a listener takes effect only at a restart
	s.Reload()
	after := connect(renewed, renewed, "other.example.org")
	after.Must(200, after.Request("OPTIONS", alice, nil))
	s.Configure(site)
	s.Reload()

	s.Write("key.pem", "half written")
	s.Reload()
	asPartner(connect(renewed, renewed, "partner.example.org"), 200)
}
