package calls

import (
	"errors"
	"strings"
	"testing"
)

const sessionLines = "v=0\no=- 1 1 IN IP4 127.0.0.9\ns=-\nc=IN IP4 127.0.0.9\nt=0 0\n"

// richOffer has bare line feeds, and streams that pion/sdp would refuse.
const richOffer = sessionLines + `m=audio 3000 RTP/SAVP 96
a=rtpmap:96 AMR-WB/16000
m=audio 4000 RTP/AVP 101 0 97
c=IN IP6 ::1
a=rtpmap:101 telephone-event/8000
a=rtpmap:97 amr-wb/16000/1
a=fmtp:97 octet-align=1
a=sendonly
m=image 5000 udptl t38
m=application 4002 udp MCPTT
a=fmtp:MCPTT mc_queueing; mc_priority=7;mc_implicit_request`

func TestAnswerMirrorsTheOffer(t *testing.T) {
	offer := mustParse(t, richOffer)
	if offer.audioAddr.String() != "[::1]:4000" || offer.floorAddr.String() != "127.0.0.9:4002" {
		t.Errorf("the streams are at %s and %s", offer.audioAddr, offer.floorAddr)
	}
	chosen, _ := offer.choose()
	local := localSDP{host: "::1", audioPort: 20000, floorPort: 20001, id: 7, layout: offer, codec: chosen}
	want := strings.ReplaceAll(`v=0
o=- 7 1 IN IP6 ::1
s=-
c=IN IP6 ::1
t=0 0
m=audio 0 RTP/SAVP 96
m=audio 20000 RTP/AVP 97
i=speech
a=rtpmap:97 amr-wb/16000/1
a=fmtp:97 octet-align=1
a=recvonly
m=image 0 udptl t38
m=application 20001 udp MCPTT
a=fmtp:MCPTT mc_priority=7;mc_implicit_request
`, "\n", "\r\n")
	for range 2 {
		if got := string(local.render(true, false)); got != want {
			t.Errorf("got\n%s\nwant\n%s", got, want)
		}
	}
	want = strings.NewReplacer("o=- 7 1", "o=- 7 2", ";mc_implicit_request", "").Replace(want)
	if got := string(local.render(false, false)); got != want {
		t.Errorf("after a change, got\n%s\nwant\n%s", got, want)
	}
}

func TestUnusableSDP(t *testing.T) {
	const audio = "m=audio 4000 RTP/AVP 0\n"
	for sdp, want := range map[string]error{
		"":                                       errNoSDP,
		"hello":                                  errBrokenSDP,
		sessionLines + "m=audio 4000\n":          errBrokenSDP,
		sessionLines + "m=audio x RTP/AVP 0":     errBrokenSDP,
		sessionLines + audio + "a=fmtp:0 a\rb":   errBrokenSDP,
		sessionLines + strings.Repeat(audio, 17): errLargeSDP,
		sessionLines + audio + "a=" + strings.Repeat("x", maxSDP): errLargeSDP,
		sessionLines:                                                         errNoAudio,
		sessionLines + "m=audio 0 RTP/AVP 0":                                 errNoAudio,
		sessionLines + "m=audio 4000 RTP/AVP 13":                             errNoAudio,
		sessionLines + "m=audio 4000 RTP/AVP 128":                            errNoAudio,
		strings.Replace(sessionLines, "c=IN IP4 127.0.0.9\n", "", 1) + audio: errNoAudio,
	} {
		if _, err := parseDescription([]byte(sdp)); !errors.Is(err, want) {
			t.Errorf("%.120q: got %v, want %v", sdp, err, want)
		}
	}
}

func TestHostNameIsNotAnAddress(t *testing.T) {
	d := mustParse(t, strings.ReplaceAll(sessionLines, "127.0.0.9", "radio.invalid")+"m=audio 4000 RTP/AVP 0")
	if got := d.audioAddr.String(); got != "0.0.0.0:4000" {
		t.Errorf("the audio is at %s", got)
	}
}

func TestCodecsAgree(t *testing.T) {
	call := codec{"96", "AMR-WB/16000", "mode-set=2"}
	for other, want := range map[codec]bool{
		{"96", "amr-wb/16000/1", "octet-align=0"}: true,
		{"96", "", ""}:                          true,
		{"97", "AMR-WB/16000", ""}:              true,
		{"97", "", ""}:                          false,
		{"96", "AMR-WB/16000", "crc=1"}:         false,
		{"96", "AMR-WB/16000/2", ""}:            false,
		{"96", "AMR-WB/16000", "octet-align=1"}: false,
		{"96", "EVS/16000", ""}:                 false,
	} {
		if got := call.agrees(other); got != want {
			t.Errorf("%v: got %v", other, got)
		}
	}
}

func TestStaticPayloadTypesHaveNames(t *testing.T) {
	pcmu := codec{payload: "0"}
	if !pcmu.agrees(codec{"100", "pcmu/8000/1", ""}) || pcmu.agrees(codec{payload: "8"}) {
		t.Error("payload type 0 is not taken for PCMU, and that alone")
	}
}

func TestUntidySDPIsRead(t *testing.T) {
	const host, audio, rtpmap = "c=IN IP4 127.0.0.9\n", "m=audio 4000 RTP/AVP 97\n", "a=rtpmap:97 AMR-WB/16000\n"
	for name, sdp := range map[string]string{
		"c after t":         "v=0\nt=0 0\n" + host + "s=-\n" + audio + rtpmap,
		"c last":            "v=0\n" + audio + rtpmap + "m=application 4002 udp MCPTT\n" + host,
		"i after a":         sessionLines + audio + rtpmap + "i=speech\n",
		"rtpmap before m":   sessionLines + rtpmap + audio,
		"unknown lines":     sessionLines + "x=1\nnonsense\n" + audio + "b=FOO:38\nb=AS:many\nk=\n" + rtpmap,
		"a broken origin":   "v=0\no=some radio 1 x IN\ns=\x01\n" + host + audio + rtpmap + "\x00",
		"a count of ports":  sessionLines + "m=audio  4000/2 RTP/AVP 97\na=RTPMAP:97\tAMR-WB/16000",
		"declined streams":  sessionLines + "m=video 0 RTP/AVP\nm=audio 0 RTP/AVP 0\n" + audio + rtpmap + "m=application 0 udp\n",
		"a declined c-line": sessionLines + audio + rtpmap + "m=video 0 RTP/AVP 31\nc=IN IP4\n",
	} {
		d, err := parseDescription([]byte(sdp))
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if d.audioAddr.String() != "127.0.0.9:4000" || d.codecs[0] != (codec{"97", "AMR-WB/16000", ""}) {
			t.Errorf("%s: read as %+v", name, d)
		}
	}
}

// FuzzSDP checks that whatever is accepted gets an answer with the same streams.
func FuzzSDP(f *testing.F) {
	f.Add(richOffer)
	f.Add(sdpFor(4000, 4002))
	f.Fuzz(func(t *testing.T, sdp string) {
		offer, err := parseDescription([]byte(sdp))
		if err != nil || len(sdp) > maxSDP/2 {
			return
		}
		local := localSDP{host: "127.0.0.1", audioPort: 20000, floorPort: 20001, layout: offer, codec: offer.codecs[0]}
		answer := mustParse(t, string(local.render(false, false)))
		if len(answer.streams) != len(offer.streams) || answer.audio != offer.audio || answer.floor != offer.floor {
			t.Errorf("the streams of the answer differ:\n%s", local.last)
		}
	})
}
