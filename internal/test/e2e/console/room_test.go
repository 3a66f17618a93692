package console

import (
	"fmt"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

const (
	night           = "sip:night@example.org"
	controlPassword = "a-dispatchers-password"
)

// newRoom is newSite with a dispatcher who can sign in and raise alerts, and a group to which nobody is affiliated.
func newRoom(t *testing.T) site {
	t.Helper()
	s := newSite(t, fullAdmin)
	s.Configure(strings.NewReplacer(
		"dispatcher: [", "dispatcher: [console, alert, adhoc-alert, ",
		"role: dispatcher}", "role: dispatcher, groups: ["+fire+"], password: "+controlPassword+"}",
		"{id: sip:carol@example.org,", "{id: sip:carol@example.org, name: '<b>Pump 3</b>', password: "+rig.MemberPassword+",",
		"emergency_contact: sip:dave", "emergency_contact: sip:bob",
		"\ngroups:\n", "\ngroups:\n  - {id: "+night+", name: Night shift, members: [alice, carol, dave]}\n",
	).Replace(configuration(fullAdmin)))
	s.Reload()
	return s
}

// listen makes the page count the looping sounds that it plays, for sounds to read.
func (b tab) listen() {
	b.eval(`(() => {
		const source = AudioBufferSourceNode.prototype, { start, stop } = source;
		window.playing = new Set();
		source.start = function () { if (this.loop) playing.add(this); start.call(this); };
		source.stop = function () { playing.delete(this); stop.call(this); };
	})()`)
}

// plays waits for a sound, which is known by the length of its cycle, to be on or off.
func (b tab) plays(seconds int, want bool) {
	b.t.Helper()
	const audible = "s.context.state === 'running' && s.buffer.getChannelData(0).some((v) => v > 0.1)"
	b.await(fmt.Sprintf("[...playing].some((s) => s.buffer.duration === %d && %s)", seconds, audible), fmt.Sprint(want))
}

// sounds is plays for the alarm.
func (b tab) sounds(want bool) {
	b.t.Helper()
	b.plays(2, want)
}

// beeps is plays for the sign that the console is not watching.
func (b tab) beeps(want bool) {
	b.t.Helper()
	b.plays(4, want)
}

// download fetches what a link offers, as the page's user, and requires that it holds the texts.
func (b tab) download(selector string, texts ...string) {
	b.t.Helper()
	b.eval(fmt.Sprintf("window.saved = '', fetch(document.querySelector(%q).href).then((r) => r.text()).then((text) => { saved = text; })", selector))
	for _, text := range texts {
		b.await("saved", text)
	}
}

func TestAnIncidentFromAlarmToReview(t *testing.T) {
	s := newRoom(t)
	b := s.open()
	b.listen()
	b.reach("#user")
	b.press("control\twrong\r")
	b.shows("#sign-in-error", "password is wrong")
	b.press(controlPassword + "\r")
	b.shows("header", "Live", "Signed in as control")
	b.hides("#muted")
	b.hides("#alarm")
	b.sounds(false)

	s.must(200, "POST /v1/locations", `[{"user": "alice", "lat": 50.4, "lon": 0.4}, {"user": "bob", "lat": 50.5, "lon": 0.5}, {"user": "dave", "lat": 50.6, "lon": 0.6}]`)
	s.alice.Say(adHocAlert("area:yard"))
	b.shows("#alarm", "1 new incident", "Ad hoc alert: alice")
	b.sounds(true)
	b.await("document.getElementById('alarm').getAnimations().length", "1")
	b.shows("#detail", "1 of 2 acknowledged", "the radio answered, not that a person")

	b.use("#alarm-take")
	b.shows("#alert-cards", "TAKEN BY CONTROL")
	b.hides("#alarm")
	b.sounds(false)
	b.hides("#close")

	for _, lat := range []float64{50.41, 50.42, 50.43} {
		s.must(200, "PUT /v1/users/alice/location", fmt.Sprintf(`{"lat": %v, "lon": 0.4}`, lat))
		b.shows("#summary", fmt.Sprintf("%.5f° N", lat))
	}
	b.shows(".beacon-label", "alice", " old")

	b.use("#note")
	b.press(hostile)
	b.use("#note-confirm")
	b.shows("#notes", "control", hostile)

	b.use("#cancel")
	b.use("#cancel-confirm")
	s.bob.Gets("MESSAGE adhoc=true")
	s.bob.Gets("MESSAGE adhoc=false")
	b.shows("#record-cards", "alice", "CANCELLED")
	b.use("#close")
	b.press(kb.ArrowDown + kb.ArrowDown)
	b.use("#close-confirm")
	b.hides("#detail")

	b.use("[href='#archive']")
	b.shows("#archive", "alice", "area:yard", "CLOSED: EXERCISE", hostile)
	b.use("#archive a")
	b.shows("#review-summary", "sip:alice@example.org", "by control", "Exercise", hostile)
	b.shows("#timeline", "RAISED", "ACKNOWLEDGED", "TAKEN", "50.43000° N", "NOTE", hostile, "CANCELLED", "CLOSED", "By control")
	b.shows("#recipients", "bob", "dave", "no radio")
	b.shows("#review-map", "Raised", "Last position")
	b.download("#review-json", `"exercise"`, `"timeline"`)
	b.download("#review-csv", "note", "'=1+1")
	b.await("document.querySelectorAll('img[onerror]').length", "0")

	if _, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Media: "print"}); err != nil {
		t.Fatal(err)
	}
	b.hides("header")
	b.hides("#review-print")
	b.shows("#timeline", hostile)
	b.await("getComputedStyle(document.body).color", "rgb(0, 0, 0)")
	b.await("(e => e.scrollHeight <= e.clientHeight)(document.getElementById('review-view'))", "true")
}

