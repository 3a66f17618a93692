package packaging_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
	"mcserver/xmlbody"
)

var (
	metricName   = regexp.MustCompile(`mcserver_[a-z][a-z_]*[a-z]\b`)
	exposedName  = regexp.MustCompile(`(?m)^# TYPE (\w+)`)
	standardName = regexp.MustCompile(`^(mcserver_)?(go|process)_`)
	labelMatcher = regexp.MustCompile(`(mcserver_\w+)\{(\w+)=`)
)

// scrape returns the metrics of a server that has done one of everything, since a counter with labels is absent until then.
func scrape(t *testing.T) (metrics string) {
	s := rig.Serve(t, `
domain: example.org
roles: {responder: [alert]}
users: [{id: "sip:alice@example.org", role: responder}]
groups: [{id: "sip:fire@example.org", members: ["sip:alice@example.org"], auto_affiliate: true}]`)
	s.Reload()
	phone := rig.Dial(t, "udp", "127.0.0.1", s.SIP())
	phone.Write("not SIP\r\n\r\n")
	phone.Must(200, phone.Request("REGISTER", "sip:alice@example.org", nil))
	phone.Must(200, phone.Request("MESSAGE", "sip:alice@example.org",
		&xmlbody.Body{Info: &xmlbody.Info{RequestURI: "sip:fire@example.org", AlertInd: new(true)}}))
	rig.Eventually(t, "a notification is counted", func() bool {
		_, metrics = s.HTTP("GET", "/metrics", "")
		return strings.Contains(metrics, "mcserver_notifications_total{")
	})
	return metrics
}

func TestTheRulesAndTheManualNameTheMetricsThatExist(t *testing.T) {
	t.Parallel()
	metrics := scrape(t)
	var exposed []string
	for _, match := range exposedName.FindAllStringSubmatch(metrics, -1) {
		exposed = append(exposed, match[1])
	}
	wantAll(t, metrics, "\ngo_goroutines ", "\nmcserver_go_goroutines ", "\nprocess_start_time_seconds ", "\nmcserver_process_start_time_seconds ",
		"\nmcserver_build_info{goversion=\"go1.")
	read := func(name string) string {
		text, err := os.ReadFile(filepath.Join(testkit.Root(), name))
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	rules, manual := read("examples/prometheus-rules.yaml"), read("docs/operations.md")
	for _, name := range metricName.FindAllString(rules+manual, -1) {
		if !slices.Contains(exposed, strings.TrimSuffix(name, "_bucket")) {
			t.Errorf("there is no metric %s", name)
		}
	}
	for _, match := range labelMatcher.FindAllStringSubmatch(rules, -1) {
		if !regexp.MustCompile(match[1] + `\{([^}]*,)?` + match[2] + `=`).MatchString(metrics) {
			t.Errorf("%s has no label %s", match[1], match[2])
		}
	}
	for _, name := range exposed {
		if !standardName.MatchString(name) && !strings.Contains(manual, "`"+name+"`") {
			t.Errorf("docs/operations.md does not describe %s", name)
		}
	}
}
