package meaning

import (
	"testing"

	"mcserver/internal/incident"
	"mcserver/xmlbody"
)

var yes, no = new(true), new(false)

func TestWhatABodyMeans(t *testing.T) {
	for _, c := range []struct {
		name   string
		info   *xmlbody.Info
		kind   Kind
		listed Kind // in the history
		adHoc  bool
	}{
		{"no body", nil, None, Emergency, false},
		{"no indicator", &xmlbody.Info{Criteria: "c"}, None, Emergency, false},
		{"alert", &xmlbody.Info{AlertInd: yes}, Alert, Alert, false},
		{"alert cancel", &xmlbody.Info{AlertInd: no}, AlertCancel, AlertCancel, false},
		{"ad hoc alert", &xmlbody.Info{AdHocAlertInd: yes}, Alert, Alert, true},
		{"ad hoc alert cancel", &xmlbody.Info{AdHocAlertInd: no}, AlertCancel, AlertCancel, true},
		{"emergency", &xmlbody.Info{EmergencyInd: yes}, Emergency, Emergency, false},
		{"emergency cancel", &xmlbody.Info{EmergencyInd: no}, EmergencyCancel, EmergencyCancel, false},
		{"ad hoc emergency cancel", &xmlbody.Info{AdHocEmergencyInd: no}, EmergencyCancel, EmergencyCancel, false},
		{"peril", &xmlbody.Info{ImminentPerilInd: yes}, Peril, Peril, false},
		{"peril cancel", &xmlbody.Info{ImminentPerilInd: no}, PerilCancel, PerilCancel, false},

		{"ad hoc alert before alert", &xmlbody.Info{AdHocAlertInd: no, AlertInd: yes}, AlertCancel, AlertCancel, true},
		{"alert before peril", &xmlbody.Info{AlertInd: no, ImminentPerilInd: yes}, AlertCancel, AlertCancel, false},
		{"peril before emergency", &xmlbody.Info{EmergencyInd: yes, ImminentPerilInd: no}, PerilCancel, PerilCancel, false},
		{"emergency before ad hoc emergency", &xmlbody.Info{EmergencyInd: yes, AdHocEmergencyInd: no}, Emergency, Emergency, false},

		{"alert-ind-rcvd", &xmlbody.Info{AlertInd: yes, AlertIndRcvd: yes}, Receipt, Alert, false},
		{"alert-ind-rcvd is false", &xmlbody.Info{AlertInd: yes, AlertIndRcvd: no}, Receipt, Alert, false},
		{"emergency-ind-rcvd", &xmlbody.Info{EmergencyInd: no, EmergencyIndRcvd: yes}, Receipt, EmergencyCancel, false},
		{"adhoc-alert-ind-rcvd", &xmlbody.Info{AdHocAlertInd: no, AdHocAlertIndRcvd: yes}, Receipt, AlertCancel, true},
		{"adhoc-emergency-ind-rcvd", &xmlbody.Info{AdHocEmergencyInd: no, AdHocEmergencyIndRcvd: yes}, Receipt, EmergencyCancel, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			if m := Of(c.info); m.Kind() != c.kind || m.AdHocAlert != c.adHoc {
				t.Errorf("kind %q, ad hoc %v; want %q, %v", m.Kind(), m.AdHocAlert, c.kind, c.adHoc)
			}
			if got := OfNotification(&incident.Notice{Message: &xmlbody.Body{Info: c.info}}); got != c.listed {
				t.Errorf("listed as %q, want %q", got, c.listed)
			}
		})
	}
}

func TestANotificationThatIsNotForTheGroupIsAReceiptOrAPartnerUpdate(t *testing.T) {
	for want, message := range map[Kind]*xmlbody.Body{
		Receipt:       nil,
		PartnerUpdate: {Info: &xmlbody.Info{RequestURI: "sip:group@example.org"}},
	} {
		if got := OfNotification(&incident.Notice{Aside: true, Message: message}); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
