package access

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

// factor is how much larger the second side of each comparison is. A linear cost
// gives a ratio of at most about that, and a quadratic one of up to its square.
const factor = 8

// processorTime returns what the server has used so far, which other work on the machine hardly changes.
func processorTime(s *rig.Server) (total time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", s.PID()))
	for _, path := range threads {
		var used time.Duration
		text, _ := os.ReadFile(path) // a thread that has ended counts as nothing
		_, _ = fmt.Sscan(string(text), &used)
		total += used
	}
	return total
}

// compare reports the processor time of some work at a limit and at a fraction
// of it, each on a new server. Prepare returns the work.
func compare(b *testing.B, limit int, prepare func(s *rig.Server, p *rig.Phone, n int) func()) {
	var took [2]time.Duration
	for b.Loop() {
		for side, n := range []int{limit / factor, limit} {
			s := rig.Serve(b, crew+"log: {level: warn}\nlimits: {request_rate: 1000000}\n")
			work := prepare(s, rig.Dial(b, "tcp", trusted, s.SIP()), n)
			before := processorTime(s)
			work()
			took[side] += processorTime(s) - before
			s.Kill()
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(took[1].Seconds()*1000/float64(b.N), "ms-at-limit")
	b.ReportMetric(float64(took[1])/float64(took[0]), "ratio")
}

// BenchmarkGrowthOfARequest sends 100 requests of one shape.
func BenchmarkGrowthOfARequest(b *testing.B) {
	raise := func(p *rig.Phone) rig.Message { return p.Request("MESSAGE", alice, alert(true)) }
	lines := func(name, item string, n int) string { // of 125 values each
		return strings.TrimSpace(strings.Repeat(name+": "+numbered(","+item, 125)[1:]+"\r\n", n/125))
	}
	criteria := func(p *rig.Phone, text string) rig.Message { return p.Request("MESSAGE", alice, adHocAlert(text)) }
	for _, c := range []struct {
		name    string
		limit   int
		request func(p *rig.Phone, n int) rig.Message
	}{
		{"size", 250_000, func(p *rig.Phone, n int) rig.Message {
			return raise(p).Carrying(infoType, strings.Replace(raise(p).Body(), "</mcpttinfo>", strings.Repeat("<a/>", n/4)+"</mcpttinfo>", 1))
		}},
		{"headers", 992, func(p *rig.Phone, n int) rig.Message {
			return raise(p).With(strings.TrimSpace(numbered("X%d: 1\r\n", n)))
		}},
		{"identities", 16_000, func(p *rig.Phone, n int) rig.Message {
			return raise(p).With(lines("P-Asserted-Identity", "<tel:%d>", n) + ",<" + alice + ">")
		}},
		{"routes", 16_000, func(p *rig.Phone, n int) rig.Message { return raise(p).With(lines("Route", "<sip:%d>", n)) }},
		{"contacts", 32, func(p *rig.Phone, n int) rig.Message {
			return p.Request("REGISTER", alice, nil, "Expires: 0", "Contact: "+numbered(",<sip:%d@a>", n)[1:])
		}},
		{"parts", 16, func(p *rig.Phone, n int) rig.Message {
			return raise(p).Carrying("multipart/mixed;boundary=b", numbered("--b\r\nContent-Type: a/b\r\n\r\n%15000d\r\n", n-1)+
				"--b\r\nContent-Type: "+infoType+"\r\n\r\n"+raise(p).Body()+"\r\n--b--")
		}},
		{"affiliations", 4000, func(p *rig.Phone, n int) rig.Message {
			wanted := affiliation()
			for i := range n {
				wanted.Presence.Tuples[0].Entries = append(wanted.Presence.Tuples[0].Entries, xmlbody.Entry{URI: fmt.Sprint("tel:", i)})
			}
			return p.Request("PUBLISH", alice, wanted, "Event: presence")
		}},
		{"criteria-terms", 256, func(p *rig.Phone, n int) rig.Message { return criteria(p, strings.Repeat(",role:x", n)[1:]) }},
		{"criteria-depth", 16, func(p *rig.Phone, n int) rig.Message {
			return criteria(p, strings.Repeat("(role:x,", n)+"role:x"+strings.Repeat(")", n))
		}},
	} {
		b.Run(c.name, func(b *testing.B) {
			compare(b, c.limit, func(_ *rig.Server, p *rig.Phone, n int) func() {
				request := c.request(p, n)
				return func() {
					for range 100 {
						request = request.Next()
						p.Must(200, request)
					}
				}
			})
		})
	}
}

// BenchmarkGrowthOfWhatIsKept makes that many of something, and then uses or ends each.
func BenchmarkGrowthOfWhatIsKept(b *testing.B) {
	contact := func(i int) string { return fmt.Sprintf("Contact: <sip:%d@radio.invalid>", i) }
	b.Run("devices", func(b *testing.B) {
		compare(b, 16, func(_ *rig.Server, p *rig.Phone, n int) func() {
			return func() {
				for round := range 100 {
					for i := range n {
						p.Must(200, p.Request("REGISTER", bob, nil, contact(i)))
					}
					p.Must(200, p.Request("MESSAGE", alice, alert(round%2 == 0)))
					p.Take(anything)
				}
			}
		})
	})
	b.Run("subscriptions", func(b *testing.B) {
		compare(b, 64, func(_ *rig.Server, p *rig.Phone, n int) func() {
			return func() {
				for round := range 20 {
					for i := range n {
						p.Must(200, p.Request("SUBSCRIBE", alice, nil, contact(i), "Event: presence"))
					}
					p.Must(200, p.Request("PUBLISH", alice, affiliation(), "Event: presence", "Expires: "+[]string{"4294967295", "0"}[round%2]))
					p.Take(anything)
				}
			}
		})
	})
	b.Run("ad-hoc-groups", func(b *testing.B) {
		compare(b, 10_000, func(_ *rig.Server, p *rig.Phone, n int) func() {
			p.Must(200, p.Request("REGISTER", alice, nil))
			return func() {
				for _, raised := range []bool{true, false} {
					for i := range n {
						request := p.Request("MESSAGE", alice, body(xmlbody.Info{RequestURI: fmt.Sprintf("sip:adhoc-%d@example.org", i),
							AdHocAlertInd: &raised, Criteria: "circle:50/2/100"}))
						if i%50 < 49 {
							p.Write(request)
							continue
						}
						p.Must(200, request)
						if refused := p.Take(func(m rig.Message) bool { return m.Status() >= 300 }); refused != nil {
							b.Fatal(refused[0])
						}
						p.Take(anything)
					}
				}
			}
		})
	})
	b.Run("connections", func(b *testing.B) {
		compare(b, 8000, func(s *rig.Server, p *rig.Phone, n int) func() {
			host, options := rig.Host(b), p.Request("OPTIONS", alice, nil)
			return func() {
				for range n {
					options = options.Next()
					conn := opened(b, host, s.SIP(), string(options))
					if _, err := conn.Read(make([]byte, 1024)); err != nil {
						b.Fatal(err)
					}
					defer conn.Close()
				}
			}
		})
	})
}
