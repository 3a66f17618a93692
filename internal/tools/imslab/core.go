//go:build linux

package imslab

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"mcserver/internal/tools/imslab/hss"
)

const startTimeout = 30 * time.Second

// Kamailio returns the path of Kamailio, or an error that names the Debian package which is missing.
func Kamailio() (string, error) {
	path, err := exec.LookPath("kamailio")
	if err != nil {
		path, err = exec.LookPath("/usr/sbin/kamailio")
	}
	if err != nil {
		return "", errors.New("the lab needs the packages kamailio, kamailio-ims-modules and kamailio-presence-modules")
	}
	for _, needed := range []struct{ module, debianPackage string }{
		{"ims_isc.so", "kamailio-ims-modules"},
		{"presence.so", "kamailio-presence-modules"},
	} {
		prefix := filepath.Dir(filepath.Dir(path))
		plain, _ := filepath.Glob(filepath.Join(prefix, "lib*/kamailio/modules", needed.module))
		multiarch, _ := filepath.Glob(filepath.Join(prefix, "lib/*/kamailio/modules", needed.module))
		if len(plain)+len(multiarch) == 0 {
			return "", fmt.Errorf("the lab needs Kamailio's %s, from the package %s", needed.module, needed.debianPackage)
		}
	}
	return path, nil
}

// A Core is a running S-CSCF and its HSS.
type Core struct {
	dir      string
	log      *os.File
	diameter net.Listener
	scscf    *exec.Cmd
	exited   chan struct{}
}

// StartCore starts the core with the configuration in examples, and returns when it can register a client.
// It writes core.log in dir, and every SIP message of the S-CSCF in kamailio-sipdump-*.data.
func StartCore(examples, dir string, subscribers []hss.Subscriber) (*Core, error) {
	log, err := os.OpenFile(filepath.Join(dir, "core.log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	c := &Core{dir: dir, log: log, exited: make(chan struct{})}
	if err := c.start(examples, subscribers); err != nil {
		c.Stop()
		return nil, err
	}
	return c, nil
}

func (c *Core) start(examples string, subscribers []hss.Subscriber) error {
	connected := make(chan struct{})
	if err := c.startHSS(examples, subscribers, sync.OnceFunc(func() { close(connected) })); err != nil {
		return fmt.Errorf("start the HSS: %w", err)
	}
	if err := c.startSCSCF(examples); err != nil {
		return fmt.Errorf("start the S-CSCF: %w", err)
	}
	select {
	case <-connected:
		return nil
	case <-c.exited:
		return fmt.Errorf("the S-CSCF did not start:\n%s", c.Log())
	case <-time.After(startTimeout):
		return fmt.Errorf("the S-CSCF did not connect to the HSS within %s:\n%s", startTimeout, c.Log())
	}
}

func (c *Core) startHSS(examples string, subscribers []hss.Subscriber, connected func()) error {
	criteria, err := hss.ReadFilterCriteria(filepath.Join(examples, "filter-criteria.xml"))
	if err != nil {
		return err
	}
	c.diameter, err = net.Listen("tcp", hssHost+":3868")
	if err != nil {
		return err
	}
	log := slog.New(slog.NewTextHandler(c.log, nil)).With("from", "HSS")
	server := &hss.HSS{Realm: Realm, Subscribers: subscribers, Criteria: criteria, Log: log, Connected: connected}
	go func() { log.Info("stopped", "reason", server.Serve(c.diameter)) }()
	return nil
}

func (c *Core) startSCSCF(examples string) error {
	kamailio, err := Kamailio()
	if err != nil {
		return err
	}
	for _, name := range []string{"scscf.cfg", "cdp.xml"} {
		data, err := os.ReadFile(filepath.Join(examples, name))
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(c.dir, name), data, 0o600); err != nil {
			return err
		}
	}
	// Kamailio's Diameter module leaves FIFOs in /tmp, named by process ID, so it gets dir as its /tmp.
	// In a PID namespace of its own, its workers end when it does.
	const script = `mount --no-mtab --bind . /tmp && cd /tmp && exec "$0" -DD -E -m 64 -Y /tmp -w /tmp -f /tmp/scscf.cfg`
	cmd := exec.Command("sh", "-c", script, kamailio)
	cmd.Dir, cmd.Stdout, cmd.Stderr = c.dir, c.log, c.log
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS, Setpgid: true}
	if err := cmd.Start(); err != nil {
		return err
	}
	c.scscf = cmd
	go func() {
		_ = cmd.Wait() // its log says why
		close(c.exited)
	}()
	return nil
}

// Exited is closed when the S-CSCF has ended.
func (c *Core) Exited() <-chan struct{} { return c.exited }

// Log returns what the S-CSCF and the HSS have logged.
func (c *Core) Log() string {
	log, _ := os.ReadFile(c.log.Name())
	return string(log)
}

// Stop ends the S-CSCF and the HSS.
func (c *Core) Stop() {
	if c.scscf != nil {
		_ = c.scscf.Process.Kill() // it may have ended already
		<-c.exited
	}
	if c.diameter != nil {
		c.diameter.Close()
	}
	c.log.Close()
}
