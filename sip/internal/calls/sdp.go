package calls

import (
	"bytes"
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/pion/sdp/v3"
)

const (
	maxSDP     = 16 << 10 // bytes
	maxStreams = 16       // m-lines
	maxFormats = 128      // on one of them

	floorFormat = "MCPTT"
)

var (
	errNoSDP     = errors.New("the request has no SDP offer")
	errLargeSDP  = errors.New("the SDP is too large")
	errBrokenSDP = errors.New("the SDP is malformed")
	errNoAudio   = errors.New("the SDP has no RTP/AVP audio stream with an address and a codec; SRTP is not supported")
)

// A description is what a call needs of a peer's SDP.
type description struct {
	streams      []sdp.MediaName // every m-line, as written
	audio, floor int             // indexes into streams; floor is -1 without floor control

	// An address is unspecified if it was given by name, which is never looked up.
	audioAddr, floorAddr netip.AddrPort
	codecs               []codec // never empty
	direction            string  // of the audio; empty for sendrecv
	floorParams          floorParams
}

// floorParams are the fmtp parameters of floor control that we act on (TS 24.380, 14).
type floorParams struct {
	priority          uint8 // zero if absent
	implicit, granted bool
}

// parseDescription returns an error, fit for a Warning, unless the SDP can carry voice.
func parseDescription(data []byte) (*description, error) {
	if len(bytes.TrimSpace(data)) == 0 {
		return nil, errNoSDP
	}
	if len(data) > maxSDP {
		return nil, errLargeSDP
	}
	plain, streams, err := maskStreams(string(data))
	if err != nil {
		return nil, err
	}
	var session sdp.SessionDescription
	if err := session.UnmarshalString(plain); err != nil || len(session.MediaDescriptions) != len(streams) {
		return nil, errBrokenSDP
	}

	d := &description{streams: streams, audio: -1, floor: -1}
	for i, m := range session.MediaDescriptions {
		addr, on := streamAddr(&session, m)
		switch name := streams[i]; {
		case !on:
		case d.audio < 0 && is(name, "audio", "RTP/AVP"):
			d.codecs = voiceCodecs(name.Formats, m)
			if len(d.codecs) > 0 {
				d.audio, d.audioAddr = i, addr
				d.direction = strings.TrimSuffix(cmp.Or(direction(m.Attributes), direction(session.Attributes)), "sendrecv")
			}
		case d.floor < 0 && is(name, "application", "udp") && strings.EqualFold(name.Formats[0], floorFormat):
			d.floor, d.floorAddr = i, addr
			d.floorParams = parseFloorParams(formatAttribute(m, "fmtp", floorFormat))
		}
	}
	if d.audio < 0 {
		return nil, errNoAudio
	}
	return d, nil
}

// maskStreams takes the m-lines out of an SDP and leaves placeholders with the same
// ports. pion/sdp refuses a whole SDP for one media type or protocol that it does
// not know, and the "udp" of floor control is one of those.
func maskStreams(text string) (plain string, streams []sdp.MediaName, err error) {
	var b strings.Builder
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if line == "" {
			continue
		}
		if strings.ContainsFunc(line, func(r rune) bool { return unicode.IsControl(r) && r != '\t' }) {
			return "", nil, errBrokenSDP
		}
		if rest, ok := strings.CutPrefix(line, "m="); ok {
			words := strings.Fields(rest)
			if len(words) < 4 {
				return "", nil, errBrokenSDP
			}
			if len(streams) == maxStreams || len(words[3:]) > maxFormats {
				return "", nil, errLargeSDP
			}
			streams = append(streams, sdp.MediaName{Media: words[0], Protos: words[2:3], Formats: words[3:]})
			line = "m=application " + words[1] + " UDP -"
		}
		b.WriteString(line + "\r\n")
	}
	return b.String(), streams, nil
}

func is(name sdp.MediaName, media, protocol string) bool {
	return strings.EqualFold(name.Media, media) && strings.EqualFold(name.Protos[0], protocol)
}

func streamAddr(session *sdp.SessionDescription, m *sdp.MediaDescription) (addr netip.AddrPort, on bool) {
	c, port := cmp.Or(m.ConnectionInformation, session.ConnectionInformation), m.MediaName.Port.Value
	hasAddress := c != nil && c.Address != nil
	if !hasAddress || port <= 0 || port > 65535 {
		return netip.AddrPort{}, false
	}
	ip, err := netip.ParseAddr(c.Address.Address)
	if err != nil {
		ip = netip.IPv4Unspecified()
	}
	return netip.AddrPortFrom(ip, uint16(port)), true
}

// answerDirection maps the direction of an offer to that of its answer (RFC 3264, 6.1).
var answerDirection = map[string]string{"sendrecv": "", "sendonly": "recvonly", "recvonly": "sendonly", "inactive": "inactive"}

func direction(attributes []sdp.Attribute) string {
	for _, a := range attributes {
		if _, ok := answerDirection[a.Key]; ok {
			return a.Key
		}
	}
	return ""
}

// formatAttribute returns what an attribute such as rtpmap says of one format.
func formatAttribute(m *sdp.MediaDescription, key, format string) string {
	for _, a := range m.Attributes {
		if a.Key != key {
			continue
		}
		if name, value, _ := strings.Cut(strings.TrimSpace(a.Value), " "); strings.EqualFold(name, format) {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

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
