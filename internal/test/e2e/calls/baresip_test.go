package calls

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
	"mcserver/xmlbody"
)

const (
	sampleRate = 16000
	wavHeader  = 44 // bytes
)

// tone returns a WAV file with half a minute of 440 Hz.
func tone() []byte {
	var samples []byte
	for i := range 30 * sampleRate {
		samples = binary.LittleEndian.AppendUint16(samples, uint16(int16(8000*math.Sin(2*math.Pi*440*float64(i)/sampleRate))))
	}
	const pcmMono, sixteenBits = 1 | 1<<16, 2 | 16<<16
	wav := binary.LittleEndian.AppendUint32([]byte("RIFF"), uint32(wavHeader-8+len(samples)))
	wav = append(wav, "WAVEfmt "...)
	for _, field := range []uint32{16, pcmMono, sampleRate, 2 * sampleRate, sixteenBits} {
		wav = binary.LittleEndian.AppendUint32(wav, field)
	}
	wav = binary.LittleEndian.AppendUint32(append(wav, "data"...), uint32(len(samples)))
	return append(wav, samples...)
}

// loudSamples counts those in the file where baresip records what it has decoded.
func loudSamples(dir string) (n int) {
	files, _ := filepath.Glob(filepath.Join(dir, "*-dec.wav"))
	for _, file := range files {
		data, _ := os.ReadFile(file) // it is being written, and is read again
		for i := wavHeader; i+2 <= len(data); i += 2 {
			if int16(binary.LittleEndian.Uint16(data[i:])) > 4000 {
				n++
			}
		}
	}
	return n
}

// dialWithBaresip has baresip call the group as bob and play a tone. It returns baresip's folder.
func dialWithBaresip(t *testing.T, baresip, server string) string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range map[string]string{
		"tone.wav": string(tone()),
		"accounts": fmt.Sprintf("<sip:bob@example.org>;regint=0;auth_pass=%s;outbound=sip:%s\n", rig.MemberPassword, server),
		"config": "sip_listen 127.0.0.1:0\nmodule_path /usr/lib/baresip/modules\n" +
			"module amr.so\nmodule aufile.so\nmodule aubridge.so\nmodule sndfile.so\nmodule_tmp account.so\nmodule_app menu.so\n" +
			"audio_player aubridge,nowhere\naudio_source aufile," + dir + "/tone.wav\nsnd_path " + dir + "\n",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	var log bytes.Buffer
	cmd := exec.CommandContext(t.Context(), baresip, "-f", dir, "-n", "127.0.0.1", "-s", "-e", "/dial "+fire)
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, &log, &log
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = cmd.Wait() // the end of the test has killed it
		if t.Failed() {
			t.Logf("baresip said:\n%s", &log)
		}
	})
	return dir
}

// Baresip numbers AMR-WB 96, and alice 115. She sends back what she hears, and baresip must decode its own tone.
func TestBaresipHearsALegWithAnotherPayloadType(t *testing.T) {
	baresip := testkit.Tool(t, "baresip")
	t.Parallel()
	s := rig.Serve(t, brigade)
	member := s.Join(rig.DigestUDP, "alice")
	invite := offering(member, xmlbody.Info{SessionType: "chat", RequestURI: fire}, 115, "AMR-WB/16000", "octet-align=1")
	// Baresip has no floor control, so the call must have none if it is to talk.
	alice := newHandset(t, member, member.Place(invite.Replacing(floorPort.FindString(invite.Body()), "m=application 0")))
	dir := dialWithBaresip(t, baresip, s.SIP())

	const mostPackets = 1000 // twenty seconds
	for range mostPackets {
		packet := alice.read(alice.RTP)
		if payload := packet[1] & 0x7f; payload != 115 {
			t.Fatalf("alice heard payload type %d", payload)
		}
		alice.write(alice.RTP, packet, alice.rtp)
		if loudSamples(dir) > sampleRate/10 {
			return
		}
	}
	t.Error("baresip has not heard the tone")
}
