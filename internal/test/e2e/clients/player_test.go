package clients

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

// playerVariable makes the test binary play the radios of BenchmarkStartUp. It holds the server's address and folder.
const playerVariable = "MCSERVER_TEST_PLAYER"

// startingAtOnce is how many radios are in the middle of their start-up. The next begins as soon as one has ended.
const startingAtOnce = 500

// A player plays those radios.
type player struct {
	host    string
	tokens  []string
	tls     *tls.Config
	next    atomic.Int64
	changes sync.Map       // the dialogs that have been notified of a changed document
	told    sync.WaitGroup // the radios that have not
}

// play prints one line when all radios have started, and another when all have been notified of a change.
func play(setting string) {
	host, dir, _ := strings.Cut(setting, " ")
	read := func(name string) []byte { return must(os.ReadFile(filepath.Join(dir, name))) }
	p := &player{host: host, tokens: strings.Fields(string(read("tokens"))), tls: &tls.Config{RootCAs: x509.NewCertPool()}}
	p.tls.RootCAs.AppendCertsFromPEM(read("ca.pem"))
	p.told.Add(startingRadios)
	var starting sync.WaitGroup
	for range startingAtOnce {
		starting.Go(func() {
			s := &socket{player: p, conn: must(net.Dial("udp", host+":5060")), inbox: make(chan rig.Message, 64)}
			go s.read()
			for n := p.next.Add(1) - 1; n < startingRadios; n = p.next.Add(1) - 1 {
				s.start(int(n))
			}
		})
	}
	starting.Wait()
	fmt.Println("started")
	p.told.Wait()
	fmt.Println("notified")
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// A socket is shared by radios that start one after the other.
type socket struct {
	*player
	conn  net.Conn
	inbox chan rig.Message // responses and NOTIFYs
	sent  int
}

func (s *socket) read() {
	datagram := make([]byte, 16<<10)
	for {
		m := rig.Message(datagram[:must(s.conn.Read(datagram))])
		if m.Status() == 0 {
			must(io.WriteString(s.conn, string(m.Response(200))))
		}
		if strings.Contains(m.Body(), "previous-etag") {
			if _, repeated := s.changes.LoadOrStore(m.Header("Call-ID"), true); !repeated {
				s.told.Done()
			}
		}
		select {
		case s.inbox <- m:
		default:
		}
	}
}

// start does what a radio does between power-on and being ready, apart from signing in.
func (s *socket) start(n int) {
	id, token := radioID(n), s.tokens[n]
	paths := []string{profiles + id + "/mcptt-user-profile-1.xml", serviceConfig, groups + "global/byGroupID/" + groupOf(n)}
	web := &http.Client{Transport: &http.Transport{TLSClientConfig: s.tls}, Timeout: time.Minute}
	for _, path := range append([]string{initialConfig}, paths...) {
		request := must(http.NewRequest(http.MethodGet, "https://"+s.host+":8443/"+path, nil))
		request.Header.Set("Authorization", "Bearer "+token)
		response := must(web.Do(request))
		must(io.Copy(io.Discard, response.Body))
		response.Body.Close()
		if response.StatusCode != http.StatusOK {
			log.Fatalf("%s: %s", path, response.Status)
		}
	}
	web.CloseIdleConnections()

	s.do("REGISTER", id, "", xmlbody.Body{})
	s.do("SUBSCRIBE", id, "reg", xmlbody.Body{})
	s.do("PUBLISH", id, "poc-settings", xmlbody.Body{Info: &xmlbody.Info{AccessToken: token, ClientID: id}, Settings: &xmlbody.Settings{ClientID: id}})
	s.do("SUBSCRIBE", id, "xcap-diff", *listOf(paths...))
	s.do("SUBSCRIBE", id, "presence", xmlbody.Body{Filter: &xmlbody.Filter{Tuples: []string{id}}})
}

// do sends a request until it has got 200, and for a SUBSCRIBE its NOTIFY. After a 503 it begins again.
func (s *socket) do(method, id, event string, body xmlbody.Body) {
	s.sent++
	local, target := s.conn.LocalAddr().String(), "sip:mcptt@example.org"
	callID := fmt.Sprintf("%d-%d", s.conn.LocalAddr().(*net.UDPAddr).Port, s.sent)
	to := target
	if method == "REGISTER" {
		target, to = "sip:example.org", id
	}
	request := fmt.Sprintf("%s %s SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK%s\r\nMax-Forwards: 70\r\nFrom: <%s>;tag=1\r\nTo: <%s>\r\n"+
		"Call-ID: %[4]s\r\nCSeq: 1 %[1]s\r\nContact: <sip:%[7]s@%[3]s>\r\nExpires: 3600\r\n", method, target, local, callID, id, to, id[4:strings.IndexByte(id, '@')])
	if event != "" {
		request += "Event: " + event + "\r\n"
	}
	contentType, data := body.Marshal()
	if contentType != "" {
		request += "Content-Type: " + contentType + "\r\n"
	}
	request += fmt.Sprintf("Content-Length: %d\r\n\r\n%s", len(data), data)

	must(io.WriteString(s.conn, request))
	retransmit, timeout := time.Tick(500*time.Millisecond), time.After(32*time.Second)
	for accepted, notified := false, method != "SUBSCRIBE"; !accepted || !notified; {
		select {
		case m := <-s.inbox:
			switch status := m.Status(); {
			case m.Header("Call-ID") != callID:
			case status == 0:
				notified = true
			case status == 200:
				accepted = true
			case status == 503:
				time.Sleep(time.Second)
				s.do(method, id, event, body)
				return
			default:
				log.Fatalf("%s\n%s", request, m)
			}
		case <-retransmit:
			must(io.WriteString(s.conn, request))
		case <-timeout:
			log.Fatalf("no answer to\n%s", request)
		}
	}
}
