package demo

import (
	"log/slog"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"mcserver/internal/tools/radio"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func testSiteOptions(partnerIP netip.Addr) siteOptions {
	return siteOptions{partnerIP: partnerIP, adminListen: "127.0.0.1:0", log: slog.New(slog.DiscardHandler)}
}

func TestTheStoryIsToldAndLeavesNothingBehind(t *testing.T) {
	for name, ip := range map[string]netip.Addr{"two addresses": secondLoopback(), "one address, as on macOS": loopback} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			t.Chdir(dir)
			t.Setenv("TMPDIR", dir)
			var out strings.Builder
			if err := runStory(t.Context(), &out, testSiteOptions(ip)); err != nil {
				t.Fatalf("%v, after:\n%s", err, &out)
			}
			wantInOrder(t, out.String(),
				"signs in there", "They give its server, tcp://127.0.0.1:", "Its emergency alerts go to sip:fire@example.org",
				"engine-1 raises an emergency alert in the group fire: 200 OK",
				"hear it: Northshire Fire and Rescue, at 54.59",
				"engine-3 is switched on again, and catches up",
				"All four hear the cancel",
				`"Tree on the line", from driver-1a23`,
				"train-4c55 enters", "train-2b10 leaves", "control adds east-line", "control cancels",
				`they hear it: "Person on the bridge", from driver-6d02`,
				"Both sides hear the cancel", "No radio has an alert left")
			if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
				t.Errorf("left behind: %v, %v", left, err)
			}
		})
	}
}

func TestWhatDoesNotHappenIsNotTold(t *testing.T) {
	var out strings.Builder
	err := withSite(t.Context(), testSiteOptions(secondLoopback()), func(s *site) error {
		n := &narrator{site: s, ctx: t.Context(), out: &out, stepTimeout: stepTimeout}
		n.switchOn("engine-2")
		n.stepTimeout = 50 * time.Millisecond
		n.awaitEvent(radio.Alerted, groupID("fire"), "engine-2")
		n.say("engine-2 hears it.")
		return n.err
	})
	const want = "engine-2 did not get the alert in sip:fire@example.org within 50ms"
	if err == nil || !strings.Contains(err.Error(), want) || out.Len() > 0 {
		t.Errorf("got the error %v and the story %q", err, &out)
	}
}

func wantInOrder(t *testing.T, text string, parts ...string) {
	t.Helper()
	rest := text
	for _, part := range parts {
		var found bool
		if _, rest, found = strings.Cut(rest, part); !found {
			t.Fatalf("%q is missing or out of order in:\n%s", part, text)
		}
	}
}
