package access

import (
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
)

// isolatedBinary holds the server's path in a test that runs in its own network namespace.
const isolatedBinary = "MCSERVER_TEST_ISOLATED"

// isolate runs the test again in a network namespace that has only loopback,
// and reports whether the caller is that run.
func isolate(t *testing.T) bool {
	if os.Getenv(isolatedBinary) != "" {
		socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
		loopback, _ := unix.NewIfreq("lo")
		loopback.SetUint16(unix.IFF_UP)
		if err = errors.Join(err, unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, loopback), unix.Close(socket)); err != nil {
			t.Fatal(err)
		}
		return true
	}
	cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), isolatedBinary+"="+rig.Binary(t))
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}}, GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}}}
	if output, err := cmd.CombinedOutput(); cmd.ProcessState == nil {
		t.Skipf("skipped: no network namespace can be made: %v", err)
	} else if err != nil {
		t.Errorf("%v\n%s", err, output)
	}
	return false
}

// The messages name outside hosts, hence the namespace.
func TestRFC4475ValidMessages(t *testing.T) {
	t.Parallel()
	folder := testkit.Shared(t, "examples/rfc4475-valid")
	if !isolate(t) {
		return
	}
	s := rig.New(t)
	s.Path = os.Getenv(isolatedBinary)
	s.Configure(`
domain: example.com
location: {configure: false}
users: [{id: "sip:null-%00-null@example.com"}, {id: sip:j.user@example.com}, {id: sip:fluffy@example.com}]
`)
	s.Start()
	conn, err := net.DialUDP("udp", &net.UDPAddr{IP: net.ParseIP(trusted), Port: 5060}, &net.UDPAddr{IP: net.ParseIP(s.Host), Port: 5060})
	if err != nil {
		t.Fatal(err)
	}
	p, seen := rig.On(t, conn, "udp"), map[string]bool{}
	isNew := func(m rig.Message) bool { return m.Status() >= 200 && !seen[m.Header("Call-ID")] }

	for _, c := range []struct {
		name             string
		status, contacts int
	}{
		{"wsinv", 481, 0}, // its To has a tag
		{"intmeth", 405, 0},
		{"esc01", 404, 0},
		{"escnull", 200, 2}, // the contacts differ only in their number of NULs
		{"esc02", 405, 0},   // an escaped REGISTER is another method
		{"lwsdisp", 200, 0},
		{"longreq", 404, 0},
		{"dblreq", 200, 1}, // the INVITE that trails it is ignored
		{"unreason", 0, 0}, // a stray response
		{"noreason", 0, 0},
		{"semiuri", 200, 0},
		{"transports", 200, 0},
		{"mpart01", 415, 0},
	} {
		data, err := os.ReadFile(filepath.Join(folder, c.name+".dat"))
		if err != nil {
			t.Fatal(err)
		}
		if p.Write(rig.Message(data)); c.status == 0 {
			continue
		}
		response := p.Await("an answer to "+c.name, isNew)
		seen[response.Header("Call-ID")] = true
		wantContains(t, c.name, string(data), response.Header("Call-ID"))
		equal(t, c.name+": the status", response.Status(), c.status)
		equal(t, c.name+": the contacts", len(response.Headers("Contact")), c.contacts)
	}
	equal(t, "other answers", len(p.Take(isNew)), 0)
}