func TestAWatcherMissesNeitherAnIndividualAlertNorOneThatReachedNobody(t *testing.T) {
	s := newRoom(t)
	b := s.open()
	// A session that is already open needs no click or key, so the browser allows no sound.
	b.eval(fmt.Sprintf(`fetch('v1/session', {method: 'POST', headers: {'Content-Type': 'application/json'}, body: '{"token": %q}'}).then(() => location.reload())`, readToken))
	b.shows("header", "Live", "Read only")
	b.shows("#muted", "The browser has muted the alarm")
	b.listen()

	s.alice.Say(xmlbody.Info{RequestURI: "sip:bob@example.org", SessionType: "private", AlertInd: yes})
	s.bob.Gets("MESSAGE alert=true")
	b.shows("#record-cards", "INDIVIDUAL ALERT", "To bob")
	b.shows("#alarm", "Individual alert: alice")
	b.sounds(false)
	b.press("\t")
	b.hides("#muted")
	b.sounds(true)
	b.use("#alarm-silence")
	b.sounds(false)
	b.shows("#alarm", "1 new incident")

	b.use("[href='#directory']")
	s.alice.Say(xmlbody.Info{RequestURI: night, AlertInd: yes})
	b.shows("#unreached", "Group alert: alice", "reached nobody", "none affiliated")
	b.sounds(true)
	b.use("#unreached button")
	b.shows("#detail", "Night shift", "none affiliated")

	// What another desk takes falls silent here too.
	for _, incident := range list[struct{ ID string }](s, "/v1/incidents") {
		s.must(200, "POST /v1/incidents/"+incident.ID+"/take", "{}")
	}
	b.hides("#alarm")
	b.sounds(false)
	b.shows("#unreached", "none affiliated")

	s.Member(rig.TrustedUDP, "dave").Send(403, xmlbody.Body{Info: new(groupAlert())})
	b.shows("#unreached", "dave", "Refused, so nobody was told", "lacks the right")
}

