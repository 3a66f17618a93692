package config

import (
	"cmp"
	"regexp"
	"strings"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/xmlbody/provision"
)

// readPolicy takes each setting from the YAML, or else from the service configurations.
func (l *loader) readPolicy(root section, services serviceDocuments) directory.Policy {
	adhoc, priority := root.get("adhoc").section(), root.get("resource_priority").section()
	stated := services.settings()
	p := directory.Policy{
		Always:               adhoc.get("always").criteria(),
		LeaveMargin:          adhoc.get("leave_margin").metres(25),
		MaxAdHocGroups:       adhoc.get("max_groups").count(10_000, 0),
		RequireAuthorisation: root.get("authorisation").section().get("required").boolean(false),
		Core:                 readCore(root.get("sip").section()),
	}
	p.Escalation = readEscalation(root.get("escalation"))
	p.Reporting, p.ReportPeriod = readReporting(root.get("location").section())
	p.MaxAdHocParticipants = either(adhoc.get("max_participants"), stated.participants, 0,
		func(v value, fallback int) int { return v.count(fallback, 0) })
	p.MaxDevices = either(root.get("limits").section().get("devices"), stated.devices, 16,
		func(v value, fallback int) int { return v.count(fallback, 1) })
	p.EmergencyLimit = either(root.get("emergency").section().get("time_limit"), stated.emergencyLimit, 0,
		func(v value, fallback time.Duration) time.Duration { return v.duration(fallback, 0) })
	p.Priority.Normal = either(priority.get("normal"), stated.normal, "mcpttp.0", value.priority)
	p.Priority.Peril = either(priority.get("imminent_peril"), stated.peril, "mcpttp.10", value.priority)
	p.Priority.Emergency = either(priority.get("emergency"), stated.emergency, "mcpttp.15", value.priority)
	return p
}

func readEscalation(v value) directory.Escalation {
	s := v.section()
	e := directory.Escalation{After: s.get("after").duration(0, 100*time.Millisecond), To: s.get("to").criteria()}
	if s.get("after").present() && e.To == "" {
		v.failf(`it needs "to", the criteria of those who get the alert, such as role:dispatcher`)
	}
	return e
}

// either returns a setting from the YAML, or else from a document. If both give
// it, they must agree.
func either[T comparable](v value, document located[T], fallback T, read func(value, T) T) T {
	if !document.present() {
		return read(v, fallback)
	}
	result := read(v, document.value)
	if result != document.value {
		v.failf("%v conflicts with %v in %s", result, document.value, document.where())
	}
	return result
}

func (v value) priority(fallback string) string {
	return v.matching(fallback, provision.Priority, "a namespace, a dot and a priority, such as mcpttp.15")
}

// readReporting returns what clients are told, which may be nil, and the period, which holds in any case.
func readReporting(s section) (*directory.Reporting, time.Duration) {
	r := &directory.Reporting{
		Period:               s.get("period").duration(time.Minute, time.Second),
		MinInterval:          s.get("min_interval").duration(5*time.Second, time.Second),
		EmergencyMinInterval: s.get("emergency_min_interval").duration(time.Second, time.Second),
		Distance:             s.get("distance").count(100, 1),
	}
	if !s.get("configure").boolean(true) {
		return nil, r.Period
	}
	return r, r.Period
}

var looseRouting = regexp.MustCompile(`(?i);lr(?:[;=]|$)`)

func readCore(sip section) *mc.Route {
	proxy := convert(sip.get("outbound_proxy"), nil, parseTarget)
	route := strings.Join(collect(sip.get("route"), func(v value) string { return convert(v, "", parseRoute) }), ", ")
	if proxy == nil {
		if route != "" && !sip.get("outbound_proxy").present() {
			sip.get("route").failf("a route needs sip.outbound_proxy, which says where to send")
		}
		return nil
	}
	if !looseRouting.MatchString(proxy.Target) {
		proxy.Target += ";lr"
	}
	return &mc.Route{Hop: proxy.Hop, Path: cmp.Or(route, "<"+proxy.Target+">")}
}
