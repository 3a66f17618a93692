package radio

import (
	"context"

	"mcserver/xmlbody"
)

// inactiveOffer offers speech that is neither sent nor received, since a radio has no media.
const inactiveOffer = "v=0\r\no=- 1 1 IN IP4 0.0.0.0\r\ns=-\r\nc=IN IP4 0.0.0.0\r\nt=0 0\r\n" +
	"m=audio 9 RTP/AVP 99\r\na=rtpmap:99 AMR-WB/16000\r\na=inactive\r\n"

// temporarilyUnavailable is the answer to a call that nobody accepts.
const temporarilyUnavailable = 480

// DeclareEmergency puts a group in the emergency state by asking for an emergency call
// (TS 24.379, 10.1.1.2.1.1). The state outlives the call, so a 480 is no error. The radio
// keeps no dialog: a call that is accepted gets no ACK, and the server releases it.
func (r *Radio) DeclareEmergency(ctx context.Context, group string) (Answer, error) {
	body := r.alertBody(xmlbody.Info{SessionType: "prearranged", RequestURI: group, EmergencyInd: new(true)})
	body.SDP = []byte(inactiveOffer)
	answer, err := answerOf(r.do(ctx, "INVITE", r.acceptContact(), body))
	if answer.Status == temporarilyUnavailable {
		return answer, nil
	}
	return answer, err
}
