package procedures_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

// An element of the info body has one of text, uri, flag and list.
type element struct {
	name      string
	text, uri *string
	flag      **bool
	list      *[]string
}

// elements lists an info body under MCPTT's names, less their "mcptt-".
func elements(i *xmlbody.Info) []element {
	return []element{
		{name: "session-type", text: &i.SessionType},
		{name: "req-type", text: &i.ReqType},
		{name: "resp-type", text: &i.RespType},
		{name: "request-uri", uri: &i.RequestURI},
		{name: "calling-user-id", uri: &i.CallingUserID},
		{name: "called-party-id", uri: &i.CalledPartyID},
		{name: "calling-group-id", uri: &i.CallingGroupID},
		{name: "emergency-ind", flag: &i.EmergencyInd},
		{name: "alert-ind", flag: &i.AlertInd},
		{name: "imminentperil-ind", flag: &i.ImminentPerilInd},
		{name: "adhoc-alert-ind", flag: &i.AdHocAlertInd},
		{name: "adhoc-emergency-ind", flag: &i.AdHocEmergencyInd},
		{name: "adhoc-grp-emg-alert-grp-ind", flag: &i.AdHocAlertGroupInd},
		{name: "emergency-alert-area-ind", flag: &i.AlertAreaInd},
		{name: "originated-by", uri: &i.OriginatedBy},
		{name: "alert-ind-rcvd", flag: &i.AlertIndRcvd},
		{name: "emergency-ind-rcvd", flag: &i.EmergencyIndRcvd},
		{name: "adhoc-alert-ind-rcvd", flag: &i.AdHocAlertIndRcvd},
		{name: "adhoc-emergency-ind-rcvd", flag: &i.AdHocEmergencyIndRcvd},
		{name: "client-id", text: &i.ClientID},
		{name: "multiple-devices-ind", flag: &i.MultipleDevices},
		{name: "mc-org", text: &i.Organization},
		{name: "functional-alias-URI", uri: &i.Alias},
		{name: "criteria", text: &i.Criteria},
		{name: "adhoc-additional-information", text: &i.AdditionalInformation},
		{name: "adhoc-alert-participant-list", list: &i.Participants},
		{name: "adhoc-alert-participant-not-ack-list", list: &i.NotAcknowledged},
		{name: "denied-at-home", text: &i.DeniedAtHome},
	}
}

var methods = map[string]procedures.Method{
	"MESSAGE": procedures.Message, "PUBLISH": procedures.Publish, "AUTHORISE": procedures.Authorise,
	"SUBSCRIBE": procedures.Subscribe, "INVITE": procedures.Invite, "re-INVITE": procedures.Reinvite,
}

// request returns the request that a command spells, and the system that gets it.
func (s *scene) request(c command) (procedures.Request, *system) {
	method, known := methods[c.words[1]]
	if !known {
		s.Fatalf("unknown method %s", c.words[1])
	}
	req := procedures.Request{Method: method, From: mc.UserID(long(c.words[0])), Body: xmlbody.Body{Info: &xmlbody.Info{}}}
	at := s.home(string(req.From))
	if c.words[0] == "system-b" {
		req.From, req.Partner = "", domainB
	}
	at.node = c.get("node")
	for _, setting := range c.settings {
		s.set(&req, setting[0], setting[1])
	}
	info := req.Body.Info
	req.Body.Service = req.Service
	if dump(info) == dump(&xmlbody.Info{}) {
		req.Body.Info = nil
	}
	if req.ID == "" { // each sort is counted apart, so that the first ad hoc group is adhoc-1
		sort := fmt.Sprint(method, info.AdHocAlertInd != nil && *info.AdHocAlertInd && info.ReqType == "")
		s.ids[sort]++
		req.ID = strconv.Itoa(s.ids[sort])
	}
	if document := req.Body.Presence; document != nil {
		document.Entity, document.PID, document.Tuples[0].ClientID = string(req.From), c.get("p-id"), info.ClientID
	}
	if clients := c.get("clients"); clients != "" {
		req.Body.Presence = ofGroup(info, strings.Split(clients, ","), c.get("p-id"))
	}
	if grant := req.Publishing.Grant; grant != nil {
		grant.Client = info.ClientID
	}
	if method == procedures.Reinvite {
		req.Calling.Key = at.callIn(short(info.RequestURI))
		if peer := c.get("with"); peer != "" {
			req.Calling.Key = at.callIn(c.words[0], peer)
		}
		if call := at.incidents[req.Calling.Key].Call; call != nil {
			req.Calling.CallID = call.ID
		}
	}
	return req, at
}

