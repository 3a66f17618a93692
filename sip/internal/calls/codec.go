package calls

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"
)

// firstDynamic is the lowest payload type that means nothing without an rtpmap (RFC 3551, 3).
const firstDynamic = 96

// comfortNoise is the static payload type of RFC 3389.
const comfortNoise = 13

// A codec is one payload type of an audio stream, with its attributes as written.
type codec struct{ payload, rtpmap, fmtp string }

// voiceCodecs returns the formats of a stream that can carry speech.
func voiceCodecs(formats []string, m *sdp.MediaDescription) []codec {
	var codecs []codec
	for _, format := range formats {
		c := codec{format, formatAttribute(m, "rtpmap", format), formatAttribute(m, "fmtp", format)}
		n, err := strconv.ParseUint(format, 10, 7)
		isNoise := n == comfortNoise || c.name() == "cn"
		if err == nil && !isNoise && c.name() != "telephone-event" {
			codecs = append(codecs, c)
		}
	}
	return codecs
}

func (c codec) name() string {
	name, _, _ := strings.Cut(c.rtpmap, "/")
	return strings.ToLower(name)
}

// defined reports whether the SDP says what the payload type is.
func (c codec) defined() bool {
	n, _ := strconv.Atoi(c.payload) // voiceCodecs has checked it
	return n < firstDynamic || c.rtpmap != ""
}

// agrees reports whether RTP that is sent for one codec can be played as the other.
func (c codec) agrees(other codec) bool {
	encoding := func(c codec) string { return strings.TrimSuffix(strings.ToLower(c.rtpmap), "/1") }
	framing := func(c codec) string { // of AMR (RFC 4867, 8.3.1)
		value, _ := parameter(c.fmtp, "octet-align")
		return cmp.Or(value, "0")
	}
	if c.payload != other.payload || framing(c) != framing(other) {
		return false
	}
	// Without an rtpmap on both sides, the payload type alone decides.
	return c.rtpmap == "" || other.rtpmap == "" || encoding(c) == encoding(other)
}

// choose returns the codec for a new call: AMR-WB, which every MCPTT client must
// have (TS 26.179), or else the caller's first.
func (d *description) choose() (codec, bool) {
	if c, ok := d.first(func(c codec) bool { return c.name() == "amr-wb" }); ok {
		return c, true
	}
	return d.first(codec.defined)
}

// first returns the first codec for which test is true.
func (d *description) first(test func(codec) bool) (codec, bool) {
	if i := slices.IndexFunc(d.codecs, test); i >= 0 {
		return d.codecs[i], true
	}
	return codec{}, false
}
