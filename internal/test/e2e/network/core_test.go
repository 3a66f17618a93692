package network

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

// thirdParty returns the REGISTER by which a core reports a user's registration.
func thirdParty(core *rig.Phone, public string, expires int) rig.Message {
	return core.Request("REGISTER", "sip:scscf@ims.example.org", nil, "To: <"+public+">", "Contact: <sip:"+core.Addr()+">",
		fmt.Sprint("Expires: ", expires), "Event: registration", "P-Associated-URI: <"+public+", tel:1>")
}

func asserted(core *rig.Phone, method, public string, b *xmlbody.Body, headers ...string) rig.Message {
	return core.Request(method, "sip:anonymous@example.org", b, append(headers, "P-Asserted-Identity: <"+public+">")...)
}

func to(target string, match func(rig.Message) bool) func(rig.Message) bool {
	return func(m rig.Message) bool { _, got := m.StartLine(); return got == target && match(m) }
}

func TestThirdPartyRegisterInEachForm(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	sender := register(t, s, alice)
	sender.send(200, groupAlert(fire, yes))

	own := sender.Request("REGISTER", bobIMS, nil)
	const serviceInfo = `<ims-3gpp version="1"><service-info>mcptt</service-info></ims-3gpp>`
	part := func(contentType string, text rig.Message) string {
		return "--b\r\nContent-Type: " + contentType + "\r\n\r\n" + string(text) + "\r\n"
	}
	for name, form := range map[string][2]string{
		"no body":               {},
		"service information":   {"application/3gpp-ims+xml", serviceInfo},
		"the client's REGISTER": {"message/sip", string(own)},
		"the core's 200":        {"message/sip", string(own.Response(200))},
		"all three": {"multipart/mixed;boundary=b",
			part("application/3gpp-ims+xml", serviceInfo) + part("message/sip", own.Response(200)) + part("message/sip", own) + "--b--"},
	} {
		core := rig.Dial(t, "udp", "127.0.0.1", s.SIP())
		request := thirdParty(core, bobIMS, 600120)
		if form[0] != "" {
			request = request.Carrying(form[0], form[1])
		}
		equal(t, name+": Expires", core.Must(200, request).Header("Expires"), "600120")
		notification := core.Await(name+": the alert", to(bobIMS, alertBy(alice, yes)))
		equal(t, name+": Route", notification.Header("Route"), "<sip:"+core.Addr()+";lr>")
		equal(t, name+": the addressee", notification.Parsed().Info.RequestURI, bob)
		core.Must(200, thirdParty(core, bobIMS, 0))
	}

	core := rig.Dial(t, "udp", "127.0.0.1", s.SIP())
	core.Must(200, thirdParty(core, "sip:no-mc-service@ims.example.org", 600))
	core.Must(200, thirdParty(core, "sip:never-seen@ims.example.org", 0))
	core.Must(200, thirdParty(core, carol, 0))
}

func TestAssertedIdentities(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	core := rig.Dial(t, "tcp", "127.0.0.1", s.SIP())
	core.Must(200, thirdParty(core, carol, 600))
	const pai, unknown = "P-Asserted-Identity: ", "<sip:x@ims.example.org>"
	for _, c := range []struct {
		user    string
		headers []string
	}{
		{alice, []string{pai + `"Smith, <Alice>" <` + aliceIMS + `>, <tel:+1999>`}},
		{alice, []string{pai + "<tel:+1999>, <sip:%61lice@IMS.example.org:5060;transport=tcp>"}},
		{bob, []string{pai + unknown, pai + "<tel:+15550102>"}},
		{alice, []string{pai + "tel:+15550101", pai + unknown}},
		{bob, []string{pai + "<sip:+15550102;npdi@ims.example.org;user=phone>"}},
		{bob, []string{"From: <tel:+15550102>;tag=1", "To: <tel:fire>"}},
		{alice, []string{pai + "<" + aliceIMS + ">", "P-Preferred-Identity: <" + bobIMS + ">", "Privacy: id"}},
	} {
		for _, raised := range []*bool{yes, no} {
			core.Must(200, core.Request("MESSAGE", "sip:anonymous@example.org", groupAlert(fire, raised), c.headers...))
			notification := core.Await(fmt.Sprint("a notification from ", c.headers), to(carol, alertBy(c.user, raised)))
			equal(t, "the identity passed on", notification.Header("P-Asserted-Identity"), "<sip:mcptt@example.org>")
		}
	}
	core.Must(404, asserted(core, "MESSAGE", "sip:ALICE@ims.example.org", groupAlert(fire, yes)))
}

