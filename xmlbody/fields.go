package xmlbody

// A field is one element of a service's info body.
type field struct {
	name    string
	place   place
	wrapper wrapper
	slot    *slot // nil for an element that is known and not read
	rank    int   // its index in the service's table; set by newDialect
}

// A place is where the schema puts an element.
type place uint8

const (
	child   place = iota // under the params element, in the table's order
	ext                  // in the params element's anyExt, in any order
	nowhere              // only another service's schema has it
)

// A wrapper is the element that holds a value, such as mcpttURI.
type wrapper uint8

const (
	bare wrapper = iota
	inURI
	inString
	inBoolean
	numWrappers
)

// A slot is where Info keeps an element's value. One of its functions is set.
type slot struct {
	text func(*Info) *string
	flag func(*Info) **bool
	list func(*Info) *[]string
}

var (
	accessToken           = &slot{text: func(i *Info) *string { return &i.AccessToken }}
	sessionType           = &slot{text: func(i *Info) *string { return &i.SessionType }}
	requestURI            = &slot{text: func(i *Info) *string { return &i.RequestURI }}
	callingUserID         = &slot{text: func(i *Info) *string { return &i.CallingUserID }}
	calledPartyID         = &slot{text: func(i *Info) *string { return &i.CalledPartyID }}
	callingGroupID        = &slot{text: func(i *Info) *string { return &i.CallingGroupID }}
	originatedBy          = &slot{text: func(i *Info) *string { return &i.OriginatedBy }}
	clientID              = &slot{text: func(i *Info) *string { return &i.ClientID }}
	organization          = &slot{text: func(i *Info) *string { return &i.Organization }}
	alias                 = &slot{text: func(i *Info) *string { return &i.Alias }}
	criteria              = &slot{text: func(i *Info) *string { return &i.Criteria }}
	additionalInformation = &slot{text: func(i *Info) *string { return &i.AdditionalInformation }}
	reqType               = &slot{text: func(i *Info) *string { return &i.ReqType }}
	respType              = &slot{text: func(i *Info) *string { return &i.RespType }}
	requestType           = &slot{text: func(i *Info) *string { return &i.RequestType }}

	// MCData's request-type does the work of both req-type and request-type.
	eitherRequestType = &slot{text: func(i *Info) *string {
		if i.ReqType != "" {
			return &i.ReqType
		}
		return &i.RequestType
	}}

	emergencyInd          = &slot{flag: func(i *Info) **bool { return &i.EmergencyInd }}
	alertInd              = &slot{flag: func(i *Info) **bool { return &i.AlertInd }}
	imminentPerilInd      = &slot{flag: func(i *Info) **bool { return &i.ImminentPerilInd }}
	alertIndRcvd          = &slot{flag: func(i *Info) **bool { return &i.AlertIndRcvd }}
	emergencyIndRcvd      = &slot{flag: func(i *Info) **bool { return &i.EmergencyIndRcvd }}
	multipleDevices       = &slot{flag: func(i *Info) **bool { return &i.MultipleDevices }}
	alertAreaInd          = &slot{flag: func(i *Info) **bool { return &i.AlertAreaInd }}
	adHocAlertInd         = &slot{flag: func(i *Info) **bool { return &i.AdHocAlertInd }}
	adHocAlertIndRcvd     = &slot{flag: func(i *Info) **bool { return &i.AdHocAlertIndRcvd }}
	adHocEmergencyInd     = &slot{flag: func(i *Info) **bool { return &i.AdHocEmergencyInd }}
	adHocEmergencyIndRcvd = &slot{flag: func(i *Info) **bool { return &i.AdHocEmergencyIndRcvd }}
	adHocAlertGroupInd    = &slot{flag: func(i *Info) **bool { return &i.AdHocAlertGroupInd }}

	participants    = &slot{list: func(i *Info) *[]string { return &i.Participants }}
	notAcknowledged = &slot{list: func(i *Info) *[]string { return &i.NotAcknowledged }}
)

