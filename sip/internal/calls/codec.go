package calls

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// firstDynamic is the lowest payload type that means nothing without an rtpmap (RFC 3551, 3).
const firstDynamic = 96

// comfortNoise is the static payload type of RFC 3389.
const comfortNoise = 13

// A codec is one payload type of an audio stream, with its attributes as written.
type codec struct{ payload, rtpmap, fmtp string }

// voiceCodecs returns the formats of a stream that can carry speech.
func voiceCodecs(m section) []codec {
	var codecs []codec
	for _, format := range m.name.Formats {
		c := codec{format, m.formatAttribute("rtpmap", format), m.formatAttribute("fmtp", format)}
		n, err := strconv.ParseUint(format, 10, 7)
		isNoise := n == comfortNoise || c.name() == "cn"
		if err == nil && !isNoise && c.name() != "telephone-event" {
			codecs = append(codecs, c)
		}
	}
	return codecs
}

// staticEncodings are the voice payload types that need no rtpmap (RFC 3551, 6).
var staticEncodings = map[uint8]string{0: "PCMU/8000", 3: "GSM/8000", 4: "G723/8000", 8: "PCMA/8000", 9: "G722/8000", 18: "G729/8000"}

func (c codec) number() uint8 {
	n, _ := strconv.ParseUint(c.payload, 10, 7) // voiceCodecs has checked it
	return uint8(n)
}

// encoding returns the name, the clock rate and any channels beyond one, or "" if they are not known.
func (c codec) encoding() string {
	return strings.TrimSuffix(cmp.Or(c.rtpmap, staticEncodings[c.number()]), "/1")
}

func (c codec) name() string {
	name, _, _ := strings.Cut(c.encoding(), "/")
	return strings.ToLower(name)
}

// defined reports whether the SDP says what the payload type is.
func (c codec) defined() bool { return c.number() < firstDynamic || c.rtpmap != "" }

// A framing is the parameters that change the layout of an AMR payload (RFC 4867, 8.3.1).
type framing struct{ octetAligned, crc, robustSorting, interleaved bool }

func (c codec) framing() framing {
	isSet := func(name string) bool {
		value, _ := parameter(c.fmtp, name)
		return value != "" && value != "0"
	}
	f := framing{crc: isSet("crc"), robustSorting: isSet("robust-sorting"), interleaved: isSet("interleaving")}
	f.octetAligned = isSet("octet-align") || f != framing{} // each of the others implies it
	return f
}

// agrees reports whether RTP that is sent for one codec can be played as the other,
// once its payload type is rewritten.
func (c codec) agrees(other codec) bool {
	if c.encoding() == "" || other.encoding() == "" { // an answer may give only the offer's number
		return c.payload == other.payload
	}
	return strings.EqualFold(c.encoding(), other.encoding()) && c.framing() == other.framing()
}

// match returns the SDP's form of a codec, under the same number if there is a choice.
func (d *description) match(want codec) (codec, bool) {
	c, ok := d.first(func(c codec) bool { return c.payload == want.payload && c.agrees(want) })
	if !ok {
		return d.first(want.agrees)
	}
	if c.encoding() == "" {
		return want, true
	}
	return c, true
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
