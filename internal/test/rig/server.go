// Package rig runs the real binary for the end-to-end tests in the packages
// beside it, and talks to it over loopback.
package rig

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"mcserver/internal/test/testkit"
)

// Timeout is how long a test waits for anything that it expects to happen.
const Timeout = 20 * time.Second

// Token is the admin token in every server's environment, as MCSERVER_ADMIN_TOKEN.
const Token = "test-admin-token"

var build = sync.OnceValues(func() (string, error) {
	path := filepath.Join(testkit.Root(), "bin", "mcserver-test")
	cmd := exec.Command("go", "build", "-o", path, "./cmd/mcserver")
	cmd.Dir = testkit.Root()
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build mcserver: %w\n%s", err, out)
	}
	return path, nil
})

// Binary returns the path of mcserver, built from this tree.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := build()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// Host returns a loopback address that no other test uses, so that a server can
// have the usual ports and get them back after a restart.
func Host(t testing.TB) string {
	t.Helper()
	host := fmt.Sprintf("127.%d.%d.%d", 64+rand.N(128), rand.N(256), 1+rand.N(254))
	probe, err := net.ListenPacket("udp", host+":0")
	if err != nil {
		t.Skip("skipped: this system has no loopback address but 127.0.0.1")
	}
	probe.Close()
	return host
}

// A Server is one mcserver process.
type Server struct {
	Host   string
	Dir    string   // holds site.yaml, the data directory and the log
	Env    []string // added to the process's environment
	Prefix []string // a command that the server is run under
	Path   string   // the binary, if not the usual one

	t      testing.TB
	cmd    *exec.Cmd
	exited chan struct{}
}

// New returns a server that is neither configured nor running. It is killed when the test ends.
func New(t testing.TB) *Server {
	t.Helper()
	s := &Server{Host: Host(t), Dir: t.TempDir(), Env: []string{"MCSERVER_ADMIN_TOKEN=" + Token}, t: t}
	t.Cleanup(func() {
		s.Kill()
		if log := s.Log(); t.Failed() {
			t.Logf("the log of %s ends:\n%s", s.Host, log[max(0, len(log)-4000):])
		}
	})
	return s
}

// Serve returns a server that is running with a configuration.
func Serve(t testing.TB, site string) *Server {
	t.Helper()
	s := New(t)
	s.Configure(site)
	s.Start()
	return s
}

// Configure writes site.yaml, with the server's address in place of {host}. A
// site with no sip section listens on UDP and TCP and trusts 127.0.0.1, and one
// with no admin section has Token.
func (s *Server) Configure(site string) {
	s.t.Helper()
	if !strings.Contains("\n"+site, "\nsip:") {
		site += "\nsip: {listen: ['udp://{host}:5060', 'tcp://{host}:5060'], trusted: [127.0.0.1]}\n"
	}
	if !strings.Contains("\n"+site, "\nadmin:") {
		site += "\nadmin: {listen: '{host}:8080', token: " + Token + "}\n"
	}
	s.Write("site.yaml", strings.ReplaceAll(site, "{host}", s.Host))
}

// Write puts a file beside site.yaml.
func (s *Server) Write(name, content string) {
	s.t.Helper()
	if err := os.WriteFile(filepath.Join(s.Dir, name), []byte(content), 0o600); err != nil {
		s.t.Fatal(err)
	}
}

// Config returns the path of site.yaml.
func (s *Server) Config() string { return filepath.Join(s.Dir, "site.yaml") }

// SIP returns the address of the UDP and TCP listeners.
func (s *Server) SIP() string { return s.Host + ":5060" }

// Start is Launch and AwaitReady.
func (s *Server) Start() {
	s.t.Helper()
	s.Launch()
	s.AwaitReady()
}

// Launch starts the process.
func (s *Server) Launch() {
	s.t.Helper()
	log, err := os.OpenFile(filepath.Join(s.Dir, "log"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		s.t.Fatal(err)
	}
	defer log.Close()
	path := s.Path
	if path == "" {
		path = Binary(s.t)
	}
	args := append(append([]string{}, s.Prefix...), path, "serve", "--config", s.Config())
	cmd, exited := exec.Command(args[0], args[1:]...), make(chan struct{})
	cmd.Stdout, cmd.Stderr, cmd.Env = log, log, append(os.Environ(), s.Env...)
	if err := cmd.Start(); err != nil {
		s.t.Fatal(err)
	}
	s.cmd, s.exited = cmd, exited
	go func() {
		_ = cmd.Wait() // Server.Wait reads the exit code from ProcessState
		close(exited)
	}()
}

// AwaitReady waits until /readyz answers 200.
func (s *Server) AwaitReady() {
	s.t.Helper()
	Eventually(s.t, "the server is ready", func() bool {
		select {
		case <-s.exited:
			s.t.Fatal("the server has exited")
		default:
		}
		status, _ := s.HTTP("GET", "/readyz", "")
		return status == http.StatusOK
	})
}

// Signal sends the process a signal.
func (s *Server) Signal(signal os.Signal) { _ = s.cmd.Process.Signal(signal) }

// PID returns the process's ID.
func (s *Server) PID() int { return s.cmd.Process.Pid }

// Wait waits for the process to end, and returns its exit code.
func (s *Server) Wait() int {
	s.t.Helper()
	select {
	case <-s.exited:
	case <-time.After(Timeout):
		s.t.Fatal("the server does not exit")
	}
	return s.cmd.ProcessState.ExitCode()
}

// Kill is kill -9.
func (s *Server) Kill() {
	if s.cmd != nil {
		s.Signal(syscall.SIGKILL)
		<-s.exited
	}
}

// Stop has the server drain, and fails the test unless it exits cleanly.
func (s *Server) Stop() {
	s.t.Helper()
	s.Signal(syscall.SIGTERM)
	if code := s.Wait(); code != 0 {
		s.t.Fatalf("the server exited with code %d", code)
	}
}

// Reload sends SIGHUP, and waits for the log to say how it went.
func (s *Server) Reload() {
	s.t.Helper()
	verdicts := func() int {
		return strings.Count(s.Log(), "configuration reloaded") + strings.Count(s.Log(), "the reload failed")
	}
	before := verdicts()
	s.Signal(syscall.SIGHUP)
	Eventually(s.t, "the server has reloaded", func() bool { return verdicts() > before })
}

// Log returns all that the server has logged, over every run.
func (s *Server) Log() string {
	log, _ := os.ReadFile(filepath.Join(s.Dir, "log"))
	return string(log)
}

var web = &http.Client{Timeout: 2 * time.Second, Transport: &http.Transport{DisableKeepAlives: true}}

// HTTP makes a request with Token. The status is 0 if there was no answer.
func (s *Server) HTTP(method, path, body string) (status int, answer string) {
	req, err := http.NewRequest(method, "http://"+s.Host+":8080"+path, strings.NewReader(body))
	if err != nil {
		return 0, err.Error()
	}
	req.Header.Set("Authorization", "Bearer "+Token)
	req.Header.Set("Content-Type", "application/json")
	response, err := web.Do(req)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	data, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(data)
}

// Eventually waits for a condition, and fails the test if it does not come true.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Timeout); !condition(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it never came true that %s", what)
		}
	}
}