// mcpttFields follows TS 24.379 F.1.
var mcpttFields = []field{
	{name: "mcptt-access-token", wrapper: inString, slot: accessToken},
	{name: "session-type", slot: sessionType},
	{name: "mcptt-request-uri", wrapper: inURI, slot: requestURI},
	{name: "mcptt-calling-user-id", wrapper: inURI, slot: callingUserID},
	{name: "mcptt-called-party-id", wrapper: inURI, slot: calledPartyID},
	{name: "mcptt-calling-group-id", wrapper: inURI, slot: callingGroupID},
	{name: "required", wrapper: inBoolean},
	{name: "emergency-ind", wrapper: inBoolean, slot: emergencyInd},
	{name: "alert-ind", wrapper: inBoolean, slot: alertInd},
	{name: "imminentperil-ind", wrapper: inBoolean, slot: imminentPerilInd},
	{name: "broadcast-ind"},
	{name: "mc-org", slot: organization},
	{name: "floor-state"},
	{name: "associated-group-id", wrapper: inURI},
	{name: "originated-by", wrapper: inURI, slot: originatedBy},
	{name: "MKFC-GKTPs"},
	{name: "mcptt-client-id", wrapper: inString, slot: clientID},
	{name: "alert-ind-rcvd", wrapper: inBoolean, slot: alertIndRcvd},
	{name: "gw-mcptt-usage"},

	{name: "functional-alias-URI", place: ext, wrapper: inURI, slot: alias},
	{name: "req-type", place: ext, wrapper: inString, slot: reqType},
	{name: "resp-type", place: ext, wrapper: inString, slot: respType},
	{name: "request-type", place: ext, slot: requestType},
	{name: "adhoc-alert-ind", place: ext, slot: adHocAlertInd},
	{name: "adhoc-alert-ind-rcvd", place: ext, slot: adHocAlertIndRcvd},
	{name: "adhoc-emergency-ind", place: ext, slot: adHocEmergencyInd},
	{name: "adhoc-emergency-ind-rcvd", place: ext, slot: adHocEmergencyIndRcvd},
	{name: "adhoc-grp-emg-alert-grp-ind", place: ext, slot: adHocAlertGroupInd},
	{name: "call-participants-criterias", place: ext, slot: criteria}, //nolint:misspell // the schema spells it so
	{name: "adhoc-additional-information", place: ext, slot: additionalInformation},
	{name: "adhoc-alert-participant-list", place: ext, slot: participants},
	{name: "adhoc-alert-participant-not-ack-list", place: ext, slot: notAcknowledged},
	{name: "location-of-functional-alias-URI", place: ext, wrapper: inURI},
	{name: "call-to-functional-alias-ind", place: ext},
	{name: "emergency-alert-area-ind", place: ext, slot: alertAreaInd},
	{name: "group-geo-area-ind", place: ext},
	{name: "user-requested-priority", place: ext},
	{name: "end-to-end-security", place: ext},
	{name: "preconfigured-group-id", place: ext},
	{name: "emergency-ind-rcvd", place: ext, wrapper: inBoolean, slot: emergencyIndRcvd},
	{name: "multiple-devices-ind", place: ext, wrapper: inBoolean, slot: multipleDevices},
	{name: "called-functional-alias-URI", place: ext, wrapper: inURI},
}

