package explain

import (
	"fmt"
	"strconv"
	"strings"

	"mcserver/xmlbody"
)

type facts []Fact

func (f *facts) add(name string, values ...string) {
	const shown = 10
	if len(values) > shown {
		values = append(values[:shown:shown], fmt.Sprintf("and %d more", len(values)-shown))
	}
	if value := strings.Join(values, ", "); value != "" {
		*f = append(*f, Fact{name, value})
	}
}

// factsOf lists what a message says. It shows only the headers named here, so it cannot leak credentials.
func factsOf(m *message, body xmlbody.Body) []Fact {
	var f facts
	if m.isResponse() {
		if cseq := strings.Fields(m.header("cseq")); len(cseq) == 2 {
			f.add("Answers", cseq[1])
		}
	} else {
		sender, _ := m.sender()
		f.add("From", sender)
	}
	for _, warning := range m.Values("warning") {
		if _, text, quoted := strings.Cut(warning, `"`); quoted {
			warning = strings.ReplaceAll(strings.TrimSuffix(text, `"`), `\"`, `"`)
		}
		f.add("Warning", warning)
	}
	for _, name := range []string{"Resource-Priority", "Event", "Expires"} {
		f.add(name, m.header(strings.ToLower(name)))
	}
	if m.header("authorization")+m.header("proxy-authorization") != "" {
		f.add("Credentials", "present, and not shown")
	}
	f.addInfo(infoOf(body))
	f.addParts(body)
	return f
}

func (f *facts) addInfo(info xmlbody.Info) {
	var indicators []string
	for _, indicator := range []struct {
		name  string
		value *bool
	}{
		{"alert-ind", info.AlertInd}, {"emergency-ind", info.EmergencyInd}, {"imminentperil-ind", info.ImminentPerilInd},
		{"adhoc-alert-ind", info.AdHocAlertInd}, {"adhoc-emergency-ind", info.AdHocEmergencyInd},
		{"alert-ind-rcvd", info.AlertIndRcvd}, {"emergency-ind-rcvd", info.EmergencyIndRcvd}, {"adhoc-alert-ind-rcvd", info.AdHocAlertIndRcvd},
		{"adhoc-emergency-ind-rcvd", info.AdHocEmergencyIndRcvd},
	} {
		if indicator.value != nil {
			indicators = append(indicators, indicator.name+"="+strconv.FormatBool(*indicator.value))
		}
	}
	f.add("Indicators", indicators...)
	f.add("Addressed to", info.RequestURI)
	f.add("Calling user", info.CallingUserID)
	f.add("Calling group", info.CallingGroupID)
	f.add("Called party", info.CalledPartyID)
	f.add("Originated by", info.OriginatedBy)
	f.add("Alias", info.Alias)
	f.add("Organisation", info.Organization)
	f.add("Client", info.ClientID)
	f.add("Session type", info.SessionType)
	f.add("Request type", info.ReqType)
	f.add("Response type", info.RespType)
	f.add("Criteria", info.Criteria)
	f.add("Information", info.AdditionalInformation)
	f.add("Participants", info.Participants...)
	f.add("Unacknowledged", info.NotAcknowledged...)
	if info.AccessToken != "" {
		f.add("Access token", "present, and not shown")
	}
}

func (f *facts) addParts(body xmlbody.Body) {
	if body.List != nil {
		f.add("Users listed", body.List.URIs...)
	}
	if p := body.Presence; p != nil {
		var entries []string
		for _, tuple := range p.Tuples {
			for _, entry := range tuple.Entries {
				entries = append(entries, strings.TrimSpace(entry.URI+" "+entry.Status))
			}
		}
		f.add(map[bool]string{false: "Groups", true: "Aliases"}[p.Aliases], entries...)
	}
	if l := body.Location; l != nil && l.Configuration != nil {
		f.add("Reporting", fmt.Sprintf("period %d s, distance %d m, at least %d s apart (%d s in an emergency)",
			l.Configuration.Period, l.Configuration.Distance, l.Configuration.MinInterval, l.Configuration.EmergencyMinInterval))
	}
}
