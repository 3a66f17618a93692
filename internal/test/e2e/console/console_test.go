package console

import (
	"fmt"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func TestADispatchersShiftByKeyboard(t *testing.T) {
	s := newSite(t, fullAdmin)
	b := s.open()
	b.signIn("x")
	b.shows("#sign-in", "That token is not accepted.")
	b.signIn(rig.Token)
	b.shows("header", "Live", "Acting as control")
	b.await("document.cookie === ''", "true")

	s.must(200, "POST /v1/locations", `[{"user": "alice", "lat": 50.4, "lon": 0.4}, {"user": "bob", "lat": 50.5, "lon": 0.5}, {"user": "dave", "lat": 50.6, "lon": 0.6}]`)
	s.alice.Say(adHocAlert("area:yard"))
	b.shows("#alert-cards", "alice", hostile, "1 of 2 acknowledged")
	b.shows("#detail", hostile, "50.40000° N", "dave", "no radio is registered")
	b.shows("#map", "yard", "alice", "dave")

	b.use("#show-ladder")
	b.shows("#ladder", "MESSAGE (ad hoc alert)", "MESSAGE (receipt)")
	b.press(kb.ArrowDown)
	b.shows("#message", "SIP/2.0 401")
	b.press(kb.Escape)

	b.use("#modify")
	b.press(kb.End + ", carol")
	b.shows("#modify-error", "carol")
	b.press(strings.Repeat(kb.Backspace, 5) + "role:responder")
	b.shows("#preview", "1 would enter", "carol", "0 would leave")
	b.press("\r")
	b.shows("#alert-cards", "area:yard, role:responder", "1 of 3 acknowledged")

	s.must(200, "PUT /v1/users/carol/location", `{"lat": 50.6, "lon": 0.6}`) // where dave is, so their names must make room
	b.shows("#map", "carol", "dave")
	b.await("(([a, b]) => a.bottom <= b.top || b.bottom <= a.top)([...document.querySelectorAll('.dot-label')].map((e) => e.getBoundingClientRect()))", "true")

	b.use("#cancel")
	b.use("#cancel-confirm")
	s.bob.Gets("MESSAGE adhoc=false")
	b.await("document.querySelectorAll('.card').length", "0")

	s.alice.Call(xmlbody.Info{RequestURI: fire, EmergencyInd: yes})
	b.shows("#state-cards", "EMERGENCY", "Declared by alice")
	b.use("#cancel")
	b.use("#cancel-confirm")
	s.bob.Gets("re-INVITE emergency=false mcpttp.0")
	b.shows("#toast", "The emergency of fire has ended.")

	s.Member(rig.TrustedUDP, "dave").Send(403, xmlbody.Body{Info: new(groupAlert())})
	b.use("[href='#refusals']")
	b.shows("#refusals", "dave", "the sender lacks the right 'alert'")
	b.use("#refusals button")
	b.shows("#ladder", "403 Forbidden")
	b.press(kb.Escape)
	b.use("[href='#history']")
	b.shows("#history", "adhoc-criteria-change", "via operator")
	b.await("document.querySelectorAll('img[onerror]').length", "0")

	s.Kill()
	b.shows("#banner", "The live feed is lost")
	s.Start()
	b.shows("#feed", "Live")
	b.use("#sign-out")
	b.shows("#sign-in", "Access token")
}

func TestAReaderWatchesAnAlertTo3000Members(t *testing.T) {
	s := newSite(t, fullAdmin)
	var users, positions []string
	for i := range 3000 {
		users = append(users, fmt.Sprintf("  - {id: sip:m%04d@example.org, groups: [%s]}\n", i, fire))
		positions = append(positions, fmt.Sprintf(`{"user": "m%04d", "lat": 50.%03d, "lon": 0.%03d}`, i, i/60*20, i%60*16))
	}
	s.Configure(strings.Replace(configuration(fullAdmin), "users:\n", "users:\n"+strings.Join(users, ""), 1))
	s.Reload()
	s.says(200, "POST /v1/locations", "["+strings.Join(positions, ",")+"]", `"applied":3000`)

	b := s.open()
	b.signIn(readToken)
	b.shows("header", "Live", "Read only")
	b.eval(`new PerformanceObserver((tasks) => { window.longest = Math.max(window.longest ?? 0, ...tasks.getEntries().map((e) => e.duration)) }).observe({type: 'longtask'})`)
	s.alice.Say(groupAlert())
	b.shows("#detail", "1 of 3,003 acknowledged", "m0000", "Show more (2,902 left)")
	b.await("document.querySelectorAll('*').length < 1500", "true") // neither the list nor the map makes an element for each
	b.await("[...document.querySelectorAll('.acts')].some((e) => e.checkVisibility())", "false")

	b.do(chromedp.SendKeys("#waiting-filter", "m2999"))
	b.shows("#waiting", "m2999")
	s.Join(rig.TrustedUDP, "m2999")
	b.shows("#detail", "2 of 3,003 acknowledged")
	b.await("document.querySelectorAll('#waiting li').length === 0", "true")
	t.Logf("the page's longest task took %s ms", b.eval("window.longest ?? 'under 50'"))
}