func TestOutboundProxyRouteAndAdvertisedAddress(t *testing.T) {
	t.Parallel()
	s := rig.New(t)
	proxy := rig.Dial(t, "udp", "127.0.0.1", s.SIP())
	const route = "<sip:orig@scscf.ims.test;lr>"
	s.Configure(crew + sipSection("outbound_proxy: 'sip:"+proxy.Addr()+"', route: '"+route+"', advertise: 'as.ims.test:5080'"))
	s.Start()

	core := rig.Dial(t, "udp", "127.0.0.1", s.SIP())
	core.Must(200, thirdParty(core, bobIMS, 600))
	core.Must(200, asserted(core, "MESSAGE", aliceIMS, groupAlert(fire, yes), "Route: <sip:as.ims.test;lr>, <sip:iscmark@scscf.ims.test;lr;s=1>"))
	notification := proxy.Await("the alert", to(bobIMS, alertBy(alice, yes)))
	equal(t, "Route", notification.Header("Route"), route)
	equal(t, "the address in Via", strings.Split(notification.Header("Via"), ";")[0], "SIP/2.0/UDP as.ims.test:5080")
	if contact := core.Must(200, asserted(core, "SUBSCRIBE", aliceIMS, nil, "Event: presence")).Header("Contact"); !strings.Contains(contact, "@as.ims.test:5080") {
		t.Errorf("Contact is %s", contact)
	}
}

func TestPath(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	edge, core := rig.Dial(t, "udp", "127.0.0.1", s.SIP()), rig.Dial(t, "udp", "127.0.0.1", s.SIP())
	first, second := "<sip:flow-1@"+edge.Addr()+";lr>", "<sip:pcscf.ims.test;lr>"
	response := core.Must(200, core.Request("REGISTER", bobIMS, nil, "Contact: <sip:bob@radio.invalid>", "Supported: path", "Path: "+first, "Path: "+second))
	equal(t, "Path", response.Header("Path"), first+", "+second)
	core.Must(200, asserted(core, "MESSAGE", aliceIMS, groupAlert(fire, yes)))
	equal(t, "Route", edge.Await("the alert", to("sip:bob@radio.invalid", alertBy(alice, yes))).Header("Route"), first+", "+second)
}

func TestRecordRoute(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	proxy, core := rig.Dial(t, "udp", "127.0.0.1", s.SIP()), rig.Dial(t, "udp", "127.0.0.1", s.SIP())
	const device = "sip:alice@radio.invalid"
	routes := "<sip:" + proxy.Addr() + ";lr>, <sip:pcscf.ims.test;lr>"
	headers := []string{"Record-Route: " + routes, "Contact: <" + device + ">"}

	response := core.Must(200, core.Adopt(sample(t, "18-affiliation.subscribe")).With(headers...))
	equal(t, "the subscription's Record-Route", response.Header("Record-Route"), routes)
	equal(t, "NOTIFY's Route", proxy.Await("a NOTIFY", to(device, rig.HasMethod("NOTIFY"))).Header("Route"), routes)

	core.Answer.Store(180)
	core.Must(200, thirdParty(core, bobIMS, 600))
	invite := core.Adopt(edited(sample(t, "05-peril-call.invite"), "fire-north", "fire", "imminentperil-ind", "emergency-ind", "127.0.2.11", "127.0.0.1"))
	response = core.Must(200, invite.With(append(headers, "Resource-Priority: mcpttp.15")...))
	equal(t, "the call's Record-Route", response.Header("Record-Route"), routes)
	equal(t, "the invitation's Route", core.Await("an INVITE", to(bobIMS, rig.HasMethod("INVITE"))).Header("Route"), "<sip:"+core.Addr()+";lr>")
	core.Write(core.Request("ACK", aliceIMS, nil, "From: "+response.Header("From"), "To: "+response.Header("To"), "Call-ID: "+response.Header("Call-ID")))
	core.Must(200, core.Request("OPTIONS", aliceIMS, nil))
	s.Stop()
	equal(t, "BYE's Route", proxy.Await("a BYE", to(device, rig.HasMethod("BYE"))).Header("Route"), routes)
}

