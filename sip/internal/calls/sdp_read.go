package calls

import (
	"bytes"
	"cmp"
	"errors"
	"net/netip"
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
	streams      []sdp.MediaName // every m-line, as written but for its port
	audio, floor int             // indexes into streams; floor is -1 without floor control

	// An address is unspecified if it was given by name, which is never looked up.
	audioAddr, floorAddr netip.AddrPort
	rtcpPort             uint16  // of the audio; zero unless a=rtcp gives it
	codecs               []codec // never empty
	direction            string  // of the audio; empty for sendrecv
	floorParams          floorParams
}

// A section is the lines of an SDP before its first m-line, or from one to the next.
type section struct {
	name       sdp.MediaName
	port       uint16
	host       string // from its c-line
	attributes []sdp.Attribute
}

// parseDescription returns an error, fit for a Warning, unless the SDP can carry voice.
func parseDescription(data []byte) (*description, error) {
	if len(bytes.TrimSpace(data)) == 0 {
		return nil, errNoSDP
	}
	if len(data) > maxSDP {
		return nil, errLargeSDP
	}
	sections, err := readSections(string(data))
	if err != nil {
		return nil, err
	}
	session, streams := sections[0], sections[1:]
	for _, m := range streams { // the session's c-line may have been written last
		session.host = cmp.Or(session.host, m.host)
	}

	d := &description{audio: -1, floor: -1}
	for i, m := range streams {
		d.streams = append(d.streams, m.name)
		m.host = cmp.Or(m.host, session.host)
		m.attributes = append(m.attributes, session.attributes...) // the stream's own are found first
		switch {
		case m.port == 0 || m.host == "":
		case d.audio < 0 && m.is("audio", "RTP/AVP"):
			d.codecs = voiceCodecs(m)
			if len(d.codecs) > 0 {
				d.audio, d.audioAddr, d.rtcpPort = i, m.address(), m.rtcpPort()
				d.direction = strings.TrimSuffix(m.direction(), "sendrecv")
			}
		case d.floor < 0 && m.is("application", "udp") && strings.EqualFold(m.name.Formats[0], floorFormat):
			d.floor, d.floorAddr = i, m.address()
			d.floorParams = parseFloorParams(m.formatAttribute("fmtp", floorFormat))
		}
	}
	if d.audio < 0 {
		return nil, errNoAudio
	}
	return d, nil
}

// readSections returns the session's section and then each stream's. It reads only the
// lines that a call needs, in any order. pion/sdp would refuse a whole SDP over one line
// that is out of place or unknown to it, and the m-line of floor control is such a line.
func readSections(text string) ([]section, error) {
	sections, hasVersion := []section{{}}, false
	for line := range strings.Lines(text) {
		kind, value, _ := strings.Cut(strings.Trim(line, " \t\r\n\x00"), "=")
		value = strings.TrimSpace(value)
		current := &sections[len(sections)-1]
		switch kind {
		case "v":
			hasVersion = true
		case "c":
			if words := strings.Fields(value); len(words) >= 3 {
				current.host, _, _ = strings.Cut(words[2], "/")
			}
		case "a":
			key, value, _ := strings.Cut(value, ":")
			key = strings.ToLower(strings.TrimSpace(key))
			isEchoed := key == "rtpmap" || key == "fmtp"
			if isEchoed && hasControl(value) {
				return nil, errBrokenSDP
			}
			current.attributes = append(current.attributes, sdp.NewAttribute(key, value))
		case "m":
			stream, err := readMediaLine(value)
			if err != nil {
				return nil, err
			}
			sections = append(sections, stream)
		}
	}
	switch {
	case !hasVersion:
		return nil, errBrokenSDP
	case len(sections[1:]) > maxStreams:
		return nil, errLargeSDP
	}
	return sections, nil
}

func readMediaLine(value string) (section, error) {
	words := strings.Fields(value)
	if len(words) < 3 || hasControl(value) {
		return section{}, errBrokenSDP
	}
	first, _, _ := strings.Cut(words[1], "/") // a count of ports may follow
	port, err := strconv.ParseUint(first, 10, 16)
	if err != nil {
		return section{}, errBrokenSDP
	}
	formats := words[3:]
	switch {
	case len(formats) > maxFormats:
		return section{}, errLargeSDP
	case len(formats) == 0: // a declined stream often has none, but our answer needs one
		port, formats = 0, []string{"0"}
	}
	return section{name: sdp.MediaName{Media: words[0], Protos: words[2:3], Formats: formats}, port: uint16(port)}, nil
}

func hasControl(text string) bool {
	return strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && r != '\t' })
}

func (s section) is(media, protocol string) bool {
	return strings.EqualFold(s.name.Media, media) && strings.EqualFold(s.name.Protos[0], protocol)
}

func (s section) address() netip.AddrPort {
	ip, err := netip.ParseAddr(strings.Trim(s.host, "[]"))
	if err != nil {
		ip = netip.IPv4Unspecified()
	}
	return netip.AddrPortFrom(ip, s.port)
}

// rtcpPort returns the port in a=rtcp (RFC 3605), or zero.
func (s section) rtcpPort() uint16 {
	for _, a := range s.attributes {
		first, _, _ := strings.Cut(strings.TrimSpace(a.Value), " ")
		if port, err := strconv.ParseUint(first, 10, 16); err == nil && a.Key == "rtcp" {
			return uint16(port)
		}
	}
	return 0
}

func (s section) direction() string {
	for _, a := range s.attributes {
		if _, ok := answerDirection[a.Key]; ok {
			return a.Key
		}
	}
	return ""
}

// formatAttribute returns what an attribute such as rtpmap says of one format.
func (s section) formatAttribute(key, format string) string {
	for _, a := range s.attributes {
		words := strings.Fields(a.Value)
		if a.Key == key && len(words) > 0 && strings.EqualFold(words[0], format) {
			return strings.Join(words[1:], " ")
		}
	}
	return ""
}
