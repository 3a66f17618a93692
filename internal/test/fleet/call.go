package fleet

import (
	"fmt"
	"net"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

// Call has a sender start or join a group call, and returns the final response.
func (f *Fleet) Call(s *rig.Server, sender int, info xmlbody.Info) rig.Message {
	f.t.Helper()
	info.SessionType = "prearranged"
	phone := rig.Dial(f.t, "tcp", "127.0.0.1", s.SIP())
	answer := phone.Do(phone.Request("INVITE", Sender(sender), &xmlbody.Body{Info: &info, SDP: []byte(f.sdp())}))
	if answer.Status() == 200 {
		phone.Write(phone.Request("ACK", Sender(sender), nil,
			"From: "+answer.Header("From"), "To: "+answer.Header("To"), "Call-ID: "+answer.Header("Call-ID")))
	}
	return answer
}

// sdp names a port of the fleet's own. Nobody talks, so nothing comes to it.
func (f *Fleet) sdp() string {
	return fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio %d RTP/AVP 0\r\n",
		f.senderSocket.conn.LocalAddr().(*net.UDPAddr).Port)
}