// nameServer answers for the records on loopback, and returns its address.
func nameServer(t *testing.T, records ...string) string {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	started := make(chan struct{})
	server := &dns.Server{PacketConn: conn, NotifyStartedFunc: func() { close(started) }}
	server.Handler = dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		answer, q := new(dns.Msg).SetReply(query), query.Question[0]
		answer.Authoritative = true
		for _, text := range records {
			if record, _ := dns.NewRR(text); record.Header().Name == q.Name && record.Header().Rrtype == q.Qtype {
				answer.Answer = append(answer.Answer, record)
			}
		}
		_ = w.WriteMsg(answer)
	})
	go func() { _ = server.ActivateAndServe() }()
	<-started
	t.Cleanup(func() { _ = server.Shutdown() })
	return conn.LocalAddr().String()
}

func TestSRVFailover(t *testing.T) {
	t.Parallel()
	host := rig.Host(t)
	dead, first, second := listen(t, host), listen(t, host), listen(t, host)
	dead.Close()
	records := []string{"scscf.ims.test. A " + host}
	for priority, l := range []net.Listener{dead, first, second} {
		records = append(records, fmt.Sprintf("_sip._tcp.ims.test. SRV %d 0 %d scscf.ims.test.", priority, l.Addr().(*net.TCPAddr).Port))
	}
	s := rig.Serve(t, crew+sipSection("outbound_proxy: 'sip:ims.test;transport=tcp', dns: '"+nameServer(t, records...)+"'"))
	core := rig.Dial(t, "udp", "127.0.0.1", s.SIP())
	core.Must(200, thirdParty(core, bobIMS, 600))

	core.Must(200, asserted(core, "MESSAGE", aliceIMS, groupAlert(fire, yes)))
	proxy := accept(t, first, s)
	proxy.Await("the alert", to(bobIMS, alertBy(alice, yes)))
	proxy.Answer.Store(503)
	core.Must(200, asserted(core, "MESSAGE", aliceIMS, groupAlert(fire, no)))
	accept(t, second, s).Await("the cancel", to(bobIMS, alertBy(alice, no)))
}

func TestOwnRequestsThatComeBack(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	core := rig.Dial(t, "tcp", "127.0.0.1", s.SIP())
	core.Answer.Store(0)
	core.Must(200, thirdParty(core, bobIMS, 600))
	core.Must(200, asserted(core, "MESSAGE", aliceIMS, groupAlert(fire, yes)))
	notification := core.Await("the alert", to(bobIMS, alertBy(alice, yes)))
	proxied := func(m rig.Message, branch string, routes ...string) rig.Message {
		return m.With(append(routes, "Via: SIP/2.0/TCP "+core.Addr()+";branch=z9hG4bK"+branch, "Via: "+m.Header("Via"))...)
	}
	ours, mark := "Route: <sip:"+s.SIP()+";lr>", "<sip:iscmark@"+core.Addr()+";lr;s=1;a=626f62>"
	core.Must(482, proxied(notification, "1", ours))

	// As one of Bob's terminating services, the server hands the request back unchanged.
	core.Write(proxied(notification, "2", ours+", "+mark))
	back := core.Await("the alert again", to(bobIMS, alertBy(alice, yes)))
	equal(t, "Route", back.Header("Route"), mark)
	equal(t, "the body", back.Body(), notification.Body())
	core.Must(482, proxied(back, "3", ours, "Route: "+mark))
	core.Write(back.Response(200))
	equal(t, "the relayed status", core.Await("the answer", func(m rig.Message) bool { return m.Status() != 0 }).Status(), 200)
}