func TestAConsoleNeverStopsWatchingQuietly(t *testing.T) {
	s := newRoom(t)
	b := s.open()
	b.listen()
	b.eval(`(() => {
		const { fetch } = window;
		window.renewals = 0;
		window.fetch = (url, options) => fetch(url, options).then((r) => (renewals += options.method === 'PUT' && r.ok, r));
	})()`)
	b.reach("#user")
	b.press("control\t" + controlPassword + "\r")
	b.await("renewals", "1")
	b.eval("Date.now = ((now) => () => now() + 3600_000)(Date.now)")
	b.await("renewals", "2")
	b.hides("#blind")

	s.Kill()
	b.shows("#blind", "Not watching")
	b.await("document.title", "Not watching")
	b.beeps(true)
	b.use("#blind-silence")
	b.beeps(false)
	s.Start()
	b.hides("#blind")

	s.Configure(configuration(fullAdmin)) // in which nobody may sign in
	s.Reload()
	b.shows("#blind", "your session has ended")
	b.beeps(true)
	b.use("#blind-sign-in")
	b.shows("#sign-in", "Access token")
}

func TestAnOperatorFindsADeafRadioAndRaisesAlerts(t *testing.T) {
	s := newRoom(t)
	s.must(200, "POST /v1/locations", `[{"user": "alice", "lat": 50.05, "lon": 0.05}, {"user": "bob", "lat": 50.5, "lon": 0.5}, {"user": "carol", "lat": 50.51, "lon": 0.5}]`)
	b := s.open()
	b.signIn(rig.Token)

	b.use("[href='#directory']")
	b.shows("#groups", "Night shift", "NOBODY")
	b.shows("#users", "bob", "1 radio", " ago", "<b>Pump 3</b>")
	b.reach("#directory-lacking")
	b.press(kb.ArrowDown)
	b.await("document.getElementById('users').innerText.includes('bob')", "false")
	b.shows("#users", "carol", "UNREACHABLE", "no radio is registered")
	s.Join(rig.TrustedUDP, "dave")
	b.await("document.getElementById('users').innerText.includes('dave')", "false")

	b.press(kb.ArrowDown)
	b.await("document.getElementById('users-total').innerText", "0")

	b.use("[href='#raise']")
	b.reach("#raise-group")
	b.press("police")
	b.shows("#raise-error", "police")
	b.await("document.getElementById('raise-send').disabled", "true")
	b.press(strings.Repeat(kb.Backspace, 6) + "fire\r")
	b.shows("#raise-preview", "4 would be told", "1 of them unreachable")
	s.says(200, "GET /v1/alerts", "", `"total":0`)
	b.use("#raise-send")
	s.bob.Gets("MESSAGE alert=true")
	b.shows("#detail", "GROUP ALERT", "TAKEN BY CONTROL")

	// The map is centred on the yard, and so on bob.
	b.use("[href='#raise']")
	b.shows("#raise-map", "yard")
	b.use("#raise-map")
	b.press(kb.ArrowRight)
	b.await("document.querySelector('#raise-map .leaflet-map-pane').style.transform", "(-80px")
	b.press("\r")
	b.shows("#raise-preview", "2 would be told", "bob", "<b>Pump 3</b>")
	b.await("document.getElementById('raise-criteria').value", "circle:50.5")

	b.reach("#raise-shape")
	b.press(kb.ArrowDown)
	b.hides("#raise-preview")
	box := decode[struct{ X, Y, Width, Height float64 }](t, b.eval("JSON.stringify(document.getElementById('raise-map').getBoundingClientRect())"))
	x, y := box.X+box.Width/2-80, box.Y+box.Height/2
	b.do(chromedp.MouseClickXY(x-100, y+60), chromedp.MouseClickXY(x+100, y+60), chromedp.MouseClickXY(x, y-100))
	b.shows("#raise-send", "Send to 2 recipients")
	b.reach("#raise-information")
	b.press("Leave the yard")
	b.use("#raise-send")
	contains(t, string(s.bob.Gets("MESSAGE adhoc=true")), "Leave the yard")
	b.shows("#detail", "AD HOC ALERT", "polygon:50.", "Leave the yard")

	// An alarm that cannot be taken can still be silenced.
	b.hides("#alarm")
	b.listen()
	s.alice.Say(groupAlert())
	b.sounds(true)
	s.Kill()
	b.use("#alarm-take")
	b.shows("#toast", "silenced here, but not taken")
	b.sounds(false)
	b.shows("#alarm", "Group alert: alice")
}

