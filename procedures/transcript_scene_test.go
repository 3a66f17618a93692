package procedures_test

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/presence"
	"mcserver/procedures"
)

var start = time.Date(2026, time.January, 1, 12, 0, 0, 0, time.UTC)

// A scene is the state of one transcript: system A, and system B once they are interconnected.
type scene struct {
	*testing.T
	a, b *system
	now  time.Time
	ids  map[string]int // how many requests of each sort there have been
	sent documents

	devices map[uint64]string // the names of radios

	given   bool // the command only sets the scene, and must succeed
	outcome strings.Builder
	queue   []func() // what follows from the decision at hand
}

func newScene(t *testing.T, sent documents) *scene {
	s := &scene{T: t, now: start, ids: map[string]int{}, sent: sent, devices: map[uint64]string{}}
	s.a = newSystem(s, "site.yaml")
	return s
}

func (s *scene) systems() []*system {
	if s.b == nil {
		return []*system{s.a}
	}
	return []*system{s.a, s.b}
}

// home returns the system that serves a user or group.
func (s *scene) home(uri string) *system {
	if s.b != nil && mc.Domain(uri) == domainB {
		return s.b
	}
	return s.a
}

func (s *scene) check(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// play runs a step's commands, each with all that follows from it, and returns the outcome.
func (s *scene) play(commands string) string {
	s.outcome.Reset()
	for line := range strings.Lines(strings.ReplaceAll(commands, "\n    ", " ")) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		line, s.given = strings.CutPrefix(line, "given ")
		s.run(s.parse(line))
		for rounds := 0; len(s.queue) > 0; rounds++ {
			if rounds > 1000 {
				s.Fatalf("%s: the consequences never end", line)
			}
			next := s.queue[0]
			s.queue = s.queue[1:]
			next()
		}
		s.now = s.now.Add(time.Millisecond)
	}
	return s.outcome.String()
}

// A command is a line of a transcript: some words, and then settings.
type command struct {
	words    []string
	settings [][2]string
}

var token = regexp.MustCompile(`([^\s=]+)(?:(=)("(?:[^"\\]|\\.)*"|\S*))?`)

func (s *scene) parse(line string) command {
	var c command
	for _, match := range token.FindAllStringSubmatch(line, -1) {
		if match[2] == "" {
			c.words = append(c.words, match[1])
			continue
		}
		value, err := strconv.Unquote(match[3])
		if err != nil {
			value = match[3]
		}
		c.settings = append(c.settings, [2]string{match[1], value})
	}
	return c
}

func (c command) get(name string) string {
	for _, setting := range c.settings {
		if setting[0] == name {
			return setting[1]
		}
	}
	return ""
}

func (s *scene) run(c command) {
	switch c.words[0] {
	case "configure":
		s.a.configure(c.settings)
	case "restart":
		s.a.load(c.settings)
		s.a.review(procedures.Scope{Recovered: true})
	case "configure-b":
		s.b.configure(c.settings)
	case "interconnect":
		s.b = newSystem(s, "site-b.yaml")
		s.a.configure([][2]string{{"partners", "[{domain: " + domainB + ", address: 'tcp://127.0.0.2:5060'}]"}})
	case "partner-down":
		s.b.down = true
	case "partner-up":
		s.partnerUp()
	case "crowd":
		s.crowd(c.words[1])
	case "rename-role":
		s.renameRole(c.words[1], c.words[2])
	case "wait":
		s.wait(c.words[1])
	case "crash":
		s.crash(c)
	case "hang-up":
		s.a.endCall(s.a.callIn(c.words[1:]...))
	case "not-in-call":
		s.a.reportAbsent(s.a.callIn(c.words[1]), mc.UserID(long(c.words[2])))
	case "elsewhere":
		s.home(long(c.words[1])).elsewhere = mc.UserID(long(c.words[1]))
	case "pending":
		s.pending()
	case "participants":
		s.participants(c)
	default:
		s.userCommand(c)
	}
}

func (s *scene) userCommand(c command) {
	if len(c.words) != 2 {
		s.Fatalf("unknown command %q", c.words)
	}
	u := long(c.words[0])
	if c.words[1] == "REGISTER" {
		s.home(u).register(mc.UserID(u), c)
		return
	}
	req, at := s.request(c)
	if cause := c.get("bad-token"); cause != "" { // package sip gives this answer by itself
		at.answer(c.words[0], procedures.BadToken(req.Service, cause))
		return
	}
	at.handle(req, func(a procedures.Answer) { at.answer(c.words[0], a) })
}

// crowd provisions that many more users, who have the role "crowd".
func (s *scene) crowd(count string) {
	n, err := strconv.Atoi(count)
	s.check(err)
	for i := range n {
		s.a.site["users"] = append(s.a.site["users"].([]any), map[string]any{"id": long(fmt.Sprint("user", len(s.a.dir.Users())+i)), "role": "crowd"})
	}
	s.a.configure([][2]string{{"roles.crowd", "[]"}})
}

func (s *scene) renameRole(old, name string) {
	for _, user := range s.a.site["users"].([]any) {
		if user := user.(map[string]any); user["role"] == old {
			user["role"] = name
		}
	}
	s.a.configure([][2]string{{"roles." + old, "null"}, {"roles." + name, "[]"}})
}

func (s *scene) wait(duration string) {
	d, err := time.ParseDuration(duration)
	s.check(err)
	s.now = s.now.Add(d)
	for _, at := range s.systems() {
		for _, key := range at.keys() {
			at.runTask(key, procedures.Expire)
		}
	}
}

// crash restarts system A with its incidents, and no presence but the positions given.
func (s *scene) crash(c command) {
	s.a.presence = presence.NewTable()
	for _, setting := range c.settings {
		s.a.presence.Update(mc.UserID(long(setting[0])), mc.Presence{Report: s.a.dir.LocationReport(s.position(setting[1]), nil)}, s.now)
	}
	for _, key := range s.a.keys() {
		if s.a.incidents[key].Call != nil {
			s.a.endCall(key)
		}
	}
	s.a.review(procedures.Scope{Recovered: true})
}

// pending shows every notification that is stored, which is what a retry would send.
func (s *scene) pending() {
	for _, at := range s.systems() {
		for _, key := range at.keys() {
			for _, n := range at.incidents[key].Notices {
				if n.Kind != incident.Dormant {
					at.say(fmt.Sprintf("pending for %s (%s)", names(n.To), n.Kind), s.describe(n.Message, n.To[0])...)
				}
			}
		}
	}
}

func (s *scene) participants(c command) {
	var silent []mc.UserID
	for _, u := range longs(c.get("silent")) {
		silent = append(silent, mc.UserID(u))
	}
	for _, key := range s.a.keys() {
		if string(key.Group) == long(c.words[1]) {
			in := s.a.incidents[key]
			for _, n := range procedures.ParticipantsLists(s.a.world(), in, mc.SetOf(silent...)) {
				s.a.send(n, nil)
			}
		}
	}
}

// callIn returns the incident of a group's call, or of that between two users.
func (at *system) callIn(parties ...string) incident.Key {
	if len(parties) == 1 {
		return incident.Key{Group: mc.GroupID(long(parties[0]))}
	}
	key := incident.Key{From: mc.UserID(long(parties[0])), To: mc.UserID(long(parties[1]))}
	if reverse := (incident.Key{From: key.To, To: key.From}); slices.Contains(at.keys(), reverse) && at.incidents[reverse].Call != nil {
		return reverse
	}
	return key
}
