package reply

import (
	"os"
	"slices"
	"strings"
	"testing"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/internal/test/testkit"
	"mcserver/procedures"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

// sent returns the response that Send puts on the wire.
func sent(t *testing.T, a procedures.Answer, headers ...stack.Header) *sipgo.Response {
	t.Helper()
	s, err := stack.New(stack.Options{
		Listen: []stack.Listen{{Transport: "udp", Addr: "127.0.0.1:0"}},
		Handle: func(in *stack.Incoming) { Send(in, "example.org", a, headers...) },
	})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	s.Serve()
	req := sipgo.NewRequest(sipgo.MESSAGE, sipgo.Uri{Host: "example.org"})
	for name, value := range map[string]string{"From": "<sip:a@example.org>;tag=1", "To": "<sip:example.org>", "Call-ID": "1", "CSeq": "1 MESSAGE"} {
		req.AppendHeader(sipgo.NewHeader(name, value))
	}
	results := make(chan stack.Result, 1)
	s.Do(mc.Hop{Addr: s.Addrs()[0].Addr}, req, func(r stack.Result) { results <- r })
	r := <-results
	if r.Err != nil {
		t.Fatal(r.Err)
	}
	return r.Response
}

func check(t *testing.T, res *sipgo.Response, name string, want ...string) {
	t.Helper()
	if got := stack.Values(res, name); !slices.Equal(got, want) {
		t.Errorf("%s is %q, want %q", name, got, want)
	}
}

func TestWarningsStayText(t *testing.T) {
	a := Refusal(403, "label", "120 user is not affiliated to this group")
	a.Warnings = append(a.Warnings, "a \"b\" \\\r\nX: y\x00\u0085é\xff")
	res := sent(t, a, stack.Header{Name: "Retry-After", Value: "5"})
	check(t, res, "Warning", `399 example.org "120 user is not affiliated to this group"`, `399 example.org "a \"b\" \\  X: y  é`+"\uFFFD\"")
	check(t, res, "Retry-After", "5")
	check(t, res, "Content-Type")
}

func TestStatusLines(t *testing.T) {
	for status, want := range map[int]string{200: "OK", 422: "Session Interval Too Small", 499: "Bad Request"} {
		if res := sent(t, procedures.Answer{Status: status}); res.StatusCode != status || res.Reason != want {
			t.Errorf("got %s, want %d %s", res.StartLine(), status, want)
		}
	}
}

func TestRedirectionAndBody(t *testing.T) {
	body := &xmlbody.Body{Info: &xmlbody.Info{AlertInd: new(false)}}
	res := sent(t, procedures.Answer{Status: 302, Contact: "sip:127.0.0.2:5060;transport=tcp", Body: body})
	contentType, data := body.Marshal()
	check(t, res, "Contact", "<sip:127.0.0.2:5060;transport=tcp>")
	check(t, res, "Content-Type", contentType)
	if !slices.Equal(res.Body(), data) {
		t.Errorf("the body is %s", res.Body())
	}
}

func TestServiceHeadersAreThoseOfTheSample(t *testing.T) {
	sample, err := os.ReadFile(testkit.Testdata("examples/mcptt/05-peril-call.to-member.sip"))
	if err != nil {
		t.Fatal(err)
	}
	var lines string
	for _, h := range ServiceHeaders(mc.MCPTT, "sip:mcptt@example.org") {
		lines += h.Name + ": " + h.Value + "\r\n"
	}
	for _, want := range []string{"INVITE\r\n" + lines + "Contact", ">" + FeatureTags(mc.MCPTT) + ";isfocus"} {
		if !strings.Contains(string(sample), want) {
			t.Errorf("the sample lacks\n%s", want)
		}
	}
}