func TestAnEmergencyCallThatNobodyHearsIsShownByName(t *testing.T) {
	s := newRoom(t)
	carol := s.Join(rig.DigestUDP, "carol")
	s.must(200, "PUT /v1/users/carol/location", `{"lat": 50.4, "lon": 0.4}`)
	b := s.open()
	b.signIn(rig.Token)

	// Her SDP names an address that she does not send from, as behind a NAT.
	invite := carol.Invite(xmlbody.Body{Info: &xmlbody.Info{RequestURI: fire, EmergencyInd: yes}})
	carol.Place(invite.Replacing("c=IN IP4 "+rig.DigestUDP.From, "c=IN IP4 127.0.0.77"))
	b.shows("#state-cards", "Declared by <b>Pump 3</b>")
	b.shows("#no-media", "<b>Pump 3</b> (no voice or floor control)")
	s.must(200, "PUT /v1/users/carol/location", `{"lat": 50.41, "lon": 0.4}`)
	b.shows("#summary", "50.41000° N")
	b.shows(".beacon-label", "<b>Pump 3</b>")
	b.use("[href='#calls']")
	b.shows("#calls", "fire", "bob", "<b>Pump 3</b> (no voice or floor control)")
	b.await("document.getElementById('unreached').childElementCount", "0")

	trusted := s.Member(rig.TrustedUDP, "alice") // whose INVITE is not challenged
	trusted.Phone.Write(trusted.Invite(xmlbody.Body{Info: &xmlbody.Info{RequestURI: night, ImminentPerilInd: yes}}))
	b.shows("#unreached", "Imminent peril: Night shift", "none affiliated but the sender")
}

func TestAStandingAlertKeepsItsIncidentBehindManyNewerOnes(t *testing.T) {
	s := newRoom(t)
	standing := decode[struct{ Incident string }](t, s.must(200, "POST /v1/alerts", `{"group": "fire"}`).body)
	s.must(200, "POST /v1/incidents/"+standing.Incident+"/take", "{}")
	for range 201 {
		s.alice.Say(xmlbody.Info{RequestURI: night, AlertInd: yes})
		s.alice.Say(xmlbody.Info{RequestURI: night, AlertInd: new(false)})
	}
	b := s.open()
	b.signIn(rig.Token)
	b.shows("#older-records", "under Incidents")
	b.shows("#alert-cards", "TAKEN BY CONTROL")
}

func TestOnAPhoneTheControlsAreInReachWithoutScrolling(t *testing.T) {
	s := newRoom(t)
	s.alice.Say(groupAlert())
	s.alice.Say(xmlbody.Info{RequestURI: night, AlertInd: yes})
	s.alice.Say(adHocAlert("role:responder"))
	b := s.open()
	b.signIn(rig.Token)
	b.shows("#alarm", "3 new incidents")
	b.shows("#controls", "Note")
	const inReach = `[...document.querySelectorAll('#controls :is(button, a)')].filter((control) => {
		const { x, y, width, height } = control.getBoundingClientRect();
		return document.elementFromPoint(x + width / 2, y + height / 2) === control;
	}).map((control) => control.id)`
	for _, size := range [][2]int64{{360, 640}, {740, 360}} {
		b.do(chromedp.EmulateViewport(size[0], size[1], chromedp.EmulateMobile))
		b.await("innerWidth", fmt.Sprint(size[0]))
		b.await(inReach, "take,note,show-review,cancel,modify,show-ladder")
		b.await("document.documentElement.scrollWidth <= innerWidth", "true")
	}
}