func (s *scene) set(req *procedures.Request, name, value string) {
	switch body := &req.Body; name {
	case "node", "with", "p-id", "clients", "bad-token": // these are read elsewhere
	case "id":
		req.ID = value
	case "service":
		s.check(req.Service.UnmarshalText([]byte(value)))
	case "operator":
		req.Operator = s.flag(value)
	case "Request-URI":
		req.Target = long(value)
	case "Resource-Priority":
		req.Calling.Priorities = strings.Split(value, ",")
	case "SIP-If-Match":
		req.Publishing.Match = value
	case "Expires":
		req.Publishing.Withdraw = value == "0"
	case "token-valid-for":
		life, err := time.ParseDuration(value)
		s.check(err)
		req.Publishing.Grant = &mc.Authorisation{Public: string(req.From), Expires: s.now.Add(life).UnixMicro()}
	case "Contact":
		req.Publishing.Binding = &mc.Binding{Device: mc.DeviceID(value), Route: mc.Route{Target: value, To: string(req.From)},
			Expires: s.now.Add(time.Hour).UnixMicro()}
	case "talker":
		req.Calling.Talker = mc.UserID(long(value))
	case "sdp":
		req.Calling.Obstacle = &procedures.Answer{Status: 488, Reason: "bad-sdp", Why: "the offer is " + value}
	case "location":
		body.Location = &xmlbody.Location{Report: &xmlbody.Report{Emergency: true, Position: s.position(value)}}
	case "device":
		req.Reporter.Device = mc.DeviceID(value)
	case "cell":
		cell, err := mc.ParseCell(value)
		s.check(err)
		body.Location.Report.Cells = append(body.Location.Report.Cells, cell)
	case "RequestId":
		body.Location = &xmlbody.Location{RequestID: value}
	case "refresh":
		body.Location.Refresh = s.flag(value)
	case "measured":
		offset, err := time.ParseDuration(value)
		s.check(err)
		body.Location.Report.Position.At = s.now.Add(offset)
	case "resource-list":
		body.List = &xmlbody.ResourceList{URIs: longs(value)}
	case "listening", "not-listening":
		body.Listening = &xmlbody.Listening{Listening: name == "listening", TMGIs: strings.Split(value, ",")}
	case "affiliation", "functionalAlias":
		body.Presence = &xmlbody.Presence{Aliases: name == "functionalAlias", Tuples: []xmlbody.Tuple{{}}}
		for _, uri := range longs(value) {
			body.Presence.Tuples[0].Entries = append(body.Presence.Tuples[0].Entries, xmlbody.Entry{URI: uri})
		}
	default:
		s.setElement(body.Info, name, value)
	}
}

func (s *scene) setElement(info *xmlbody.Info, name, value string) {
	all := elements(info)
	i := slices.IndexFunc(all, func(e element) bool { return e.name == name && e.list == nil })
	switch {
	case i < 0:
		s.Fatalf("unknown setting %s", name)
	case all[i].flag != nil:
		*all[i].flag = new(s.flag(value))
	case all[i].uri != nil:
		*all[i].uri = long(value)
	default:
		*all[i].text = value
	}
}

func (s *scene) flag(value string) bool {
	flag, err := strconv.ParseBool(value)
	s.check(err)
	return flag
}

// position reads LAT,LON[,HEADING[,SPEED]], or "none" for a report without a coordinate.
func (s *scene) position(value string) *mc.Position {
	if value == "none" {
		return nil
	}
	var numbers []float64
	for text := range strings.SplitSeq(value, ",") {
		number, err := strconv.ParseFloat(text, 64)
		s.check(err)
		numbers = append(numbers, number)
	}
	position := &mc.Position{Lat: numbers[0], Lon: numbers[1]}
	if len(numbers) > 2 {
		position.Heading = &numbers[2]
	}
	if len(numbers) > 3 {
		position.Speed = &numbers[3]
	}
	return position
}
