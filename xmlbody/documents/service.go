package documents

import (
	"strconv"
	"strings"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// ServiceConfig returns a service's configuration (TS 24.484, 8.4, 9.4 and 10.4).
func ServiceConfig(dir *directory.Directory, s mc.Service) []byte {
	policy := dir.Policy()
	// A client encrypts and signs its XML unless it reads false here.
	network := element("on-network",
		element("signalling-protection", boolean("confidentiality-protection", false), boolean("integrity-protection", false)))
	later := element("anyExt", when(policy.MaxDevices > 0, number("max-simultaneous-authorizations", policy.MaxDevices)))
	priorities := []*node{
		priority("emergency-resource-priority", policy.Priority.Emergency),
		priority("imminent-peril-resource-priority", policy.Priority.Peril),
		priority("normal-resource-priority", policy.Priority.Normal),
	}
	adHoc, adHocSupport := "adhoc-group-call", "allow-adhoc-group-call-support"
	switch s {
	case mc.MCPTT:
		limit := element("emergency-call", duration("group-time-limit", policy.EmergencyLimit)).ordered("private-cancel-timeout group-time-limit")
		network.add(priorities...).add(when(policy.EmergencyLimit > 0, limit), floorTimers())
	case mc.MCVideo:
		network.add(priorities...)
	case mc.MCData:
		network.add(element("file-availability", number("default-file-availability", 0).byDefault()))
		later.add(priorities...)
		adHoc, adHocSupport = "adhoc-group-data-comn", "allow-adhoc-group-data-comn-support"
	}
	if policy.MaxAdHocParticipants > 0 {
		later.add(element(adHoc, boolean(adHocSupport, true).byDefault(), number("max-no-participants", policy.MaxAdHocParticipants)))
	}
	network.add(later).ordered(`emergency-call private-call num-levels-priority-hierarchy transmit-time hang-time-warning
		floor-control-queue fc-timers-counters tx-and-rx-control signalling-protection protection-between-` + s.String() + `-servers
		file-availability emergency-resource-priority imminent-peril-resource-priority normal-resource-priority`).sort()
	params := element("service-configuration-params", network).with("domain", dir.Domain()).ordered("common on-network off-network")

	provisioned := provisionedAs(dir, directory.SourceKey{Kind: directory.ServiceSource, Service: s})
	for _, alias := range provisioned.all("service-configuration-params", "on-network", "functional-alias-list", "functional-alias-entry") {
		*alias = *completeAlias(alias, dir, s)
	}
	return element("service-configuration-info", params).merge(provisioned, dir).marshal("urn:3gpp:ns:" + s.String() + "ServiceConfig:1.0")
}

// completeAlias adds what the schema demands of a functional alias, and the server does not.
func completeAlias(provisioned *node, dir *directory.Directory, s mc.Service) *node {
	users := s.String() + "-user-list"
	holders := max(1, len(provisioned.all(users, "entry")))
	return element("functional-alias-entry",
		number("max-simultaneous-activations", holders).byDefault(),
		boolean("allow-takeover", false).byDefault(),
		element(users).byDefault(),
		when(s == mc.MCData, number("functional-alias-priority", 1).byDefault()),
	).ordered("functional-alias max-simultaneous-activations allow-takeover "+users+" functional-alias-priority").merge(provisioned, dir)
}

func priority(name, value string) *node {
	namespace, level, _ := strings.Cut(value, ".")
	return element(name, leaf("resource-priority-namespace", namespace), leaf("resource-priority-priority", level))
}

func duration(name string, d time.Duration) *node {
	return leaf(name, "PT"+strconv.FormatFloat(d.Seconds(), 'f', -1, 64)+"S")
}

// floorTimers has usual values (TS 24.380, clause 11). They are a server's timers, but the schema demands them.
func floorTimers() *node {
	timers := element("fc-timers-counters")
	for _, t := range [][2]string{
		{"T1-end-of-rtp-media", "PT4S"}, {"T3-stop-talking-grace", "PT3S"}, {"T7-floor-idle", "PT1S"}, {"T8-floor-revoke", "PT1S"},
		{"T11-end-of-RTP-dual", "PT4S"}, {"T12-stop-talking-dual", "PT30S"}, {"T15-conversation", "PT30S"},
		{"T16-map-group-to-bearer", "PT1S"}, {"T17-unmap-group-to-bearer", "PT1S"}, {"T20-floor-granted", "PT1S"},
		{"T55-connect", "PT2S"}, {"T56-disconnect", "PT2S"}, {"C7-floor-idle", "10"}, {"C17-unmap-group-to-bearer", "3"},
		{"C20-floor-granted", "3"}, {"C55-connect", "3"}, {"C56-disconnect", "3"},
	} {
		timers.add(leaf(t[0], t[1]).byDefault())
	}
	return timers
}
