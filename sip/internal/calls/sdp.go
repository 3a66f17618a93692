package calls

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"
)

// floorParams are the fmtp parameters of floor control that we act on (TS 24.380, 14).
type floorParams struct {
	priority          uint8 // zero if absent
	implicit, granted bool
}

// answerDirection maps the direction of an offer to that of its answer (RFC 3264, 6.1).
var answerDirection = map[string]string{"sendrecv": "", "sendonly": "recvonly", "recvonly": "sendonly", "inactive": "inactive"}

// parameter looks a name up in the value of an fmtp attribute.
func parameter(fmtp, name string) (value string, ok bool) {
	for p := range strings.SplitSeq(fmtp, ";") {
		if key, value, _ := strings.Cut(p, "="); strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.TrimSpace(value), true
		}
	}
	return "", false
}

func parseFloorParams(fmtp string) (p floorParams) {
	_, p.implicit = parameter(fmtp, "mc_implicit_request")
	_, p.granted = parameter(fmtp, "mc_granted")
	text, _ := parameter(fmtp, "mc_priority")
	if n, err := strconv.ParseUint(text, 10, 8); err == nil {
		p.priority = uint8(n)
	}
	return p
}

func (p floorParams) String() string {
	var params []string
	if p.priority > 0 {
		params = append(params, "mc_priority="+strconv.Itoa(int(p.priority)))
	}
	if p.granted {
		params = append(params, "mc_granted")
	}
	if p.implicit {
		params = append(params, "mc_implicit_request")
	}
	return strings.Join(params, ";")
}

// A localSDP is our side of one leg's offers and answers.
type localSDP struct {
	host                 string
	audioPort, floorPort int
	id, version          uint64

	// layout gives the m-lines: those of the peer's last offer, or else of our first.
	layout *description
	codec  codec
	last   []byte
}

// offeredPriority is the mc_priority that members are offered. All have the
// same, since only an emergency pre-empts.
const offeredPriority = 1

// invitationLayout returns the m-lines of the offer in an INVITE.
func invitationLayout(floorControl bool) *description {
	d := &description{floor: -1, streams: []sdp.MediaName{{Media: "audio", Protos: []string{"RTP/AVP"}}}}
	if floorControl {
		d.floor, d.floorParams.priority = 1, offeredPriority
		d.streams = append(d.streams, sdp.MediaName{Media: "application", Protos: []string{"udp"}, Formats: []string{floorFormat}})
	}
	return d
}

// render returns the SDP, whose version rises whenever its text changes
// (RFC 3264, 8). The floor is refused if floorPort is zero. implicit and granted
// say what became of an implicit floor request.
func (l *localSDP) render(implicit, granted bool) []byte {
	floor := floorParams{priority: l.layout.floorParams.priority, implicit: implicit, granted: granted}
	if !bytes.Equal(l.marshal(floor), l.last) {
		l.version++
		l.last = l.marshal(floor)
	}
	return l.last
}

func (l *localSDP) marshal(floor floorParams) []byte {
	family := "IP4"
	if strings.Contains(l.host, ":") {
		family = "IP6"
	}
	session := sdp.SessionDescription{
		Origin: sdp.Origin{Username: "-", SessionID: l.id, SessionVersion: l.version,
			NetworkType: "IN", AddressType: family, UnicastAddress: l.host},
		SessionName:           "-",
		ConnectionInformation: &sdp.ConnectionInformation{NetworkType: "IN", AddressType: family, Address: &sdp.Address{Address: l.host}},
		TimeDescriptions:      []sdp.TimeDescription{{}},
	}
	for i, name := range l.layout.streams {
		m := &sdp.MediaDescription{MediaName: name}
		describe := func(key, value string) {
			if value != "" {
				m.WithValueAttribute(key, m.MediaName.Formats[0]+" "+value)
			}
		}
		switch {
		case i == l.layout.audio:
			m.MediaName.Port.Value, m.MediaName.Formats = l.audioPort, []string{l.codec.payload}
			m.MediaTitle = new(sdp.Information("speech"))
			describe("rtpmap", l.codec.rtpmap)
			describe("fmtp", l.codec.fmtp)
			if answer := answerDirection[l.layout.direction]; answer != "" {
				m.WithPropertyAttribute(answer)
			}
		case i == l.layout.floor && l.floorPort != 0:
			m.MediaName.Port.Value = l.floorPort
			describe("fmtp", floor.String())
		}
		session.MediaDescriptions = append(session.MediaDescriptions, m)
	}
	data, _ := session.Marshal() // it has no way to fail
	return slices.Clip(data)
}