// mcvideoFields follows TS 24.281 F.1.
var mcvideoFields = []field{
	{name: "mcvideo-access-token", wrapper: inString, slot: accessToken},
	{name: "session-type", slot: sessionType},
	{name: "mcvideo-request-uri", wrapper: inURI, slot: requestURI},
	{name: "mcvideo-calling-user-id", wrapper: inURI, slot: callingUserID},
	{name: "mcvideo-called-party-id", wrapper: inURI, slot: calledPartyID},
	{name: "mcvideo-calling-group-id", wrapper: inURI, slot: callingGroupID},
	{name: "required", wrapper: inBoolean},
	{name: "emergency-ind", wrapper: inBoolean, slot: emergencyInd},
	{name: "alert-ind", wrapper: inBoolean, slot: alertInd},
	{name: "imminentperil-ind", wrapper: inBoolean, slot: imminentPerilInd},
	{name: "broadcast-ind"},
	{name: "mc-org", slot: organization},
	{name: "associated-group-id"},
	{name: "originated-by", wrapper: inURI, slot: originatedBy},
	{name: "MKFC-GKTPs"},
	{name: "mcvideo-client-id", wrapper: inString, slot: clientID},
	{name: "alert-ind-rcvd", wrapper: inBoolean, slot: alertIndRcvd},
	{name: "multiple-devices-ind", wrapper: inBoolean, slot: multipleDevices},
	{name: "video-pull-url", wrapper: inURI},
	{name: "gw-mcvideo-usage"},

	{name: "functional-alias-URI", place: ext, wrapper: inURI, slot: alias},
	{name: "req-type", place: ext, wrapper: inString, slot: reqType},
	{name: "resp-type", place: ext, wrapper: inString, slot: respType},
	{name: "request-type", place: ext, slot: requestType},
	{name: "adhoc-alert-ind", place: ext, slot: adHocAlertInd},
	{name: "adhoc-alert-ind-rcvd", place: ext, slot: adHocAlertIndRcvd},
	{name: "adhoc-emergency-ind", place: ext, slot: adHocEmergencyInd},
	{name: "adhoc-grp-emg-alert-grp-ind", place: ext, slot: adHocAlertGroupInd},
	{name: "call-participants-criteria", place: ext, slot: criteria},
	{name: "adhoc-additional-information", place: ext, slot: additionalInformation},
	{name: "adhoc-alert-participant-list", place: ext, slot: participants},
	{name: "adhoc-alert-participant-not-ack-list", place: ext, slot: notAcknowledged},
	{name: "location-of-functional-alias-URI", place: ext, wrapper: inURI},
	{name: "call-to-functional-alias-ind", place: ext},
	{name: "emergency-alert-area-ind", place: ext, slot: alertAreaInd},
	{name: "group-geo-area-ind", place: ext},
	{name: "user-requested-priority", place: ext},
	{name: "end-to-end-security", place: ext},
	{name: "preconfigured-group-id", place: ext},
}

// mcdataFields follows TS 24.282 D.1.
var mcdataFields = []field{
	{name: "mcdata-access-token", wrapper: inString, slot: accessToken},
	{name: "request-type", slot: eitherRequestType},
	{name: "mcdata-request-uri", wrapper: inURI, slot: requestURI},
	{name: "mcdata-calling-user-id", wrapper: inURI, slot: callingUserID},
	{name: "mcdata-called-party-id", wrapper: inURI, slot: calledPartyID},
	{name: "mcdata-calling-group-id", wrapper: inURI, slot: callingGroupID},
	{name: "alert-ind", wrapper: inBoolean, slot: alertInd},
	{name: "originated-by", wrapper: inURI, slot: originatedBy},
	{name: "mcdata-client-id", wrapper: inString, slot: clientID},
	{name: "mcdata-controller-psi", wrapper: inURI},
	{name: "gw-mcdata-usage"},

	{name: "emergency-ind", place: ext, slot: emergencyInd},
	{name: "imminentperil-ind", place: ext, slot: imminentPerilInd},
	{name: "alert-ind-rcvd", place: ext, slot: alertIndRcvd},
	{name: "mc-org", place: ext, slot: organization},
	{name: "associated-group-id", place: ext},
	{name: "functional-alias-URI", place: ext, wrapper: inURI, slot: alias},
	{name: "response-type", place: ext, slot: respType},
	{name: "adhoc-alert-ind", place: ext, slot: adHocAlertInd},
	{name: "adhoc-alert-ind-rcvd", place: ext, slot: adHocAlertIndRcvd},
	{name: "adhoc-emergency-ind", place: ext, slot: adHocEmergencyInd},
	{name: "adhoc-grp-emg-alert-grp-ind", place: ext, slot: adHocAlertGroupInd},
	{name: "comn-participants-criteria", place: ext, slot: criteria},
	{name: "adhoc-additional-information", place: ext, slot: additionalInformation},
	{name: "adhoc-alert-participant-list", place: ext, slot: participants},
	{name: "adhoc-alert-participant-not-ack-list", place: ext, slot: notAcknowledged},
	{name: "location-of-functional-alias-URI", place: ext, wrapper: inURI},
	{name: "call-to-functional-alias-ind", place: ext},
	{name: "emergency-alert-area-ind", place: ext, slot: alertAreaInd},
	{name: "group-geo-area-ind", place: ext},
	{name: "user-requested-priority", place: ext},
	{name: "end-to-end-security", place: ext},
	{name: "preconfigured-group-id", place: ext},
	{name: "emergency-ind-rcvd", place: ext, slot: emergencyIndRcvd},
	{name: "multiple-devices-ind", place: ext, wrapper: inBoolean, slot: multipleDevices},
	{name: "called-functional-alias-URI", place: ext, wrapper: inURI},
}
